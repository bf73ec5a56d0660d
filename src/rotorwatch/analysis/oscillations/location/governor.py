"""The test of a governor: does the torque swing more than any sound governor would make it?"""

import numpy as np

from rotorwatch.analysis.oscillations.location.motion import Motion
from rotorwatch.analysis.oscillations.location.response import SPEED, TORQUE
from rotorwatch.analysis.oscillations.records import Source

# The quickest governor: a droop of 3%, behind a single lag of this many seconds for its valve and turbine.
_GAIN, _LAG = 1 / 0.03, 0.3
# Per unit of torque for each per unit of speed. Two equal lags turn 1/8 of the gain into negative damping,
# and a water column or a dead time more. That too falls off with frequency, by a lag of this many seconds.
_NEGATIVE_DAMPING, _DAMPING_LAG = 10.0, 0.15
# Standard deviations by which a limit must be passed: by a unit that sends out energy, by one that does
# not, as the weaker of two sources may not, and for high confidence.
_NAMED, _NAMED_WITHOUT_ENERGY, _SURE = 3.0, 6.0, 6.0
# From this many, a unit that is not named is not cleared either.
_SUSPECT = 2.0
# A unit counts as sending out energy from this share of what all the units take in.
_LEAST_SHARE = 0.05
# The noise is measured from few samples, and in any number of units, so it counts this many times.
_NOISE_CAUTION = 2.0
# The torque's swing must be this many times its noise, and this many per unit.
_CLEAR, _LEAST_TORQUE = 6.0, 0.0002


def _limits(s: complex) -> tuple[float, float]:
    """A sound governor's largest torque for each per unit of speed, and its largest push along with it."""
    return _GAIN / abs(1 + s * _LAG), _NEGATIVE_DAMPING / abs(1 + s * _DAMPING_LAG)


def _excesses(motion: Motion) -> tuple[float, float]:
    """The standard deviations by which the torque passes each of the two limits."""
    speed, torque = motion.inner[[SPEED, TORQUE]]
    gain, damping = _limits(motion.s)
    size_excess = abs(torque) - gain * abs(speed)
    work_excess = (torque * speed.conjugate()).real - damping * abs(speed) ** 2
    if max(size_excess, work_excess) <= 0 or abs(torque) < _LEAST_TORQUE or not motion.clear(TORQUE, _CLEAR):
        return 0.0, 0.0

    errors = np.vstack([motion.parameter_errors, _NOISE_CAUTION * motion.noise_errors])
    speeds, torques = errors[:, SPEED], errors[:, TORQUE]
    speed_error, torque_error = np.linalg.norm(speeds), np.linalg.norm(torques)
    works = (torques * speed.conjugate() + (torque - 2 * damping * speed) * speeds.conj()).real
    # The product of the two errors matters where the rotor hardly swings, so that its phase is in doubt.
    work_error = np.hypot(np.linalg.norm(works), speed_error * torque_error)
    tiny = np.finfo(float).eps
    by_size = size_excess / (np.hypot(torque_error, gain * speed_error) + tiny)
    by_work = work_excess / (work_error + tiny**2)
    return by_size, by_work


def governor_suspect(motion: Motion) -> bool:
    """Whether the torque is too large to call the unit a mere responder, even if it cannot be named."""
    return motion.generates and max(_excesses(motion)) > _SUSPECT


def governor_source(motion: Motion, absorbed: float) -> Source | None:
    """`absorbed` is the energy that all the units take in, in MW·rad/s."""
    by_size, by_work = _excesses(motion)
    machine = motion.unit.machine
    feeds = motion.energy * machine.mva > _LEAST_SHARE * absorbed
    score = max(by_size, by_work) if feeds else by_size
    # Typical parameters may be so far off that their errors do not act linearly.
    if score < (_NAMED if feeds else _NAMED_WITHOUT_ENERGY) or (machine.typical and not feeds):
        return None

    (speed, torque), (gain, damping) = motion.inner[[SPEED, TORQUE]], _limits(motion.s)
    reason = f"Its mechanical torque swings by {abs(torque):.2%} of its rating, "
    if score == by_size:
        reason += (
            f"which is {abs(torque / speed):.0f} times the swing of its speed. A sound governor gives at "
            f"most {gain:.0f} times at this frequency."
        )
    else:
        reason += (
            f"and pushes the rotor along with {(torque / speed).real:.0f} times the swing of its speed. A "
            f"sound governor pushes with at most {damping:.0f} times at this frequency."
        )
    return Source(machine.name, "governor", "high" if score > _SURE else "medium", reason)
