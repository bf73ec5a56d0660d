"""What a user can declare about a recording, where the file is silent or wrong."""

import io
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, ValidationError, field_validator

from rotorwatch.document import Document, Number
from rotorwatch.errors import InputError, describe_invalid

Role = Literal[
    "time", "date", "v", "v_angle", "v_real", "v_imag", "i", "i_angle", "i_real", "i_imag", "p", "q", "stat"
]


class Declared(Document):
    """Each field is the flag of the same name in `rotorwatch estimate`, and overrides what the file says."""

    generator: str | None = None
    """Whole words of the generator's name, in a file that holds several."""
    columns: dict[str, str | int] = Field(default_factory=dict)
    """For a role such as `v_angle`, the column's name, or its number from 1."""
    voltage_unit: Literal["kv", "v", "pu"] | None = None
    voltage_to: Literal["line", "neutral"] | None = None
    current_unit: Literal["a", "ka", "pu"] | None = None
    current_direction: Literal["out", "in"] | None = None
    """Whether current, or P and Q, count out of the machine, as is assumed, or into it."""
    power_unit: Literal["mw", "kw", "w", "pu"] | None = None
    angle_unit: Literal["deg", "rad"] | None = None
    angle_sign: Literal["lead", "lag"] | None = None
    """Whether a positive angle leads the reference, as is assumed, or lags it."""
    nominal_frequency: Literal[50, 60] | None = None
    time_unit: Literal["s", "ms", "us", "ns", "ticks", "days"] | None = None
    rate: Annotated[Number, Field(ge=1, le=1000)] | None = None
    """Frames a second. The rows are then timed from 0, and any time column is ignored."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None

    def __init__(self, **declarations: Any) -> None:
        try:
            super().__init__(**declarations)
        except ValidationError as error:
            raise InputError(describe_invalid(error)) from None

    @field_validator(
        "voltage_unit", "current_unit", "power_unit", "angle_unit", "time_unit", "date_order", mode="before"
    )
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.lower() if isinstance(value, str) else value

    @field_validator("columns")
    @classmethod
    def _known_roles(cls, columns: dict[str, str | int]) -> dict[str, str | int]:
        for role in columns:
            if role not in get_args(Role):
                raise ValueError(f"there is no role {role!r:.40}. Choose from {', '.join(get_args(Role))}")
        return columns

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            io.TextIOWrapper(io.BytesIO(), name or "utf-8")
        except LookupError:
            raise ValueError(f"{name!r:.40} is unknown. Give one such as utf-8, cp1251 or gbk") from None
        return name
