"""Running the checks in an order in which one mistake is not reported as another."""

import numpy as np
from numpy.typing import ArrayLike

from rotorwatch.errors import InputError
from rotorwatch.gain import Gain
from rotorwatch.gain.description import resting_bounds
from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.pmu.mistakes import angles, levels
from rotorwatch.pmu.mistakes.dynamics import Dynamics, wrong_direction
from rotorwatch.pmu.mistakes.finding import Finding, Reading
from rotorwatch.pmu.mistakes.stretches import stretches, usual_step

# A median of fewer frames could rest on one or two bad ones.
_LEAST_FRAMES = 5
# Per unit. No mistake of units makes a value larger, and the checks' products must not overflow.
_LARGEST = 1e9
# Seconds since 1970. A stamp beyond this, in the year 5138, is damaged.
_LATEST = 1e11
# Per unit. With more voltage or more current than this the machine is running.
_RUNNING_VOLTAGE, _RUNNING_CURRENT = 0.2, 0.02
# A smaller share of running frames may be spikes in the record of a machine at rest.
_ENOUGH_RUNNING = 0.02
# Kilovolts read as volts stay below this many per unit, and change by less than this share a frame.
_THOUSANDTH, _STEADY_VOLTAGE = 0.002, 0.02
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


@np.errstate(all="ignore")
def examine(
    subject: Gain | Machine,
    reading: Reading,
    time: Array,
    voltage: Phasors,
    current: Phasors,
    frequency: Array,
) -> list[Finding]:
    """`frequency` is the PMU's own measurement in Hz, or NaN."""
    machine = subject.machine if isinstance(subject, Gain) else subject
    rows = _live(time, voltage, current)
    if len(rows) < _LEAST_FRAMES:
        return []
    time, voltage, current, frequency = time[rows], voltage[rows], current[rows], frequency[rows]
    # With the voltage's size left out, a mistake in it does not spill into the checks of the current.
    power = np.exp(1j * np.angle(voltage)) * current.conj()
    usual = np.array([complex(np.median(power.real), np.median(power.imag))])

    of_voltage = levels.wrong_voltage(machine, reading, voltage, current)
    # The current's base follows from the voltage's, and so does a current that is made from P and Q.
    knock_on = of_voltage and (reading.is_power or not of_voltage.flags)
    seconds = len(time) * usual_step(time)
    of_current = None if knock_on else levels.wrong_current(machine, reading, seconds, voltage, current)
    if of_current and abs(usual[0]) > 1 and _certified(subject, usual):
        of_current = None
    following = angles.following_frequency(machine, time, voltage, frequency)
    of_unit = angles.wrong_unit(reading, voltage, current, following)
    if of_unit:
        return list(filter(None, (of_voltage, of_current, of_unit)))

    of_sign, of_reference = (
        angles.wrong_sign(reading, following),
        angles.own_reference(voltage) if reading.has_angle else None,
    )
    found = [of_voltage, of_current, of_sign, of_reference]
    dynamics = (
        None if any(found) or not reading.has_angle else Dynamics(machine, stretches(time, voltage, current))
    )
    if not (knock_on or of_current):
        # A generator's certificate spills a little way past no load, which is no sign of a motor.
        pumping = np.append(_PUMPING_LOADS, min(usual[0].real, _LIGHTEST_PUMPING) + 1j * usual[0].imag)
        found.append(wrong_direction(reading, power.real, _certified(subject, pumping), dynamics))
    found.append(dynamics.wrong_rating() if dynamics else None)
    found.append(angles.wrong_nominal(machine, reading, time, voltage, frequency))
    return list(filter(None, found))


def _live(time: Array, voltage: Phasors, current: Phasors) -> np.ndarray:
    """The frames in which the machine runs, in whatever unit they were read."""
    size = abs(voltage)
    usable = (abs(time) < _LATEST) & (size > 1 / _LARGEST) & (size < _LARGEST) & (abs(current) < _LARGEST)
    rows = np.flatnonzero(usable & ((size > _RUNNING_VOLTAGE) | (abs(current) > _RUNNING_CURRENT)))
    if len(rows) >= max(_LEAST_FRAMES, _ENOUGH_RUNNING * usable.sum()):
        return rows
    # What is left is a machine without field, or a thousandth of a running one, which is steadier.
    rows = np.flatnonzero(usable & (size < _THOUSANDTH))
    steady = len(rows) > 1 and np.median(abs(np.diff(size[rows]))) < _STEADY_VOLTAGE * np.median(size[rows])
    return rows if steady else rows[:0]


def _certified(subject: Gain | Machine, powers: Phasors) -> bool:
    return isinstance(subject, Gain) and bool(np.isfinite(resting_bounds(subject, powers)).any())
