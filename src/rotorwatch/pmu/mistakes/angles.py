"""Angles in the wrong unit, of the wrong sign, or against the wrong reference."""

import math

import numpy as np

from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.pmu.columns.scales import LARGEST_RADIANS
from rotorwatch.pmu.mistakes.finding import Finding, Reading
from rotorwatch.pmu.mistakes.stretches import bends, runs, usual_step
from rotorwatch.pmu.units import DEGREE, NOMINAL_FREQUENCIES

# Noise moves a phasor about as far around as along. The wrong unit changes that 57 times over.
_LOPSIDED = 15.0
# Above this ratio the angle is too lively to be radians that were read as degrees.
_TOO_LIVELY = 2 / _LOPSIDED
# A size whose relative scatter is below this has no noise to compare the angle's with.
_LEAST_SCATTER = 1e-7
# Radians. Angles in radians that were read as degrees stay below this, in the share of frames that follows.
_WHOLE_TURN, _NEARLY_ALL = LARGEST_RADIANS * DEGREE, 0.95

# Hertz. Nearer to nominal, the frequency's own error hides how the angle follows it.
# Further from nominal, the frequency itself is suspect.
_LEAST_DEVIATION, _MOST_DEVIATION = 0.004, 2.0
# The angle is compared with the frequency in runs of this many seconds, and quartiles need this many runs.
_RUN_SECONDS, _LEAST_RUNS = 1.0, 3
# The runs agree if their quartiles are less than this share of their median apart.
_MOST_SPREAD = 0.6
# A ratio fits within these multiples of the expected one. The rival readings are 57 times off, or negative.
_FITTING_RATIO = (0.6, 1.6)

# Hertz. A measured frequency this near to 50 or 60 Hz tells which grid it is.
_NEAR_NOMINAL = 3.0
# Hertz. Phasors turn at about 10 Hz in a PMU that is set for 50 Hz on a 60 Hz grid, or the reverse.
WRONG_NOMINAL_SLIP = (8.0, 12.0)
# The usual frames a second on each grid, and the share by which rounded time stamps may miss them.
_RATES, _RATE_TOLERANCE = {50: (25, 50, 100), 60: (15, 30, 60, 120)}, 0.02


def wrong_unit(
    reading: Reading, voltage: Phasors, current: Phasors, following: float | None
) -> Finding | None:
    """`following` is from `following_frequency`."""
    if reading.angle_unit is None:
        return None
    power = voltage * current.conj()
    around_v, around_power = _roundness(voltage), _roundness(power)
    if reading.angle_unit == "rad":
        lopsided = around_v > _LOPSIDED and (reading.is_power or around_power > _LOPSIDED)
        if _near(following, 1 / DEGREE) or (lopsided and not _near(following, 1)):
            return Finding(
                "the angles move far too much for radians. They are probably degrees.",
                "If so, declare --angle-unit deg.",
            )
        return None
    if _near(following, 1):
        return None
    small_v, small_i, small_apart = (
        np.quantile(abs(np.angle(phasors)), _NEARLY_ALL) < _WHOLE_TURN
        for phasors in (voltage, current, power)
    )
    flat_v, flat_power = (0 < around < 1 / _LOPSIDED for around in (around_v, around_power))
    small = small_v and small_i and np.median(abs(np.angle(current))) > 0 and not around_v > _TOO_LIVELY
    flat = flat_v and (small_v or (small_apart and flat_power))
    cause = "the angles are too small or too still for degrees. They are probably radians."
    if _near(following, DEGREE):
        return Finding(cause, "If so, declare --angle-unit rad.")
    if (small or flat) and not reading.declared.angle_unit:
        flags = "If so, declare --angle-unit rad. If they are degrees after all, declare deg instead."
        return Finding(cause, flags, firm=bool(flat) or not reading.is_live)
    return None


def _roundness(phasors: Phasors) -> float:
    """The scatter of the angle over that of the relative size. NaN where the size shows none."""
    along = np.median(abs(bends(abs(phasors)))) / (np.median(abs(phasors)) or 1)
    around = np.median(abs(np.angle(phasors[2:] * phasors[:-2] * phasors[1:-1].conj() ** 2)))
    return float(around / along) if along > _LEAST_SCATTER else math.nan


def following_frequency(machine: Machine, time: Array, voltage: Phasors, frequency: Array) -> float | None:
    """How fast the angle turns, over how fast the PMU's own frequency says it should. None if that varies."""
    ratios = []
    for rows in runs(time, _RUN_SECONDS) if np.isfinite(frequency).any() else ():
        deviation = np.median(frequency[rows]) - machine.f_nominal
        if _LEAST_DEVIATION < abs(deviation) < _MOST_DEVIATION:
            v = voltage[rows]
            ratios.append(
                np.median(np.angle(v[1:] * v[:-1].conj()) / np.diff(time[rows])) / math.tau / deviation
            )
    if len(ratios) < _LEAST_RUNS:
        return None
    low, middle, high = np.quantile(ratios, (0.25, 0.5, 0.75))
    return float(middle) if high - low < _MOST_SPREAD * abs(middle) else None


def _near(ratio: float | None, expected: float) -> bool:
    return ratio is not None and _FITTING_RATIO[0] < ratio / expected < _FITTING_RATIO[1]


def wrong_sign(following: float | None) -> Finding | None:
    if not _near(following, -1):
        return None
    return Finding(
        "the angle falls while the PMU's frequency is above nominal, or the reverse. "
        "The angles' sign is probably reversed.",
        signs=("angle_sign",),
    )


def own_reference(voltage: Phasors) -> Finding | None:
    if np.any(voltage.imag) or math.isnan(_roundness(voltage)):
        return None
    return Finding(
        "the voltage's angle is always 0, so the angles are probably measured from it. The rotor's angle "
        "and speed then leave out the motion of the bus itself. "
        "Give the angles as the PMU sends them.",
        firm=False,
    )


def other_nominal(machine: Machine) -> float:
    """Whichever of 50 Hz and 60 Hz is not the machine's."""
    return sum(NOMINAL_FREQUENCIES) - machine.f_nominal


def wrong_nominal(
    machine: Machine, reading: Reading, time: Array, voltage: Phasors, frequency: Array, loaded: bool
) -> Finding | None:
    ours, other = machine.f_nominal, other_nominal(machine)
    remedy = f"The machine file has {ours:g} Hz. Correct `f_nominal`, and design the gain again."
    known = frequency[np.isfinite(frequency)]
    measured = float(np.median(known)) if len(known) else math.nan
    if abs(measured - other) < _NEAR_NOMINAL:
        return Finding(f"the PMU measures {measured:.2f} Hz. {remedy}")
    step = usual_step(time)
    slip = float(np.median(np.angle(voltage[1:] * voltage[:-1].conj()))) / math.tau / step
    # A machine that has lost its load can overspeed by as much.
    if loaded and WRONG_NOMINAL_SLIP[0] < abs(slip) < WRONG_NOMINAL_SLIP[1]:
        return Finding(
            f"the phasors turn at {slip:+.1f} Hz. The PMU is probably set to the wrong nominal frequency. "
            "Correct that setting in the PMU."
        )
    if reading.declared.nominal_frequency or abs(measured - ours) < _NEAR_NOMINAL:
        return None
    flags = f"If {ours:g} Hz is right, declare --nominal-frequency {ours:g}."
    if reading.nominal == other:
        return Finding(f"the recording states a nominal frequency of {other:g} Hz. {remedy}", flags)
    if reading.nominal is None and any(
        abs(rate * step - 1) < _RATE_TOLERANCE for rate in _RATES[round(other)]
    ):
        return Finding(
            f"{1 / step:.0f} frames a second is a PMU's rate on a {other:g} Hz grid, but the machine file "
            f"has {ours:g} Hz. Check `f_nominal`, on which `omega` depends.",
            flags,
            firm=False,
        )
    return None
