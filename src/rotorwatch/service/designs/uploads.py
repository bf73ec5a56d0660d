"""The files in a form's body, what each one is, and which of them make a case together."""

from dataclasses import dataclass
from email import message_from_bytes, policy
from pathlib import Path, PureWindowsPath

from rotorwatch.errors import InputError
from rotorwatch.file_kinds import FileKind, kind_of

# A damaged file may not show what it is. Its name then chooses the reader, which can say what is wrong.
_SUFFIXES = {".json": FileKind.MACHINE, ".raw": FileKind.RAW, ".dyr": FileKind.DYR, ".dyd": FileKind.DYD}
# Characters of a file's name that are repeated in a reply. File systems allow no more.
_LONGEST_NAME = 255


@dataclass(frozen=True)
class Upload:
    """`name` is the user's, and is only ever text. `path` is ours."""

    name: str
    kind: FileKind | None
    path: Path

    @property
    def stem(self) -> str:
        return PureWindowsPath(self.name).stem.lower()


def unpack(body: Path, content_type: str) -> list[Upload]:
    """Write each file of the `multipart/form-data` in `body` beside it. Raises `InputError` for none."""
    header = f"Content-Type: {content_type}\r\n\r\n".encode(errors="replace")
    form = message_from_bytes(header + body.read_bytes(), policy=policy.HTTP)
    parts = [part for part in form.iter_parts() if part.get_filename()]
    if not parts:
        raise InputError(
            "the request holds no files. Send them as multipart/form-data, as in "
            "`curl -F files=@case.raw -F files=@case.dyr`"
        )
    if form.defects:
        raise InputError("the upload was cut short or damaged. Send the files again")
    uploads = []
    for number, part in enumerate(parts):
        name = (part.get_filename() or "").encode(errors="replace").decode()[-_LONGEST_NAME:]
        content = part.get_payload(decode=True)
        content = content if isinstance(content, bytes) else b""
        found, named = kind_of(content), _SUFFIXES.get(PureWindowsPath(name).suffix.lower())
        # Any rows of numbers pass for a recording.
        kind = named or found if found in (None, FileKind.RECORDING) else found
        path = body.with_name(f"upload-{number}.{kind.name.lower() if kind else 'unknown'}")
        path.write_bytes(content)
        uploads.append(Upload(name, kind, path))
    return uploads


def power_flow_of(dynamics: Upload, uploads: list[Upload]) -> Upload | None:
    """The raw file that goes with a dyr or dyd file: the only one, or else the one of the same name."""
    raws = [upload for upload in uploads if upload.kind is FileKind.RAW]
    matching = raws if len(raws) == 1 else [raw for raw in raws if raw.stem == dynamics.stem]
    return matching[0] if len(matching) == 1 else None
