"""When a sustained oscillation began, and whether a fault or a switching set it off."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from rotorwatch.analysis.oscillations.detection.sustained import ON, Episode
from rotorwatch.analysis.oscillations.envelope import STEP
from rotorwatch.analysis.oscillations.signals import LOG_V, P, Signals

# Per unit. A jolt bends a unit's power or voltage by at least this much from one frame to the next.
_LEAST_BEND = np.array([[0.05], [0.03]])
# It is this many times the usual largest bend in this many seconds, over this many seconds around it. So
# neither noise nor the edge of a square wave is one.
_JOLT, _JOLT_SECONDS, _AROUND_SECONDS = 3.0, 5.0, 20.0
# Seconds. Bends this soon after one another are one fault and its clearing.
_CLEARING = 1.0
# A swing that stays under this share of the reported size is not yet the reported one.
_SMALLER = 0.15
# A jolt has set a swing off if, half a window later, it is this many times as large as half a window before.
_RAISED = 3.0
# A free mode has its full size at once, so it never passes its first size by this ratio. Forcing near a
# mode builds up.
_FULL = 1.2
# Its size and phase follow one damped wave, to within this share. Forcing beats with the modes that ring.
_ONE_WAVE = 0.1
# It decays measurably if it loses this share of its size, and this many times its misfit.
_LEAST_LOSS, _ABOVE_MISFIT = 0.15, 5.0


@dataclass(frozen=True)
class Onset:
    """`episode` is the part that has the reported size. `jolted` says that a jolt at `start` set it off."""

    start: float
    episode: Episode
    jolted: bool = False
    free: bool = False
    """Whether it has swung as a free mode does ever since that jolt."""
    decays: bool = False
    """Whether that free mode measurably dies away."""


def find_jolts(units: Sequence[Signals]) -> list[float]:
    """The times of the faults and switchings, in order."""
    times = []
    for unit in units:
        bends = abs(np.diff(unit.values[[P, LOG_V]], 2))
        large = bends > _LEAST_BEND
        if not large.any():
            continue
        peaks = maximum_filter1d(bends, round(_JOLT_SECONDS * unit.rate))
        reach = round(_AROUND_SECONDS * unit.rate)
        for row, step in np.argwhere(large & (bends == peaks)):
            sides = peaks[row, max(0, step - reach) : step + 1], peaks[row, step : step + reach]
            if bends[row, step] > _JOLT * max(np.quantile(side, 0.25) for side in sides):
                times.append(unit.start + (step + 1) / unit.rate)
    ordered = np.sort(times)
    return [float(time) for time in ordered[np.diff(ordered, prepend=-np.inf) > _CLEARING]]


def find_onset(episode: Episode, jolts: Sequence[float]) -> Onset:
    """A much smaller swing at the same frequency, before the one that is reported, is not its start."""
    half = episode.carrier.window / 2
    risen = _since(episode, float(episode.time[np.argmax(episode.size >= ON * episode.level)]))
    start = float(risen.time[0])
    for jolt in jolts:
        # An episode may begin only after a fault's own trace, which is as wide as the window.
        if abs(jolt - start) > half + STEP or episode.time[-1] - jolt - half < 1 / episode.hz:
            continue
        settled = _since(episode, jolt + half)
        before = np.interp(jolt - half, episode.time, episode.size, left=0)
        if settled.size[0] < max(_RAISED * before, settled.level / 2):
            continue
        since, wave = settled.time - settled.time[0], np.log(settled.size) + 1j * settled.phase
        line = np.polyfit(since, wave, 1, w=settled.size)
        misfit = np.sqrt(np.average(abs(wave - np.polyval(line, since)) ** 2, weights=settled.size**2))
        free = bool(settled.level < _FULL * settled.size[0] and misfit < _ONE_WAVE)
        loss = 1 - np.exp(line[0].real * since[-1])
        return Onset(
            jolt, settled, True, free, free and bool(loss > max(_LEAST_LOSS, _ABOVE_MISFIT * misfit))
        )
    earlier = episode.size[episode.time < start]
    # What is brief, and nearly as large, is only this swing building up.
    if len(earlier) * STEP > 2 * half or (len(earlier) and np.median(earlier) < _SMALLER * episode.level):
        return Onset(start, risen)
    return Onset(float(episode.time[0]), episode)


def _since(episode: Episode, time: float) -> Episode:
    kept = slice(min(int(np.searchsorted(episode.time, time)), len(episode.time) - 2), None)
    return Episode(episode.carrier, episode.time[kept], episode.envelope[kept])
