"""Where a case comes from: the built-in system or a user's file."""

from rotorwatch.errors import InputError
from rotorwatch.files import StrPath, decode, naming, read_bytes
from rotorwatch.sim.power_system.grid import Case
from rotorwatch.sim.power_system.ieee68 import ieee68
from rotorwatch.sim.power_system.pst import parse_pst

_MAX_BYTES = 5_000_000


def load_case(path: StrPath | None = None) -> Case:
    """Read a grid from a Power System Toolbox data file. The file is read as data, and never run.

    Args:
        path: The .m file. Without one, the built-in 68-bus system is returned.

    Raises:
        InputError: The file cannot be read or does not describe a usable grid. The message names the line.
    """
    if path is None:
        return ieee68()
    data = read_bytes(path, _MAX_BYTES + 1)
    with naming(path):
        if len(data) > _MAX_BYTES:
            raise InputError(f"it is larger than {_MAX_BYTES // 10**6} MB. Name a PST data file (.m).")
        text = decode(data)
        if "\0" in text:
            raise InputError("it is not text. Name a PST data file (.m), not a .mat or a live script.")
        return parse_pst(text)
