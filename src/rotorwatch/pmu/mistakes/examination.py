"""Running the checks in an order in which one mistake is not reported as another."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.errors import InputError
from rotorwatch.gain import Gain
from rotorwatch.gain.description import resting_bounds
from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.pmu.mistakes import angles, levels
from rotorwatch.pmu.mistakes.advice import with_sign_advice
from rotorwatch.pmu.mistakes.dynamics import LEAST_POWER, Dynamics, wrong_direction
from rotorwatch.pmu.mistakes.evidence import LEAST_FRAMES, Evidence, gather
from rotorwatch.pmu.mistakes.finding import Finding, Reading
from rotorwatch.pmu.mistakes.stretches import quantile, stretches, usual_step

# Per unit. No event holds a machine's voltage above this.
_IMPOSSIBLE_VOLTAGE = 1.6
# Per unit of active power: the loads at which a pump's gain would be certified, and the lightest that counts.
_PUMPING_LOADS, _LIGHTEST_PUMPING = np.linspace(-1, -0.5, 6), -0.4


def find_mistakes(
    subject: Gain | Machine, time: ArrayLike, voltage: ArrayLike, current: ArrayLike
) -> list[str]:
    """Name the likely set-up mistakes behind these frames, which are as `Observer.run` takes them.

    A second of frames shows a wrong unit or direction. A wrong rating or sign shows only in a disturbance,
    so an empty list proves nothing. Drawing power is no mistake for a gain that is certified for it.

    Args:
        subject: The generator's gain, or its machine file if no gain has been designed yet.
        time: Each frame's time, in seconds.
        voltage: Each frame's complex voltage, in per unit of the machine's base.
        current: Each frame's complex current out of the machine, in per unit.

    Returns:
        A few sentences for each mistake, which say what was seen and what probably causes it.

    Raises:
        InputError: The three sequences are not flat, or differ in length.

    Example:
        >>> from rotorwatch import Machine
        >>> from rotorwatch.pmu import read_recording
        >>> machine = Machine.load("examples/G1.machine.json")
        >>> frames = read_recording("examples/G1.pmu.csv", machine).read()
        >>> find_mistakes(machine, frames.time, frames.voltage, frames.current)
        []
        >>> (mistake,) = find_mistakes(machine, frames.time, frames.voltage, -frames.current)
        >>> mistake.endswith("The current is probably measured into the plant.")
        True
    """
    machine = subject.machine if isinstance(subject, Gain) else subject
    columns = np.asarray(time, float), np.asarray(voltage, complex), np.asarray(current, complex)
    if any(column.ndim != 1 or column.shape != columns[0].shape for column in columns):
        raise InputError(
            "time, voltage and current must be flat sequences of the same length. Give one value of each "
            "for every frame"
        )
    reading = Reading(machine.base_kv, machine.base_amp)
    findings = examine(subject, reading, *columns, np.full(len(columns[0]), np.nan))
    return [finding.cause for finding in findings]


def examine(
    subject: Gain | Machine,
    reading: Reading,
    time: Array,
    voltage: Phasors,
    current: Phasors,
    frequency: Array,
) -> list[Finding]:
    """The findings for a recording, with their flags. `frequency` is the PMU's own in Hz, or NaN."""
    machine, gain = (subject.machine, subject) if isinstance(subject, Gain) else (subject, None)

    def findings(reading: Reading, voltage: Phasors, current: Phasors) -> list[Finding]:
        evidence = gather(time, voltage, current, frequency)
        return diagnose(machine, lambda: gain, reading, evidence).findings if evidence else []

    return with_sign_advice(findings, reading, voltage, current)


@dataclass(frozen=True)
class Diagnosis:
    """The findings, and what the jumps and swings showed, if they were looked at."""

    findings: list[Finding]
    dynamics: Dynamics | None = None


@np.errstate(all="ignore")
def diagnose(
    machine: Machine,
    gain: Callable[[], Gain | None],
    reading: Reading,
    evidence: Evidence,
    *,
    at_rest: bool = True,
    swings: bool = True,
) -> Diagnosis:
    """Run the checks. A recording and a live feed both come here.

    Args:
        machine: The machine that the frames are said to be from.
        gain: Gives its gain, if it has one. Few frames call for it, and it is slow to load.
        reading: How the source's numbers became per unit.
        evidence: The frames.
        at_rest: False if earlier frames of the feed have passed the checks that need no disturbance.
        swings: False to leave out the check of the swings, which is slow and gives only warnings.
    """
    time, voltage, current, frequency = evidence.columns(evidence.calm)
    if len(time) < LEAST_FRAMES:
        # Without a calm moment, only a voltage that no event can cause says anything.
        gross = at_rest and np.median(abs(evidence.voltage)) > _IMPOSSIBLE_VOLTAGE
        of_voltage = levels.wrong_voltage(machine, reading, evidence.voltage, evidence.current)
        return Diagnosis([of_voltage] if gross and of_voltage else [])
    # With the voltage's size left out, a mistake in it does not spill into the checks of the current.
    power = np.exp(1j * np.angle(voltage)) * current.conj()
    usual = complex(quantile(power.real, 0.5), quantile(power.imag, 0.5))

    of_voltage = of_current = of_sign = of_reference = of_nominal = None
    knock_on = False
    if at_rest:
        of_voltage = levels.wrong_voltage(machine, reading, voltage, current)
        # The current's base follows from the voltage's, and so does a current that is made from P and Q.
        knock_on = bool(of_voltage and (reading.is_power or not of_voltage.flags))
        seconds = len(time) * usual_step(time)
        of_current = None if knock_on else levels.wrong_current(machine, reading, seconds, voltage, current)
        if of_current and abs(usual) > 1 and _certified(gain(), np.array([usual])):
            of_current = None
        following = angles.following_frequency(machine, evidence.time, evidence.voltage, evidence.frequency)
        if of_unit := angles.wrong_unit(reading, voltage, current, following):
            return Diagnosis(list(filter(None, (of_voltage, of_current, of_unit))))
        of_sign = angles.wrong_sign(following)
        of_reference = angles.own_reference(voltage) if reading.has_angle else None
        of_nominal = angles.wrong_nominal(
            machine, reading, time, voltage, frequency, abs(usual) > LEAST_POWER
        )

    found, dynamics = [of_voltage, of_current, of_sign, of_reference], None
    if reading.has_angle and not any(found):
        smooth = stretches(evidence.time, evidence.voltage, evidence.current) if swings else []
        dynamics = Dynamics(machine, evidence.jumps, smooth)
    of_pairing = dynamics.wrong_pairing() if dynamics else None
    if not (knock_on or of_current or of_pairing) and (at_rest or (dynamics and dynamics.ratio)):
        # A generator's certificate spills a little way past no load, which is no sign of a motor.
        pumping = np.append(_PUMPING_LOADS, min(usual.real, _LIGHTEST_PUMPING) + 1j * usual.imag)
        found.append(wrong_direction(reading, power.real, lambda: _certified(gain(), pumping), dynamics))
    found += [of_pairing, dynamics.wrong_rating() if dynamics else None, of_nominal]
    return Diagnosis(list(filter(None, found)), dynamics)


def _certified(gain: Gain | None, powers: Phasors) -> bool:
    return gain is not None and bool(np.isfinite(resting_bounds(gain, powers)).any())
