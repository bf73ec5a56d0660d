"""One PMU frame, as JSON brings it."""

import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from rotorwatch.errors import InputError, describe_invalid
from rotorwatch.files import parse_json
from rotorwatch.machine import Machine
from rotorwatch.pmu.units import DEGREE, SECOND_DECIMALS, polar, unix_seconds
from rotorwatch.stat_word import LARGEST_WORD

_POLAR = ("v_kv", "v_deg", "i_amp", "i_deg")
_PER_UNIT = ("e_r", "e_i", "i_r", "i_i")
_KEYS = frozenset(("time", "stat", *_POLAR, *_PER_UNIT))
# Either form gives the two phasors in this many fields.
_SET = len(_POLAR)
_KEY_COUNT = 1 + _SET
_REMEDY = "Send time with either v_kv, v_deg, i_amp and i_deg, or e_r, e_i, i_r and i_i, as finite numbers."

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_HEX = re.compile(r"0x[0-9a-f]{1,8}", re.ASCII | re.IGNORECASE)
_ISO = re.compile(
    r"(\d{4}-?\d\d-?\d\d[T ]\d\d:?\d\d:?\d\d)(?:[.,](\d+))? ?(?:Z|UTC|([+-]\d\d(?::?\d\d)?))?", re.ASCII
)


def _seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    if stamp := _ISO.fullmatch(value.strip().upper()):
        clock, fraction, offset = stamp.groups("")
        with suppress(ValueError):
            moment = datetime.fromisoformat(clock + offset)
            whole = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
            return unix_seconds(whole, int(fraction[:SECOND_DECIMALS].ljust(SECOND_DECIMALS, "0")))
    raise ValueError(f"{value!r:.40} is neither seconds nor an ISO 8601 time such as 2025-03-01T12:00:00.02Z")


def _without_example(schema: dict[str, Any]) -> None:
    """Keep the Python example out of the HTTP API's description."""
    schema["description"] = schema.get("description", "").partition("\n\n")[0]


class Frame(BaseModel):
    """A time stamp with the terminal voltage and current: in kV, amperes and degrees, or per unit.

    Give `time` with either `v_kv`, `v_deg`, `i_amp` and `i_deg`, or `e_r`, `e_i`, `i_r` and `i_i`.
    For data from outside use `from_json` or `from_dict`, which raise `InputError`. The constructor itself
    raises pydantic's `ValidationError`.

    Example:
        >>> from rotorwatch import Machine
        >>> frame = Frame.from_json('{"time": 0, "v_kv": 20, "v_deg": 0, "i_amp": 13000, "i_deg": -10}')
        >>> voltage, current = frame.phasors(Machine.load("examples/G1.machine.json"))
        >>> round(abs(voltage), 2), round(abs(current), 2)
        (1.0, 0.5)
    """

    model_config = ConfigDict(
        frozen=True,
        strict=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        json_schema_extra=_without_example,
    )

    time: Annotated[float, BeforeValidator(_seconds, json_schema_input_type=float | str)]
    """Seconds, or ISO 8601 text, which becomes seconds since 1970. A time without a zone is UTC."""
    v_kv: Annotated[float, Field(ge=0)] | None = None
    """Line-to-line voltage in kV."""
    v_deg: float | None = None
    """The voltage's angle in degrees."""
    i_amp: Annotated[float, Field(ge=0)] | None = None
    """Line current in amperes, out of the machine."""
    i_deg: float | None = None
    """The current's angle in degrees."""
    e_r: float | None = None
    """The voltage's real part, per unit on the machine's base."""
    e_i: float | None = None
    """The voltage's imaginary part, per unit on the machine's base."""
    i_r: float | None = None
    """The real part of the current out of the machine, per unit on the machine's base."""
    i_i: float | None = None
    """The imaginary part of the current out of the machine, per unit on the machine's base."""
    stat: Annotated[int, Field(ge=0, le=LARGEST_WORD)] = 0
    """The PMU's C37.118 STAT word. 0 says that all is well."""

    @model_validator(mode="after")
    def _one_whole_set(self) -> Self:
        absent = (
            (self.v_kv, self.v_deg, self.i_amp, self.i_deg).count(None),
            (self.e_r, self.e_i, self.i_r, self.i_i).count(None),
        )
        if absent in ((0, _SET), (_SET, 0)):
            return self
        if absent == (_SET, _SET):
            raise ValueError("the frame holds no phasors")
        if _SET not in absent:
            raise ValueError("the frame mixes polar and per-unit fields")
        begun = _PER_UNIT if absent[0] == _SET else _POLAR
        raise ValueError(f"the frame lacks {', '.join(key for key in begun if getattr(self, key) is None)}")

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read one frame from `text`, a JSON object. It is as forgiving as `from_dict`.

        Raises:
            InputError: The text is not JSON, or it is not one whole frame.
        """
        # Pydantic lets the last of two equal keys win, but five fields between four commas repeat none,
        # and nor do six between five.
        commas = text.count(",") if isinstance(text, str) else text.count(b",")
        if _KEY_COUNT - 1 <= commas <= _KEY_COUNT:
            try:
                frame = cls.__pydantic_validator__.validate_json(text)
                if commas < _KEY_COUNT or "stat" in frame.__pydantic_fields_set__:
                    return frame
            except ValidationError:
                pass
        return cls.from_dict(parse_json(text.lstrip("\ufeff") if isinstance(text, str) else text))

    @classmethod
    def from_dict(cls, content: Any) -> Self:
        """Make a frame from `content`, a mapping of field names to values.

        The keys' case and spaces do not matter, numbers may be text, and extra keys are ignored.

        Raises:
            InputError: A field is missing, repeated or not a finite number, or the two forms are mixed.
        """
        if type(content) is dict and len(content) == _KEY_COUNT + ("stat" in content):
            try:
                return cls.__pydantic_validator__.validate_python(content)
            except ValidationError:
                pass
        try:
            return cls.model_validate(_tidy(content))
        except ValidationError as error:
            raise InputError(f"{describe_invalid(error)}. {_REMEDY}") from None

    def phasors(self, machine: Machine) -> tuple[complex, complex]:
        """Return the voltage and the current out of `machine`, as complex numbers per unit on its base."""
        field = self.__dict__
        if field["v_kv"] is None:
            return complex(field["e_r"], field["e_i"]), complex(field["i_r"], field["i_i"])
        return (
            polar(field["v_kv"] / machine.base_kv, field["v_deg"] * DEGREE),
            polar(field["i_amp"] / machine.base_amp, field["i_deg"] * DEGREE),
        )


def _tidy(content: Any) -> dict[str, Any]:
    if not isinstance(content, Mapping):
        raise InputError(f"a frame must be one JSON object. {_REMEDY}")
    fields: dict[str, Any] = {}
    for spelling, value in content.items():
        key = spelling if spelling in _KEYS else "_".join(str(spelling).lstrip("\ufeff").lower().split())
        if key in fields:
            raise InputError(f"the key {key!r} appears twice in the frame. Send it only once.")
        if key in _KEYS:
            is_number = isinstance(value, str) and _NUMBER.fullmatch(value.strip())
            fields[key] = float(value.strip()) if is_number else value
    if "stat" in fields:
        fields["stat"] = _word(fields["stat"])
    return fields


def _word(value: Any) -> Any:
    if isinstance(value, str) and _HEX.fullmatch(value.strip()):
        return int(value, 16)
    if isinstance(value, float) and value.is_integer():
        return int(value)
    return 0 if value is None else value
