"""The options that choose a grid, a fault and the noise. `simulate` and `demo` share them."""

import argparse
import re
from typing import TYPE_CHECKING

from rotorwatch.cli.terminal import warn

if TYPE_CHECKING:
    from rotorwatch.sim import MachineRun


def add_scenario(parser: argparse.ArgumentParser, *, fault_time: float) -> None:
    add = parser.add_argument_group("the simulated event").add_argument
    add("--case", metavar="FILE.m", help="a Power System Toolbox data file (default: the 68-bus system)")
    add(
        "--fault",
        type=_branch,
        metavar="BUS-BUS",
        help="the branch, with the fault at the first bus (default: 32-30)",
    )
    add("--no-fault", action="store_true", help="leave the system at rest")
    add("--fault-time", type=float, metavar="S", help=f"when the fault starts (default: {fault_time:g})")
    add(
        "--clear",
        type=float,
        nargs=2,
        metavar=("NEAR", "FAR"),
        help="seconds from the fault's start until each end opens (default: 0.05 0.1)",
    )
    add("--rate", type=float, default=60.0, metavar="N", help="frames a second, 10 to 120 (default: 60)")
    add("--noise", choices=("gaussian", "laplace", "cauchy"), default="gaussian", help="(default: gaussian)")
    add("--noise-scale", type=float, default=0.001, metavar="X", help="per unit (default: 0.001)")
    add("--seed", type=int, default=0, metavar="N", help="the same seed gives the same noise (default: 0)")
    parser.set_defaults(usual_fault_time=fault_time)


def _branch(text: str) -> tuple[int, int]:
    if not (buses := re.fullmatch(r"\s*(\d{1,9})\s*[-–]\s*(\d{1,9})\s*", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a branch. Give two bus numbers, as in 32-30")
    return int(buses[1]), int(buses[2])


def simulate_scenario(arguments: argparse.Namespace, duration: float) -> "tuple[list[MachineRun], str]":
    """Run what the options ask for. Gives each machine's run, and the event in words."""
    from rotorwatch.errors import InputError
    from rotorwatch.sim import Fault, Noise, load_case, simulate

    fault, event = None, "no fault"
    if not arguments.no_fault:
        usual = Fault()
        bus, to_bus = arguments.fault or (usual.bus, usual.to_bus)
        start = arguments.usual_fault_time if arguments.fault_time is None else arguments.fault_time
        near, far = arguments.clear or (usual.clear_near, usual.clear_far)
        fault = Fault(bus, to_bus, start, near, far)
        event = f"a fault on branch {fault.bus}-{fault.to_bus} at {fault.start:g} s"
    elif arguments.fault or arguments.clear or arguments.fault_time is not None:
        raise InputError("--no-fault contradicts --fault, --fault-time and --clear. Give one or the other.")
    noise = Noise(arguments.noise, arguments.noise_scale, arguments.seed)
    case = load_case(arguments.case)
    for note in case.notes:
        warn(note)
    # The built-in system's area equivalents are unusual on purpose, and users cannot change them.
    if arguments.case is not None:
        for machine in case.machines:
            for warning in machine.warnings():
                warn(f"{machine.name}: {warning}")
    runs = simulate(case, fault=fault, duration=duration, rate=arguments.rate, noise=noise)
    return runs, f"{len(runs)} machines on {len(case.buses)} buses, with {event}"
