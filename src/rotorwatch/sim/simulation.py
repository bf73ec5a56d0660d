"""From a case and a fault to each machine's PMU recording."""

import math
from collections.abc import Sequence

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.sim.machine_run import MachineRun, Truth
from rotorwatch.sim.measurement import Noise, p_class_filter
from rotorwatch.sim.power_system.cases import load_case
from rotorwatch.sim.power_system.fault import Fault
from rotorwatch.sim.power_system.forcing import Drive, Forcing
from rotorwatch.sim.power_system.grid import Case
from rotorwatch.sim.power_system.trajectory import integrate

MAX_DURATION = 600.0
MIN_RATE, MAX_RATE = 10.0, 120.0

_DEFAULT_FAULT = Fault()
_DEFAULT_NOISE = Noise()
# In frames. It keeps rounding from losing a last frame that falls exactly on the duration.
_FRAME_ROUNDING = 1e-9


def simulate(
    case: Case | None = None,
    *,
    fault: Fault | None = _DEFAULT_FAULT,
    duration: float = 15.0,
    rate: float = 60.0,
    noise: Noise = _DEFAULT_NOISE,
    forcing: Forcing | Sequence[Forcing] = (),
    ambient: float = 0.0,
) -> list[MachineRun]:
    """Simulate a grid through a fault, and record each generator as a PMU at its terminals would.

    Args:
        case: The grid. The default is the built-in 68-bus system.
        fault: The fault, or None for a grid that stays at rest.
        duration: The length of the run in seconds, at most 600.
        rate: The frames a second, from 10 to 120. Frames are stamped k/`rate` seconds, from 0 up to and
            including `duration`.
        noise: The noise that is added to the phasors.
        forcing: One or more periodic disturbances, each of which drives a forced oscillation.
        ambient: The standard deviation of each load's random changes, as a share of it, up to 0.1. They
            keep the grid's modes swinging slightly, as a real grid's do. `noise.seed` seeds them too.

    Returns:
        One run for each machine, in the case's order.

    Raises:
        InputError: A value is out of range, the fault or the forcing does not fit the case, or the case
            cannot be solved.

    Example:
        >>> from rotorwatch.sim import Fault, simulate
        >>> runs = simulate(fault=Fault(start=0.1), duration=0.5)
        >>> len(runs), runs[0].machine.name, len(runs[0].time)
        (16, 'G1', 31)
    """
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"the rate is {rate:g}. Give {MIN_RATE:g} to {MAX_RATE:g} frames a second.")
    if not 0 < duration <= MAX_DURATION:
        raise InputError(f"the duration is {duration:g} s. Give more than 0 and at most {MAX_DURATION:g} s.")
    if fault is not None and fault.start >= duration:
        raise InputError(
            f"the fault at {fault.start:g} s does not start before the run ends at {duration:g} s. "
            "Give an earlier fault time, a longer duration, or no fault."
        )
    forcings = [forcing] if isinstance(forcing, Forcing) else forcing
    for one in forcings:
        if one.start >= duration:
            raise InputError(
                f"the forcing at {one.start:g} s does not start before the run ends at {duration:g} s. "
                "Give an earlier start or a longer duration."
            )
    if case is None:
        case = load_case()
    stamps = np.arange(math.floor(duration * rate + _FRAME_ROUNDING) + 1) / rate
    cycle = 1 / case.machines[0].f_nominal
    # The last frame's window reaches one cycle past its stamp.
    drive = Drive(case, forcings, ambient, noise.seed, stamps[-1] + cycle)
    motion = integrate(case, fault, stamps[-1] + cycle, instants=stamps, drive=drive)
    voltage = p_class_filter(motion.time, motion.voltage, stamps, cycle)
    current = p_class_filter(motion.time, motion.current, stamps, cycle)
    samples = np.searchsorted(motion.time, stamps)
    truth = {name: motion.state(name) for name in ("delta", "omega", "eq_p", "ed_p", "efd")}
    truth["tm"] = motion.tm

    runs = []
    for index, given in enumerate(case.machines):
        # The simulated internal voltage equals the flux, and the run's machine must describe that.
        machine = given.model_copy(update={"speed_voltage": None})
        v_error, i_error = noise.draw(index, len(stamps))
        states = Truth(**{name: values[samples, index] for name, values in truth.items()})
        runs.append(
            MachineRun(
                machine, stamps.copy(), voltage[:, index] + v_error, current[:, index] + i_error, states
            )
        )
    return runs
