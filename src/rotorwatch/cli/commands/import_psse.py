"""Make machine files from a PSS/E case or a PSLF dyd file.

It writes one machine file for each GENROU, GENROE, GENSAL, GENSAE, GENTPF, GENTPJ, GENQEC and GENQEJ unit.
Each record that is skipped is listed, with its line and the reason.

For example:

  rotorwatch import-psse case.raw case.dyr -o machines
  rotorwatch import-psse units.dyd --f-nominal 60 -o machines
"""

import argparse
import re
import textwrap
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rotorwatch.design.machines.psse.result import PsseImport

# Characters in a line of a list, which makes 110 with its indent.
_LIST_WIDTH = 106


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "raw",
        metavar="CASE.raw",
        help="The power flow file, of PSS/E revision 30 to 36. Or a PSLF dyd file, which needs no other.",
    )
    dyr = parser.add_argument("dyr", metavar="[CASE.dyr]", help="The dynamics file of the same case.")
    # With nargs="?", argparse would refuse a flag between the two files.
    dyr.required = False
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="DIR",
        help="The folder in which to write each NAME.machine.json.",
    )
    parser.add_argument(
        "--f-nominal",
        type=float,
        metavar="50|60",
        help="The nominal frequency in Hz (default: the one in the raw file, or else 60).",
    )
    parser.add_argument(
        "--overwrite", action="store_true", help="Replace existing machine files whose content differs."
    )


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.terminal import say, warn
    from rotorwatch.design.machines.psse.matching import import_psse
    from rotorwatch.design.machines.psse.result import SUFFIX
    from rotorwatch.errors import InputError

    folder = Path(arguments.output)
    result = import_psse(arguments.raw, arguments.dyr, f_nominal=arguments.f_nominal)
    paths = result.save(folder, overwrite=arguments.overwrite)
    for block in filter(None, (_machines(result), _skipped(result))):
        say("\n".join(block) + "\n")
    if not paths:
        raise InputError(
            "no machine could be imported. Check the reasons above, that the files belong together, and that "
            "they hold one of the models that `rotorwatch import-psse --help` names."
        )
    for warning in _warnings(result):
        warn(warning)
    if others := sorted(path.name for path in set(folder.glob(f"*{SUFFIX}")) - set(paths)):
        warn(f"{folder} also holds machines that are not from this import:\n{_listing(others)}")
    case = f"The case is revision {result.revision}," if result.revision else "The machines are"
    say(
        f"Machines in {folder}: {len(paths)}. Records skipped: {len(result.skipped)}. "
        f"{case} at {result.f_nominal:g} Hz.\n"
        "Next, give the folder to `rotorwatch design`, which designs a gain for each machine."
    )
    return 0


def _machines(result: "PsseImport") -> list[str]:
    row = "{:<12} {:>7} {:<13} {:<4} {:<7} {:>8} {:>7}".format
    rows = [
        row(m.name, entry.bus, entry.bus_name, entry.unit, m.model, f"{m.mva:g}", f"{m.kv:g}")
        for entry, m in zip(result.imported, result.machines, strict=True)
    ]
    return [row("name", "bus", "bus name", "unit", "model", "MVA", "kV"), *rows] if rows else []


def _skipped(result: "PsseImport") -> list[str]:
    groups = defaultdict(list)
    for entry in result.skipped:
        groups[entry.file, entry.model, entry.reason].append(f"line {entry.line} ({entry.what})")
    # The longest lists come first, so that a lone refusal is still on the screen at the end.
    return [
        f"Skipped in {file}, {len(places)} {model or 'unknown'}: {reason}.\n{_listing(places)}"
        for (file, model, reason), places in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]


def _warnings(result: "PsseImport") -> list[str]:
    groups = defaultdict(list)
    for entry in result.imported:
        for warning in entry.warnings:
            # Machines with the same complaint share one warning, whatever their values.
            if unusual := re.fullmatch(r"(\w+) = (\S+) (.*)", warning):
                groups[f"{unusual[1]} {unusual[3]}"].append(f"{entry.machine.name} ({unusual[2]})")
            else:
                groups[warning].append(entry.machine.name)
    return [*result.warnings, *(f"{warning}\n{_listing(names)}" for warning, names in groups.items())]


def _listing(items: list[str]) -> str:
    """Wrap between the items only, so that a search finds each on one line."""
    joined = ", ".join(item.replace(" ", "\xa0") for item in items)
    lines = textwrap.wrap(joined, _LIST_WIDTH, break_long_words=False, break_on_hyphens=False)
    return "\n".join("    " + line.replace("\xa0", " ") for line in lines)
