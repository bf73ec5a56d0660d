"""What `channels` shows of a table: its columns as they are understood, and its generators."""

from rich.cells import cell_len

from rotorwatch.cli.terminal import say
from rotorwatch.pmu.columns.channels import Meaning
from rotorwatch.pmu.contents import Contents

_QUANTITIES = {"v": "voltage", "i": "current", "p": "active power", "q": "reactive power", "angle": "angle"}
_PARTS = {"": "", "angle": " angle", "real": ", real part", "imag": ", imaginary part"}
_PHASES = {"1": "", "2": ", negative sequence", "0": ", zero sequence"}
# The characters of a name that are shown, since a damaged header may be one endless cell.
_WIDEST = 60


def show_contents(contents: Contents) -> None:
    names = [str(channel)[:_WIDEST] for channel in contents.channels]
    width = max(map(cell_len, names), default=0)
    say("Columns")
    for number, (name, meaning) in enumerate(zip(names, contents.meanings, strict=True), 1):
        say(f"{number:>5}  {name}{' ' * (width - cell_len(name))}  {_measures(meaning)}".rstrip())
    if not contents.units:
        say(
            "\nNo phasors of a generator were recognised. `rotorwatch estimate` reads waveforms too. If "
            "it finds neither, name the columns with --column ROLE=NUMBER."
        )
        return
    say("\n  ".join(["\nGenerators, with their values at the start", *contents.units]))
    if len(contents.units) > 1:
        say("\nChoose one for `rotorwatch estimate` with --generator NAME.")


def _measures(meaning: Meaning) -> str:
    quantity, _, part = meaning.role.partition("_")
    if quantity not in _QUANTITIES:
        return ""
    return (
        _QUANTITIES[quantity] + _PARTS[part] + _PHASES.get(meaning.phase, f", phase {meaning.phase.upper()}")
    )
