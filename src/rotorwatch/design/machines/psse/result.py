"""What an import found, and writing it to a folder."""

from dataclasses import dataclass
from pathlib import Path

from rotorwatch.errors import InputError
from rotorwatch.files import StrPath
from rotorwatch.machine import Machine

SUFFIX = ".machine.json"
# A message names this many files, and counts the rest, so that it stays readable.
_NAMED_FILES = 5


@dataclass(frozen=True)
class Imported:
    """One machine, with its bus's number and name, its unit's ID, and what its user should check."""

    machine: Machine
    bus: int
    bus_name: str
    unit: str
    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Skipped:
    """A record that gave no machine. `what` names its bus and unit, or quotes its start."""

    file: str
    line: int
    model: str
    what: str
    reason: str


@dataclass(frozen=True)
class PsseImport:
    """What `import_psse` found.

    Attributes:
        imported: Each machine, with its place in the case and its own warnings.
        skipped: Each record that gave no machine, with the reason.
        revision: The raw file's revision, or 0 if there was no raw file.
        f_nominal: The frequency that the machines were given, in Hz.
        warnings: The warnings that concern the whole case.
    """

    imported: tuple[Imported, ...]
    skipped: tuple[Skipped, ...]
    revision: int
    f_nominal: float
    warnings: tuple[str, ...]

    @property
    def machines(self) -> list[Machine]:
        """The imported machines, in the order of their buses."""
        return [entry.machine for entry in self.imported]

    def save(self, folder: StrPath, *, overwrite: bool = False) -> list[Path]:
        """Write each machine to NAME.machine.json in `folder`, and return the paths.

        A file that lacks only `speed_voltage` is left as it is, unless `overwrite` is set.

        Raises:
            InputError: The folder cannot be written, or a file is there with other content and `overwrite`
                is not set. In the second case nothing is written.
        """
        if Path(folder).exists() and not Path(folder).is_dir():
            raise InputError(f"{folder} is a file. Name a folder for the machines")
        files = {Path(folder, machine.name + SUFFIX): machine for machine in self.machines}
        due = [path for path, machine in files.items() if not _holds(path, machine)]
        if not overwrite:
            # An earlier release imported without `speed_voltage`, and its files are no reason to stop.
            due = [
                path
                for path in due
                if not _holds(path, files[path].model_copy(update={"speed_voltage": None}))
            ]
        if not overwrite and (taken := [path.name for path in due if path.exists()]):
            more = f" and {len(taken) - _NAMED_FILES} more" if len(taken) > _NAMED_FILES else ""
            raise InputError(
                f"{folder} already holds {', '.join(taken[:_NAMED_FILES])}{more} with other content, "
                "so nothing was written. Name another folder, or give --overwrite"
            )
        for path in due:
            files[path].save(path)
        return list(files)


def _holds(path: Path, machine: Machine) -> bool:
    try:
        return path.is_file() and Machine.load(path).same_as(machine)
    except InputError:
        return False
