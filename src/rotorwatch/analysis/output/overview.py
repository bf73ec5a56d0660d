"""Estimates of any length, thinned into a fixed number of time bins that keep every peak."""

from collections.abc import Iterable

import numpy as np

from rotorwatch.analysis.events.event import DetectedEvent
from rotorwatch.analysis.output.drift import DriftFilter
from rotorwatch.estimates import BOUNDS, Estimates, rows_of
from rotorwatch.machine.model import DELTA, STATES, Array
from rotorwatch.pmu.units import Dates
from rotorwatch.status import Status

# A few bins to each pixel of a plot's width, even just after they have been merged in pairs.
BINS = 4096
# Seconds. The bins start narrower than any PMU's frames are apart. A power of two doubles exactly.
_FIRST_WIDTH = 1 / 1024

# Seconds. A step further back, or further ahead, is a jump of the clock rather than time that has passed.
_JUMP_BACK, _JUMP_AHEAD = 1.0, 3600.0

# The traces: the estimates, and then the measured voltage, active power and reactive power, per unit.
_ESTIMATED = (*STATES, "load_angle")
NAMES = (*_ESTIMATED, "v", "p", "q")

# The rows of `Overview.low` and `Overview.high`.
TIME = 0
# After the traces come the edges of their two bands, and then the bands' half-widths in settled frames.
TRACE, MARGIN_BAND, BOUND_BAND, SETTLED_MARGIN, SETTLED_BOUND = (
    slice(1 + k * len(NAMES), 1 + (k + 1) * len(NAMES)) for k in range(5)
)
# The best that a frame can be, with its own parameters, with typical ones, without a certificate or an angle.
_SETTLED = (Status.OK, Status.TYPICAL, Status.UNCERTIFIED, Status.NO_ANGLE)


class Overview:
    """The least and greatest of each row in each bin, or NaN. The bins double in width as time runs on."""

    def __init__(self, dates: Dates | None = "utc", has_angle: bool = True) -> None:
        self.dates = dates
        self.has_angle = has_angle
        """Without a measured angle, δ has only an arbitrary reference, and its trace is left empty."""
        self.low = np.full((SETTLED_BOUND.stop, BINS), np.nan)
        self.high = self.low.copy()
        self.seen: dict[Status, np.ndarray] = {}
        """For each status, the bins that hold it."""
        self.width = _FIRST_WIDTH
        self.origin = np.nan
        """The first estimate's stamp. `TIME` counts from it."""
        self.jumps = 0
        self._stamp, self._shift, self._elapsed = np.nan, 0.0, 0.0
        self._drift = DriftFilter()
        self._events: dict[tuple[str, float], tuple[float, float | None]] = {}
        # The stamps of the last estimates, and where they were placed.
        self._latest: tuple[Array, Array] = np.zeros(1), np.zeros(1)

    def add(self, estimates: Estimates, codes: np.ndarray) -> None:
        rows = rows_of(estimates)
        accepted = np.isfinite(rows["states"]).any(axis=1)
        time = self._place(estimates["time"], accepted)
        if accepted.any():
            self._latest = estimates["time"][accepted], time[accepted]
        voltage, current = (np.where(accepted, rows[part], np.nan) for part in ("voltage", "current"))
        power = np.where(accepted, voltage * current.conj(), complex(np.nan, np.nan))
        states = np.array([*(estimates[name] for name in _ESTIMATED), abs(voltage), power.real, power.imag])
        states[DELTA] = (
            self._drift.swing(time, states[DELTA], codes == Status.RESTARTED) if self.has_angle else np.nan
        )
        widths = np.full((2, *states.shape), np.nan)
        widths[0, : len(_ESTIMATED)] = [estimates[f"{name}_margin"] for name in _ESTIMATED]
        widths[1, : len(BOUNDS)] = [estimates[name] for name in BOUNDS]
        while time[-1] >= BINS * self.width:
            self._widen()
        bins = (time / self.width).astype(int)
        starts = np.flatnonzero(np.diff(bins, prepend=-1))
        settled = np.where(np.isin(codes, _SETTLED), widths, np.nan)
        for kept, pick, edge in ((self.low, np.fmin, states - widths), (self.high, np.fmax, states + widths)):
            new = pick.reduceat(np.vstack([time, states, *edge, *settled]), starts, axis=1)
            kept[:, bins[starts]] = pick(kept[:, bins[starts]], new)
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            self.seen.setdefault(Status(code), np.zeros(BINS, bool))[bins[codes == code]] = True

    def mark(self, events: Iterable[DetectedEvent]) -> None:
        """Note the starts and ends of events that the last estimates showed, before the clock jumps again."""
        for event in events:
            began = self._events.get((event.kind, event.start), (self._since_origin(event.start),))[0]
            ended = None if event.end is None else self._since_origin(event.end)
            self._events[event.kind, event.start] = began, ended

    def events(self) -> list[tuple[str, float, float | None]]:
        """Each event's kind, start and end, counted as `TIME` is."""
        return [(kind, began, ended) for (kind, _), (began, ended) in self._events.items()]

    def _since_origin(self, stamp: float) -> float:
        stamps, placed = self._latest
        nearest = int(np.argmin(abs(stamps - stamp)))
        return max(float(placed[nearest] + stamp - stamps[nearest]), 0.0)

    def _place(self, stamps: Array, accepted: np.ndarray) -> Array:
        """Seconds from the origin that never fall, so that one wild stamp cannot stretch the axis."""
        time = np.full(len(stamps), -np.inf)
        if accepted.any():
            good = stamps[accepted]
            if np.isnan(self.origin):
                self.origin = self._stamp = good[0]
            padded = np.append(self._stamp, good)
            padded = np.append(padded, padded[-2] + np.median(np.diff(padded)))
            good = np.median([padded[:-2], padded[1:-1], padded[2:]], axis=0)
            steps = np.diff(good, prepend=self._stamp)
            jumped = (steps < -_JUMP_BACK) | (steps > _JUMP_AHEAD)
            shifts = self._shift + np.cumsum(np.where(jumped, steps, 0.0))
            time[accepted] = good - self.origin - shifts
            self._stamp, self._shift, self.jumps = good[-1], shifts[-1], self.jumps + int(jumped.sum())
        # A refused frame stands at its own stamp if that lies before the next estimate, and else at the last.
        following = np.minimum.accumulate(np.where(accepted, time, np.inf)[::-1])[::-1]
        own = stamps - self.origin - self._shift
        ceiling = np.where(np.isinf(following), max(time.max(), self._elapsed) + _JUMP_AHEAD, following)
        time = np.where(~accepted & (own < ceiling), own, time)
        time = np.maximum.accumulate(np.maximum(time, self._elapsed))
        self._elapsed = time[-1]
        return time

    def _widen(self) -> None:
        self.width *= 2
        for kept, pick in ((self.low, np.fmin), (self.high, np.fmax)):
            kept[:, : BINS // 2] = pick(kept[:, ::2], kept[:, 1::2])
            kept[:, BINS // 2 :] = np.nan
        for status, seen in self.seen.items():
            self.seen[status] = np.concatenate([seen[::2] | seen[1::2], np.zeros(BINS // 2, bool)])
