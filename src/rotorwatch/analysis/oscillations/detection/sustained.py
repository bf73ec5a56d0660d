"""Which stretches of a ridge are sustained oscillations: they last, hold, and are no ambient noise."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.fft import rfft, rfftfreq

from rotorwatch.analysis.oscillations.detection.ridges import LEAST_SWING, Ridge, find_ridges
from rotorwatch.analysis.oscillations.envelope import STEP, Carrier, envelopes, without_drift
from rotorwatch.analysis.oscillations.signals import Signals
from rotorwatch.machine.model import Array, Phasors

# The envelope's window spans at least this many cycles and seconds, and this many beats with a neighbour
# that has at least this share of the ridge's power and is there for this share of its time.
_WINDOW_CYCLES, _WINDOW_SECONDS, _WINDOW_BEATS, _NEIGHBOUR_POWER, _NEIGHBOUR_TIME = 3.0, 4.0, 2.5, 0.1, 0.6
# An oscillation is on while it has this share of its largest held size.
ON = 0.25
# It is sustained if it is on for this many seconds and windows. A fault's trace is shorter than one window.
_LEAST_SECONDS, _LEAST_WINDOWS = 12.0, 1.4
# It decays if each third of its time has less than this share of the size of the one before.
_DECAY = 0.85
# Far from a fault a ringdown may swell before it fades, and the window spreads its start. So a swing that
# is briefer than this many seconds or windows must not fade at all.
_BRIEF_SECONDS, _BRIEF_WINDOWS = 20.0, 2.5
# Two modes that ring down beat, and one beat looks like a short oscillation. So after a larger swing, the
# size must hold within this ratio for this many seconds, and keep this share from one half to the next.
_HOLD_RATIO, _HOLD_SECONDS, _LEVEL = 1.5, 15.0, 0.92
# The ambient level is measured over this many seconds before and after. A lightly damped mode takes about
# this many seconds to forget its size, and so to give one more sample of it.
_AMBIENT_SECONDS, _AMBIENT_MEMORY = 300.0, 8.0
# The chance that ambient noise passes for an oscillation, at one frequency and moment. However well its
# level is known, the power must be this many times larger, since real loads are not steady noise.
_CHANCE, _LEAST_EXCESS = 1e-4, 16.0
# No mode of a grid in normal operation has a smaller damping ratio.
_LEAST_DAMPING = 0.02
# The skirts of a peak begin this many bins from it, and are this many bins and at least this many Hz wide.
_SKIRT_FROM, _SKIRT_BINS, _SKIRT_HZ = 3, 6, 0.1
# Seconds. A long oscillation is judged by its strongest stretch of this length.
JUDGED_SECONDS = 120.0
# An oscillation's size is the one that it stays under for this share of its time.
_LEVEL_QUANTILE = 0.9
# Hz. Two findings at one time that are closer than this are the same, seen in two bands or two ridges.
_SAME_HZ = 0.03


@dataclass(frozen=True, eq=False)
class Episode:
    """A sustained oscillation, by its envelope on `carrier` in the signal that shows it best."""

    carrier: Carrier
    time: Array
    envelope: Phasors

    @cached_property
    def size(self) -> Array:
        return np.abs(self.envelope)

    @cached_property
    def phase(self) -> Array:
        """The oscillation's own phase at each time, in rad."""
        return self.carrier.phase(self.time) + np.unwrap(np.angle(self.envelope))

    @cached_property
    def s(self) -> Phasors:
        """Its complex frequency at each time, in 1/s."""
        return np.asarray(np.gradient(np.log(self.size) + 1j * self.phase, self.time))

    @cached_property
    def hz(self) -> float:
        return float(np.average(self.s.imag, weights=self.size**2) / (2 * np.pi))

    @cached_property
    def level(self) -> float:
        """The size that it reaches, which a fault's brief peak does not set."""
        return float(np.quantile(self.size, _LEVEL_QUANTILE))

    @property
    def seconds(self) -> float:
        return float(self.time[-1] - self.time[0])

    def shared_seconds(self, other: "Episode") -> float:
        return float(min(self.time[-1], other.time[-1]) - max(self.time[0], other.time[0]))


def find_sustained(units: Sequence[Signals]) -> list[Episode]:
    ridges = list(find_ridges(units))
    spans = np.array(
        [
            (ridge.time[0], ridge.time[-1], ridge.hz.mean(), np.median(ridge.power), ridge.window)
            for ridge in ridges
        ]
    )
    found = [episode for ridge in ridges for episode in _episodes(ridge, _window(ridge, spans))]
    kept: list[Episode] = []
    for episode in sorted(found, key=lambda episode: -np.sum(episode.size**2)):
        if not any(_same(episode, other) for other in kept):
            kept.append(episode)
    return kept


def strongest(size: Array, seconds: float = JUDGED_SECONDS) -> slice:
    """The stretch of this length in which an envelope's size is largest, or all of a shorter one."""
    count = min(len(size), round(seconds / STEP))
    total = np.r_[0, np.cumsum(size)]
    first = int(np.argmax(total[count:] - total[:-count]))
    return slice(first, first + count)


def _same(one: Episode, other: Episode) -> bool:
    shared = one.time[(one.time >= other.time[0]) & (one.time <= other.time[-1])]
    if len(shared) < 2 or 2 * len(shared) < min(len(one.time), len(other.time)):
        return False
    apart = np.interp(shared, one.time, one.phase) - np.interp(shared, other.time, other.phase)
    return bool(abs(np.median(np.diff(apart))) < 2 * np.pi * _SAME_HZ * STEP)


def _window(ridge: Ridge, spans: Array) -> float:
    """The shortest window that keeps the neighbouring ridges out."""
    start, end, hz, power, window = spans.T
    shared = np.minimum(end, ridge.time[-1]) - np.maximum(start, ridge.time[0])
    near = (shared >= _NEIGHBOUR_TIME * np.ptp(ridge.time)) & (
        power > _NEIGHBOUR_POWER * np.median(ridge.power)
    )
    apart = abs(hz[near & (window == ridge.window)] - ridge.hz.mean())
    beat = 1 / np.min(apart[apart > _SAME_HZ], initial=np.inf)
    return float(
        max(_WINDOW_CYCLES / ridge.hz.mean(), _WINDOW_SECONDS, min(_WINDOW_BEATS * beat, ridge.window))
    )


def _episodes(ridge: Ridge, window: float) -> Iterator[Episode]:
    unit, carrier = ridge.unit, Carrier(ridge.time, ridge.hz, window)
    first, last = (
        max(unit.start, ridge.time[0] - _AMBIENT_SECONDS),
        min(unit.end, ridge.time[-1] + _AMBIENT_SECONDS),
    )
    time = np.arange(first, last, STEP)
    least = round(max(_LEAST_SECONDS, _LEAST_WINDOWS * window) / STEP)
    if len(time) < least:
        return
    envelope = envelopes(unit, slice(ridge.row, ridge.row + 1), carrier, time)[0]
    known = np.isfinite(envelope)
    if known.sum() < least:
        return
    time, envelope = time[known], envelope[known]
    size, width = abs(envelope), round(window / STEP)
    on_ridge = (time >= ridge.time[0] - STEP) & (time <= ridge.time[-1] + STEP)
    held = ndimage.median_filter(size, least, mode="mirror")
    # Closing bridges a short dip, such as the null of a beat.
    bridged = ndimage.grey_closing(size, width)
    free, sustained = np.ones(len(time), bool), np.zeros(len(time), bool)
    for peak in np.flatnonzero(on_ridge)[np.argsort(-held[on_ridge])]:
        if held[peak] < LEAST_SWING:
            break
        if not free[peak]:
            continue
        off = np.flatnonzero(~free | (bridged < ON * held[peak]))
        run = slice(off[off < peak].max(initial=-1) + 1, off[off > peak].min(initial=len(time)))
        free[run] = False
        run = _after_any_fault(size, run)
        if run.stop - run.start >= least and _holds(size, run, width):
            episode = Episode(carrier, time[run], envelope[run])
            sustained[run] = _above_ambient(size, run, width) or _narrower_than_a_mode(ridge, episode)
    for (run,) in ndimage.find_objects(ndimage.label(sustained)[0]):
        yield Episode(carrier, time[run], envelope[run])


def _after_any_fault(size: Array, run: slice) -> slice:
    """The run without a first part that is far larger than all the rest."""
    third = run.start + (run.stop - run.start) // 3
    if third == run.start:
        return run
    larger = np.flatnonzero(size[run.start : third] > _HOLD_RATIO * size[third : run.stop].max())
    return slice(run.start + larger.max(initial=-1) + 1, run.stop)


def _holds(size: Array, run: slice, width: int) -> bool:
    """Whether the size does anything but die away."""
    own = size[run]
    early, middle, late = (np.median(third) for third in np.array_split(own, 3))
    if len(own) < max(_BRIEF_SECONDS / STEP, _BRIEF_WINDOWS * width) and late < _DECAY * max(early, middle):
        return False
    before = size[max(0, run.start - len(own) - width) : run.start + width]
    if (middle < _DECAY * early and late < _DECAY * middle) or before.max() > _HOLD_RATIO * max(
        early, middle, late
    ):
        count = round(_HOLD_SECONDS / STEP)
        if len(own) < count:
            return False
        stretches = np.lib.stride_tricks.sliding_window_view(own, count)
        half = count // 2
        level = stretches[:, half:].mean(axis=1) > _LEVEL * stretches[:, :half].mean(axis=1)
        return bool(np.any(level & (stretches.max(axis=1) < _HOLD_RATIO * stretches.min(axis=1))))
    return True


def _above_ambient(size: Array, run: slice, width: int) -> bool:
    """Whether the power is far above that at the same frequency before and after."""
    reach = round(_AMBIENT_SECONDS / STEP)
    before = size[max(0, run.start - reach) : max(0, run.start - width // 2)]
    outside = np.r_[before, size[run.stop + width // 2 : run.stop + reach]]
    if not len(outside):
        return False
    # Noise's power is exponentially distributed, so its ratio to a mean of n samples follows Fisher's F.
    samples = 1 + len(outside) * STEP / max(_AMBIENT_MEMORY, width * STEP / 2)
    needed = max(_LEAST_EXCESS, samples * (_CHANCE ** (-1 / samples) - 1))
    level = ndimage.minimum_filter1d(size[run], round(_AMBIENT_MEMORY / STEP), mode="constant").max()
    # In a long run, noise too reaches a high level at some time.
    level = min(level, np.quantile(size[run], 0.75))
    return bool(level**2 > needed * np.median(outside**2) / np.log(2))


def _narrower_than_a_mode(ridge: Ridge, episode: Episode) -> bool:
    """Whether the peak is too high for its skirts, as that of a mode that noise excites cannot be.

    Such a mode's envelope has the spectrum D/(σ² + Δω²) and the mean power D/2σ, for a rate of decay σ.
    The skirts give D, and the least damping then limits the power.
    """
    unit, judged = ridge.unit, strongest(episode.size)
    time = episode.time[judged]
    steps, seconds = unit.steps(time[0], time[-1]), time[-1] - time[0]
    values = without_drift(unit.values[ridge.row, steps][None], seconds * unit.rate / 2)[0]
    weights = np.hanning(len(values))
    density = abs(2 * rfft(values * weights)) ** 2 / (unit.rate * np.sum(weights**2))
    hz = rfftfreq(len(values), 1 / unit.rate)
    carried = np.interp(time, ridge.time, ridge.hz)
    apart = abs(hz - np.average(episode.s[judged].imag, weights=episode.size[judged] ** 2) / (2 * np.pi))
    near = _SKIRT_FROM / seconds + np.ptp(carried) / 2
    skirts = (apart >= near) & (apart <= near + max(_SKIRT_BINS / seconds, _SKIRT_HZ)) & (hz > episode.hz / 2)
    if skirts.sum() < _SKIRT_BINS - 1:
        return False
    drive = np.median(density[skirts] * (2 * np.pi * apart[skirts]) ** 2) / np.log(2)
    ambient = drive / (2 * _LEAST_DAMPING * 2 * np.pi * episode.hz)
    return bool(np.median(episode.size[judged]) ** 2 > _LEAST_EXCESS * ambient)
