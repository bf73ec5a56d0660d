"""The rotor angle without the drift that the grid's frequency gives it."""

import numpy as np

from rotorwatch.kernel.guards.clock import MAX_GAP
from rotorwatch.machine.model import Array

# Hz. Rotors swing faster than this. A high-pass filter of the third order takes out a steady frequency and a
# ramp of frequency entirely. It looks only backwards, so that nothing seems to move before a fault.
# Its poles are real, so that it adds no ringing of its own.
SLOWEST_HZ, _ORDER = 0.1, 3
# Seconds after which the filter has forgotten its start, to a millionth.
_MEMORY = 30.0
# Seconds at the start over which the first frequency is measured.
_FIRST_SECONDS = 2.0
# Seconds. The filter runs at the frames' usual step, within these limits.
_STEPS = (1 / 240, 1.0)


class DriftFilter:
    """Takes one machine's angles chunk by chunk. It starts afresh after a gap or a restart."""

    def __init__(self) -> None:
        self._time, self._angle = np.zeros(0), np.zeros(0)

    def swing(self, time: Array, angle: Array, restarted: np.ndarray) -> Array:
        """What is left of each angle. `time` never falls, and `angle` is NaN where there is none."""
        earlier = len(self._time)
        time, angle = np.r_[self._time, time], np.r_[self._angle, angle]
        swing, known = np.full(len(angle), np.nan), np.flatnonzero(np.isfinite(angle))
        breaks = (np.diff(time[known]) > MAX_GAP) | np.r_[np.zeros(earlier, bool), restarted][known[1:]]
        for run in np.split(known, np.flatnonzero(breaks) + 1) if len(known) else ():
            swing[run] = _high_pass(time[run] - time[run[0]], angle[run] - angle[run[0]])
            recent = run[time[run] > time[run[-1]] - _MEMORY]
            self._time, self._angle = time[recent], angle[recent]
        return swing[earlier:]


def _high_pass(time: Array, angle: Array) -> Array:
    # SciPy is slow to import, and estimates without a plot do without it.
    from scipy.signal import butter, sosfilt

    if time[-1] == 0:
        return np.zeros(len(time))
    step = float(np.clip(np.median(np.diff(time)), *_STEPS))
    even = np.arange(int(time[-1] / step) + 2) * step
    first = time <= max(_FIRST_SECONDS, time[time > 0][0])
    angle = angle - np.polyval(np.polyfit(time[first], angle[first], 1), time)
    evenly = np.interp(even, time, angle)
    stage = butter(1, SLOWEST_HZ, "highpass", fs=1 / step, output="sos")
    drift = evenly - sosfilt(np.tile(stage, (_ORDER, 1)), evenly)
    # Only the slow part is interpolated back, so the swing keeps its peaks.
    return np.asarray(angle - np.interp(time, even, drift))
