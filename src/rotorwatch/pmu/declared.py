"""What a user can declare about a recording, where the file is silent or wrong."""

import io
from typing import Annotated, Any, Literal, get_args

from pydantic import Field, ValidationError, field_validator

from rotorwatch.document import Document, Number
from rotorwatch.errors import InputError, describe_invalid

Role = Literal[
    "time", "date", "v", "v_angle", "v_real", "v_imag", "i", "i_angle", "i_real", "i_imag", "p", "q", "stat",
    "frequency", "pf", "field_voltage", "field_current",
]  # fmt: skip
FIELD_ROLES = ("field_voltage", "field_current")
# Rows a second. The range is wider than any recorder's, and only catches a period or a slip given as a rate.
_SLOWEST_ROWS, _FASTEST_ROWS = 1, 1_000_000


class Declared(Document):
    """How to read a recording whose columns or units are unlabelled or mislabelled.

    Each field is a keyword argument, and matches the flag of the same name in `rotorwatch estimate`
    (`columns` is `--column`). A field that is given overrides the file. One left out is taken from the file.

    Raises:
        InputError: A field is unknown, or its value is not one of its choices.

    Example:
        >>> declared = Declared(voltage_unit="kV", current_direction="in", columns={"v_angle": "Theta"})
        >>> declared.voltage_unit, declared.angle_unit
        ('kv', None)
    """

    generator: str | None = None
    """Which generator to read from a file that holds several: its name, or whole words of its name."""
    columns: dict[str, str | int] = Field(default_factory=dict)
    """The column for each role, such as `v_angle`, given by its name or by its number, counting from 1."""
    voltage_unit: Literal["kv", "v", "pu"] | None = None
    """The voltage's unit. `pu` is per unit on the machine's base."""
    voltage_to: Literal["line", "neutral"] | None = None
    """Whether the voltage is measured line to line, or line to neutral."""
    current_unit: Literal["a", "ka", "pu"] | None = None
    """The current's unit. `pu` is per unit on the machine's base."""
    current_direction: Literal["out", "in"] | None = None
    """Whether current, or P and Q, count out of the machine, as is assumed, or into it."""
    power_unit: Literal["mw", "kw", "w", "pu"] | None = None
    """The unit of P, where P and Q take the place of the current. Q is in the matching unit."""
    angle_unit: Literal["deg", "rad"] | None = None
    """Whether the angles are in degrees or in radians."""
    angle_sign: Literal["lead", "lag"] | None = None
    """Whether a positive angle leads the reference, as is assumed, or lags it."""
    nominal_frequency: Literal[50, 60] | None = None
    """The grid's nominal frequency in Hz. It must agree with the machine file."""
    time_unit: Literal["s", "ms", "us", "ns", "ticks", "days"] | None = None
    """The unit of a time that is a plain number. `ticks` last 100 ns, and `days` are a spreadsheet's."""
    rate: Annotated[Number, Field(ge=_SLOWEST_ROWS, le=_FASTEST_ROWS)] | None = None
    """Frames or samples a second. The rows are then timed from 0, and any time column is ignored."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in a date such as 03/04/2025."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark of numbers that are stored as text."""
    encoding: str | None = None
    """The text's encoding, such as `cp1251`. Unicode and Windows-1252 are recognised without it."""
    restamp: Annotated[int, Field(ge=_SLOWEST_ROWS, le=_FASTEST_ROWS)] | None = None
    """Frames a second. Each stamp keeps its whole second, and its fraction is worked out afresh."""

    def __init__(self, **declarations: Any) -> None:
        try:
            super().__init__(**declarations)
        except ValidationError as error:
            raise InputError(describe_invalid(error)) from None
        if self.rate and self.restamp:
            raise InputError(
                "a declared rate ignores the stamps that --restamp repairs. Give only one of them."
            )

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
            raise ValueError(
                f"{name!r:.40} is not a known encoding. Give one such as utf-8, cp1251 or gbk"
            ) from None
        return name
