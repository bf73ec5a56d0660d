"""What the demo shows: a fault, and then a forced oscillation."""

import argparse
from dataclasses import replace

from rotorwatch.cli.options.scenario import forcing_of, simulate_scenario
from rotorwatch.machine import Machine
from rotorwatch.sim import MachineRun, load_case

# Seconds. It is long enough to show the swings after a fault dying away.
_LENGTH = 15.0
# Seconds that follow the start of a forcing: time to name its source, and to see its event end.
_AFTER_FORCING = 50.0
# As `--force` takes it. It starts once the fault's swings are gone.
_FORCING = "G3,governor,0.7,0.024,20,50"

# The built-in system is the paper's, and differs from a real grid in ways that the service would point out.
# It has no stabilisers, so its areas swing for minutes after a fault. Damping of d = 4σH stands in for them,
# and adds this σ, in 1/s, to each mode's rate of decay. That is a damping ratio of 6% at 0.4 Hz.
_DECAY = 0.15
# G1's rating is far too small for its inertia and reactances, so it is given this one, in MVA.
_RATINGS = {"G1": 1000.0}
# Four machines each stand for a whole area. One of this many equal units of each is metered.
_UNITS = {"G13": 10, "G14": 10, "G15": 10, "G16": 10}


def simulate_demo(arguments: argparse.Namespace) -> tuple[list[MachineRun], str]:
    """Each machine's run, and the event in words. A user's grid gets only the forcing that is asked for."""
    if arguments.case is None and not arguments.force and not arguments.no_fault:
        arguments = argparse.Namespace(**vars(arguments) | {"force": [_FORCING]})
    length = max((forcing_of(text).start + _AFTER_FORCING for text in arguments.force or ()), default=_LENGTH)
    if arguments.case is not None:
        return simulate_scenario(arguments, length)
    case = load_case()
    generators = tuple(replace(unit, machine=_realistic(unit.machine)) for unit in case.generators)
    runs, event = simulate_scenario(arguments, length, replace(case, generators=generators))
    return [replace(run, machine=_one_unit(run.machine)) for run in runs], event


def _realistic(machine: Machine) -> Machine:
    mva = _RATINGS.get(machine.name, machine.mva)
    scale = mva / machine.mva
    values = {name: getattr(machine, name) * scale for name in ("xd", "xq", "xd_p", "xq_p", "ra")}
    values |= {"mva": mva, "h": machine.h / scale, "d": 4 * _DECAY * machine.h / scale}
    return machine.model_copy(update=values)


def _one_unit(machine: Machine) -> Machine:
    """Per unit, it is the same as the whole."""
    return machine.model_copy(update={"mva": machine.mva / _UNITS.get(machine.name, 1)})
