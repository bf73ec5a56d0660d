"""The base of everything that Rotorwatch keeps as JSON."""

from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from rotorwatch.errors import InputError, describe_invalid
from rotorwatch.file_kinds import FileKind, kind_of, mix_up
from rotorwatch.files import StrPath, decode, naming, parse_json, read_bytes, write_text
from rotorwatch.json_slips import explain_constant


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"should be a number, but is {str(value).lower()}")
    return value


Number = Annotated[float, BeforeValidator(_no_boolean)]
Positive = Annotated[Number, Field(ge=1e-6, le=1e6)]
NonNegative = Annotated[Number, Field(ge=0, le=1e6)]

# The numbers in a designed matrix. They are never typed by hand, so text in their place is refused.
Entry = Annotated[float, Field(ge=-1e30, le=1e30, strict=True)]
Matrix = tuple[tuple[Entry, ...], ...]


class Document(BaseModel):
    """An immutable record of finite numbers. Unknown fields are refused, so a misspelling cannot hide."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    _file_kind: ClassVar[FileKind | None] = None
    """Set where users keep the document as a file, and may give another file in its place."""

    @classmethod
    def from_dict(cls, content: Any) -> Self:
        """Read `content`, which is parsed JSON. Raises `InputError`, naming each bad field."""
        try:
            return cls.model_validate(content)
        except ValidationError as error:
            raise InputError(describe_invalid(error)) from None

    @classmethod
    def from_json(cls, data: str | bytes) -> Self:
        """Read `data`, which is JSON text. Raises `InputError`, naming the bad line or field."""
        text, parsed = data if isinstance(data, str) else decode(data), False
        try:
            content, parsed = parse_json(text), True
            return cls.from_dict(content)
        except InputError as error:
            if (wanted := cls._file_kind) and (found := kind_of(data)) and found is not wanted:
                raise InputError(mix_up(found, wanted)) from None
            if parsed and (place := explain_constant(text)):
                raise InputError(f"{error}. {place}") from None
            raise

    @classmethod
    def load(cls, path: StrPath) -> Self:
        """Read the JSON file at `path`. Raises `InputError`, naming the file and what is wrong with it."""
        data = read_bytes(path)
        with naming(path):
            return cls.from_json(data)

    def to_json(self) -> str:
        """The JSON text that `save` writes."""
        return self.model_dump_json(indent=1, exclude_none=True) + "\n"

    def save(self, path: StrPath) -> None:
        """Write the JSON file at `path`, whole or not at all. Raises `OSError` if the disk refuses."""
        write_text(path, self.to_json())
