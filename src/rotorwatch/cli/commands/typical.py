"""Write a machine file with typical parameters, for a unit whose own are unknown.

Estimates made with it have the status `typical`, wide margins and no error bounds, because the real machine
may differ widely from a typical one.

For example:

  rotorwatch typical steam --mva 900 --kv 20 -o G1.machine.json
"""

import argparse
import re
from pathlib import Path

# Characters. A machine file allows no longer name, so a name taken from the file's is cut to fit.
_LONGEST_NAME = 100
# Hz. It is the same default as that of `typical_machine`.
_USUAL_FREQUENCY = 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "kind", type=str.lower, choices=("steam", "gas", "hydro"), help="The kind of turbine."
    )
    parser.add_argument(
        "-o", "--output", required=True, metavar="MACHINE.json", help="The machine file to write."
    )
    parser.add_argument("--mva", type=float, required=True, help="The rated apparent power in MVA.")
    parser.add_argument(
        "--kv", type=float, required=True, help="The rated terminal voltage in kV, line to line."
    )
    parser.add_argument(
        "--f-nominal",
        type=float,
        default=_USUAL_FREQUENCY,
        metavar="50|60",
        help="The nominal frequency in Hz (default: %(default)g).",
    )
    parser.add_argument("--name", help="The machine's name (default: taken from the output file's name).")

    step_up = parser.add_argument_group("for a PMU on the high side of the step-up transformer")
    step_up.add_argument(
        "--high-kv", type=float, metavar="KV", help="The rated voltage of the high side in kV, line to line."
    )
    step_up.add_argument(
        "--transformer-x",
        type=float,
        metavar="PU",
        help="The transformer's reactance, per unit on the machine's MVA (default: 0.13).",
    )


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.terminal import say, warn
    from rotorwatch.design.machines.typical import typical_machine

    target = Path(arguments.output)
    stem = re.sub(r"(\.machine)?\.json$", "", target.name, flags=re.IGNORECASE)
    machine = typical_machine(
        arguments.kind,
        mva=arguments.mva,
        kv=arguments.kv,
        f_nominal=arguments.f_nominal,
        name=(stem[:_LONGEST_NAME] or None) if arguments.name is None else arguments.name,
        high_kv=arguments.high_kv,
        transformer_x=arguments.transformer_x,
    )
    _protect(target)
    machine.save(target)
    say(f"{machine.name}: typical {machine.typical} unit written to {target}")
    rating = f"{machine.mva:g} MVA, {machine.kv:g} kV, {machine.f_nominal:g} Hz"
    if unit := machine.transformer:
        say(f"{rating}. The PMU is at {unit.high_kv:g} kV, behind a transformer with x = {unit.x:g}.")
    else:
        say(f"{rating}. The PMU is at the terminals.")
    for warning in machine.warnings():
        warn(f"{machine.name}: {warning}")
    return 0


def _protect(target: Path) -> None:
    """A guess may replace an earlier guess, but never a machine's own data."""
    from rotorwatch.errors import InputError
    from rotorwatch.machine import Machine

    if not target.is_file() or target.stat().st_size == 0:
        return
    try:
        if Machine.load(target).typical:
            return
    except InputError:
        pass
    raise InputError(
        f"{target} exists, and is not a typical machine. Remove it, or name another file with -o."
    )
