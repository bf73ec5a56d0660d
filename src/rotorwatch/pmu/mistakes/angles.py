"""Angles in the wrong unit, of the wrong sign, or against the wrong reference."""

import math

import numpy as np

from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.pmu.mistakes.finding import Finding, Reading
from rotorwatch.pmu.mistakes.stretches import bends, runs, usual_step
from rotorwatch.pmu.units import DEGREE

# Noise moves a phasor about as far around as along. The wrong unit changes that 57 times over.
_LOPSIDED = 15.0
_WHOLE_TURN = (math.tau + 0.1) * DEGREE
_RATES = {50: (25, 50, 100), 60: (15, 30, 60, 120)}
# Hertz. Nearer to nominal, the frequency's own error hides how the angle follows it.
_LEAST_DEVIATION = 0.004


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
        np.quantile(abs(np.angle(phasors)), 0.95) < _WHOLE_TURN for phasors in (voltage, current, power)
    )
    flat_v, flat_power = (0 < around < 1 / _LOPSIDED for around in (around_v, around_power))
    small = small_v and small_i and np.median(abs(np.angle(current))) > 0 and not around_v > 2 / _LOPSIDED
    flat = flat_v and (small_v or (small_apart and flat_power))
    if _near(following, DEGREE) or ((small or flat) and not reading.declared.angle_unit):
        return Finding(
            "the angles are too small or too still for degrees. They are probably radians.",
            "Declare --angle-unit rad, or deg if they are degrees after all.",
        )
    return None


def _roundness(phasors: Phasors) -> float:
    """The scatter of the angle over that of the relative size. NaN where the size shows none."""
    along = np.median(abs(bends(abs(phasors)))) / (np.median(abs(phasors)) or 1)
    around = np.median(abs(np.angle(phasors[2:] * phasors[:-2] * phasors[1:-1].conj() ** 2)))
    return float(around / along) if along > 1e-7 else math.nan


def following_frequency(machine: Machine, time: Array, voltage: Phasors, frequency: Array) -> float | None:
    """How fast the angle turns, over how fast the PMU's own frequency says it should. None if that varies."""
    ratios = []
    for rows in runs(time, 1.0):
        deviation = np.median(frequency[rows]) - machine.f_nominal
        if _LEAST_DEVIATION < abs(deviation) < 2:
            v = voltage[rows]
            ratios.append(
                np.median(np.angle(v[1:] * v[:-1].conj()) / np.diff(time[rows])) / math.tau / deviation
            )
    if len(ratios) < 3:
        return None
    low, middle, high = np.quantile(ratios, (0.25, 0.5, 0.75))
    return float(middle) if high - low < 0.6 * abs(middle) else None


def _near(ratio: float | None, expected: float) -> bool:
    return ratio is not None and 0.6 < ratio / expected < 1.6


def wrong_sign(reading: Reading, following: float | None) -> Finding | None:
    if not _near(following, -1):
        return None
    return Finding(
        "the angle falls while the PMU's frequency is above nominal, or the reverse. "
        "The angles' sign is probably reversed.",
        f"If so, declare {other_sign(reading)}.",
    )


def other_sign(reading: Reading) -> str:
    return f"--angle-sign {'lead' if reading.declared.angle_sign == 'lag' else 'lag'}"


def own_reference(voltage: Phasors) -> Finding | None:
    if np.any(voltage.imag) or math.isnan(_roundness(voltage)):
        return None
    return Finding(
        "the voltage's angle is always 0, so the angles are probably measured from it. `delta` and `omega` "
        "then miss the bus's own motion. Give the angles as the PMU sends them.",
        firm=False,
    )


def wrong_nominal(
    machine: Machine, reading: Reading, time: Array, voltage: Phasors, frequency: Array
) -> Finding | None:
    ours, other = machine.f_nominal, 110 - machine.f_nominal
    remedy = f"The machine file has {ours:g} Hz. Correct `f_nominal`, and design again."
    known = frequency[np.isfinite(frequency)]
    measured = float(np.median(known)) if len(known) else math.nan
    if abs(measured - other) < 3:
        return Finding(f"the PMU measures {measured:.2f} Hz. {remedy}")
    step = usual_step(time)
    slip = float(np.median(np.angle(voltage[1:] * voltage[:-1].conj()))) / math.tau / step
    if 8 < abs(slip) < 12:
        return Finding(
            f"the phasors turn at {slip:+.1f} Hz. The PMU is probably set to the wrong nominal frequency."
        )
    if reading.declared.nominal_frequency or abs(measured - ours) < 3:
        return None
    flags = f"If {ours:g} Hz is right, declare --nominal-frequency {ours:g}."
    if reading.nominal == other:
        return Finding(f"the recording states a nominal frequency of {other:g} Hz. {remedy}", flags)
    if reading.nominal is None and any(abs(rate * step - 1) < 0.02 for rate in _RATES[round(other)]):
        return Finding(
            f"{1 / step:.0f} frames a second is a PMU's rate on a {other:g} Hz grid, but the machine file "
            f"has {ours:g} Hz. Check `f_nominal`, on which `omega` depends.",
            flags,
            firm=False,
        )
    return None
