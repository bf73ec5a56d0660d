"""Which recording in a folder belongs to which machine file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rotorwatch.errors import InputError

_MACHINE, _DECLARED = ".machine.json", ".declared.json"
# Recordings are known by their content, so any file may be one unless its name says otherwise.
_OTHER_SUFFIXES = re.compile(
    r"\.(json|html?|md|rst|pdf|png|jpe?g|svg|docx?|py|sh|m|log|toml|ya?ml|raw|dyr|dyd|hdr|inf|bak|partial)$"
)
# These hold answers or results, which an analysis must not see.
_NO_MEASUREMENTS = re.compile(r"(^|[._ -])(truth|answers?|estimates|readme|license|licence)([._ -]|$)")


@dataclass(frozen=True)
class Entry:
    """A machine file, with the recordings that bear its name and its own declarations, if it has any."""

    machine: Path
    recordings: tuple[Path, ...]
    declared: Path | None


def list_folder(folder: Path) -> tuple[list[Entry], list[Path]]:
    """The folder's machine files, and the recordings that bear no machine file's name. No file is opened.

    Raises:
        InputError: The folder cannot be listed, or holds no machine file.
    """
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(
            f"cannot read the folder {folder}: {error.strerror}. Name the folder that holds the machine "
            "files and their recordings."
        ) from None
    machines = {path: path.name[: -len(_MACHINE)] for path in paths if path.name.lower().endswith(_MACHINE)}
    if not machines:
        raise InputError(
            f"{folder} holds no NAME{_MACHINE}. Put a machine file there for each generator. `rotorwatch "
            "import-psse` and `rotorwatch typical` make them."
        )
    owned: dict[str | None, list[Path]] = {stem: [] for stem in (None, *machines.values())}
    for path in _recordings(paths):
        # G1.pmu.csv and G1_fault.csv are G1's, but G10.csv is not, and G1_B.csv is G1_B's if there is one.
        name = path.name.lower()
        stems = [
            s for s in machines.values() if name.startswith(s.lower()) and not name[len(s) :][:1].isalnum()
        ]
        owner = max(stems, key=lambda stem: (len(stem), path.name.startswith(stem)), default=None)
        if not _NO_MEASUREMENTS.search(name[len(owner or "") :]):
            owned[owner].append(path)
    entries = []
    for path, stem in machines.items():
        own, declared = owned[stem], folder / f"{stem}{_DECLARED}"
        # NAME.pmu.csv goes before NAME.csv, which may be a table of estimates.
        marked = [recording for recording in own if recording.stem.lower() == f"{stem.lower()}.pmu"]
        entries.append(Entry(path, tuple(marked or own), declared if declared.exists() else None))
    return entries, owned[None]


def _recordings(paths: list[Path]) -> Iterator[Path]:
    configured = {path.stem for path in paths if path.suffix.lower() == ".cfg"}
    for path in paths:
        # A COMTRADE record is opened by its .cfg.
        is_data = path.suffix.lower() == ".dat" and path.stem in configured
        if not (is_data or path.is_dir() or _OTHER_SUFFIXES.search(path.name.lower())):
            yield path
