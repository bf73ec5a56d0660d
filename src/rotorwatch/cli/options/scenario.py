"""The options that choose a grid, a fault, any forcing and the noise. `simulate` and `demo` share them."""

import argparse
import re
from typing import TYPE_CHECKING, Any

from rotorwatch.cli.terminal import warn

if TYPE_CHECKING:
    from rotorwatch.sim import Forcing, MachineRun
    from rotorwatch.sim.power_system.grid import Case

# Frames a second, as most PMUs on a 60 Hz grid can report.
_RATE = 60.0
# Per unit. A good PMU's noise is about a tenth of the 1% error that C37.118 allows.
_NOISE_SCALE = 0.001


def add_scenario(parser: argparse.ArgumentParser, *, fault_time: float) -> None:
    add = parser.add_argument_group("the simulated event").add_argument
    add(
        "--case",
        metavar="FILE.m",
        help="The grid, as a Power System Toolbox data file (default: the built-in 68-bus system).",
    )
    add(
        "--fault",
        type=_branch,
        metavar="BUS-BUS",
        help="The branch to fault. The fault is at the first of its two buses (default: 32-30).",
    )
    add("--no-fault", action="store_true", help="Simulate steady operation, without a fault.")
    add(
        "--fault-time",
        type=float,
        metavar="S",
        help=f"When the fault starts, in seconds (default: {fault_time:g}).",
    )
    add(
        "--clear",
        type=float,
        nargs=2,
        metavar=("NEAR", "FAR"),
        help="The seconds from the start of the fault until the near end and the far end of the branch open "
        "(default: 0.05 0.1).",
    )
    add(
        "--force",
        action="append",
        metavar="MACHINE,LOOP,HZ,SIZE,START",
        help="Drive a forced oscillation, as in G3,governor,0.8,0.02,10. LOOP is governor, exciter or load. "
        "SIZE is the amplitude in per unit, and START is in seconds. An end time may follow, and then the "
        "word square for a square wave. Repeat the option for several sources.",
    )
    add(
        "--ambient",
        type=float,
        default=0.0,
        metavar="X",
        help="Let each load change at random by this share of itself, such as 0.005 (default: 0).",
    )
    add(
        "--rate",
        type=float,
        default=_RATE,
        metavar="N",
        help="The PMUs' frames per second, from 10 to 120 (default: %(default)g).",
    )
    add(
        "--noise",
        choices=("gaussian", "laplace", "cauchy"),
        default="gaussian",
        help="The distribution of the measurement noise (default: gaussian).",
    )
    add(
        "--noise-scale",
        type=float,
        default=_NOISE_SCALE,
        metavar="X",
        help="The size of the noise, in per unit (default: %(default)g).",
    )
    add(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="The random seed. The same seed gives the same noise (default: 0).",
    )
    parser.set_defaults(usual_fault_time=fault_time)


def _branch(text: str) -> tuple[int, int]:
    if not (buses := re.fullmatch(r"\s*(\d{1,9})\s*[-–]\s*(\d{1,9})\s*", text)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a branch. Give two bus numbers, as in 32-30")
    return int(buses[1]), int(buses[2])


def forcing_of(text: str) -> "Forcing":
    from rotorwatch.errors import InputError
    from rotorwatch.sim import Forcing

    parts: list[Any] = [part.strip() for part in text.split(",")]
    waveform: Any = parts.pop().lower() if parts[-1].lower() in ("sine", "square") else "sine"
    try:
        machine, loop, *numbers = parts
        hz, size, start, end = map(float, numbers if len(numbers) == 4 else [*numbers, "inf"])
    except ValueError:
        raise InputError(
            f"--force {text} is not MACHINE,LOOP,HZ,SIZE,START. Write it as in G3,governor,0.8,0.02,10."
        ) from None
    return Forcing(machine, loop.lower(), hz, size, start, end, waveform)


def simulate_scenario(
    arguments: argparse.Namespace, duration: float, case: "Case | None" = None
) -> "tuple[list[MachineRun], str]":
    """Run what the options ask for, on `case` if given. Gives each machine's run, and the event in words."""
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
        raise InputError(
            "--no-fault contradicts --fault, --fault-time and --clear. Leave out either --no-fault or those "
            "options."
        )
    forcings = [forcing_of(text) for text in arguments.force or ()]
    for one in forcings:
        event += f", and {one.hz:g} Hz forcing in the {one.loop} at {one.machine} from {one.start:g} s"
    noise = Noise(arguments.noise, arguments.noise_scale, arguments.seed)
    case = case or load_case(arguments.case)
    for note in case.notes:
        warn(note)
    # The built-in system's area equivalents are unusual on purpose, and users cannot change them.
    if arguments.case is not None:
        for machine in case.machines:
            for warning in machine.warnings():
                warn(f"{machine.name}: {warning}")
    runs = simulate(
        case,
        fault=fault,
        duration=duration,
        rate=arguments.rate,
        noise=noise,
        forcing=forcings,
        ambient=arguments.ambient,
    )
    return runs, f"{len(runs)} machines on {len(case.buses)} buses, with {event}"
