"""Write a machine file with typical parameters, for a unit whose own are unknown.

Estimates made with it have the status `typical`, and no error bounds.
"""

import argparse
import re
from pathlib import Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("kind", type=str.lower, choices=("steam", "gas", "hydro"))
    parser.add_argument("-o", "--output", required=True, metavar="MACHINE.json")
    parser.add_argument("--mva", type=float, required=True, help="the rated apparent power")
    parser.add_argument("--kv", type=float, required=True, help="the rated terminal voltage, line to line")
    parser.add_argument("--f-nominal", type=float, default=60, metavar="50|60", help="in Hz (60)")
    parser.add_argument("--name", help="the machine's name (the file's)")

    step_up = parser.add_argument_group("for a PMU on the high side of the step-up transformer")
    step_up.add_argument("--high-kv", type=float, metavar="KV", help="that side's voltage, line to line")
    step_up.add_argument("--transformer-x", type=float, metavar="PU", help="its reactance on --mva (0.13)")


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
        name=(stem[:100] or None) if arguments.name is None else arguments.name,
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
    raise InputError(f"{target} exists, and is not a typical machine. Remove it, or name another with -o")
