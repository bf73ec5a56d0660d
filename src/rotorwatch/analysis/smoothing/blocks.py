"""Smoothing any number of rows in bounded memory, in overlapping blocks that fade into one another."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from rotorwatch.analysis.smoothing.filtering import smoothed_as
from rotorwatch.analysis.smoothing.passes import exact_times
from rotorwatch.analysis.smoothing.screening import stretches
from rotorwatch.analysis.smoothing.stretch import LOAD_ANGLE, Stretch
from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import DELTA, Array
from rotorwatch.row import ROW
from rotorwatch.stat_word import has_bad_time
from rotorwatch.status import Status

# Rows. Blocks are counted from the first row, so the way in which the rows arrive makes no difference.
_BLOCK, _OVERLAP = 8192, 1536

# The later block's weight in the overlap. Each has none near its own end, where it knows least.
_FADE = np.clip(np.linspace(-0.5, 1.5, _OVERLAP), 0, 1)[:, None, None]

# A result is indexed [row, kind, column], with the columns of a `Stretch`.
_VALUE, _MARGIN = range(2)

Fit = Callable[[Machine, Array, np.ndarray], Stretch]


def smooth_rows(
    machine: Machine, chunks: Iterable[np.ndarray], tolerances: bool = True, fit: Fit = Stretch.of
) -> Iterator[np.ndarray]:
    """Take the live observer's rows, and give as many smoothed ones, in chunks of other sizes.

    A row that belongs to no stretch long enough to smooth stays as it is. Without `tolerances`, the margins
    count only noise and lag, which takes half the time. `fit` smooths one stretch's rows.
    """
    waiting, earlier = np.zeros(0, ROW), None
    for chunk in chunks:
        waiting = np.concatenate([waiting, chunk], dtype=ROW)
        while len(waiting) > _BLOCK:
            result, done = (
                _faded(earlier, _smooth(machine, waiting[:_BLOCK], tolerances, fit)),
                _BLOCK - _OVERLAP,
            )
            yield _merged(waiting[:done], result[:done])
            waiting, earlier = waiting[done:], result[done:]
    if len(waiting):
        yield _merged(waiting, _faded(earlier, _smooth(machine, waiting, tolerances, fit)))


def _smooth(machine: Machine, rows: np.ndarray, tolerances: bool, fit: Fit) -> Array:
    """The block's result, which is NaN in the rows that no stretch spans."""
    result, time = np.full((len(rows), 2, LOAD_ANGLE + 1), np.nan), np.empty(len(rows))
    exact_times(rows, time)
    for used in stretches(rows, time, build_model(smoothed_as(machine)).z):
        stretch = fit(machine, time[used], rows[used])
        found = np.stack([stretch.estimates, stretch.margins(tolerances)], axis=1)
        if not (np.isfinite(found[:, _VALUE]).all() and np.isfinite(found[:, _MARGIN, LOAD_ANGLE]).all()):
            continue
        # A spike has no weight, but it has a time, and so an estimate.
        spanned = np.arange(used[0], used[-1] + 1)
        within = (time[spanned] >= time[used[0]]) & (time[spanned] <= time[used[-1]])
        spanned = spanned[within & (rows["status"][spanned] < Status.INVALID)]
        for kind, column in np.ndindex(found.shape[1:]):
            result[spanned, kind, column] = np.interp(time[spanned], time[used], found[:, kind, column])
    for column, live in ((DELTA, rows["states"][:, DELTA]), (LOAD_ANGLE, rows["load_angle"])):
        result[:, _VALUE, column] = live + _wrapped(result[:, _VALUE, column] - live)
    return result


def _wrapped(angle: Array) -> Array:
    return np.asarray(angle - 2 * np.pi * np.rint(angle / (2 * np.pi)))


def _faded(earlier: Array | None, later: Array) -> Array:
    if earlier is not None:
        own = later[:_OVERLAP]
        blend = earlier + _FADE * (own - earlier)
        later[:_OVERLAP] = np.where(np.isnan(own), earlier, np.where(np.isnan(earlier), own, blend))
    return later


def _merged(live: np.ndarray, result: Array) -> np.ndarray:
    rows, found = live.copy(), ~np.isnan(result[:, _VALUE, DELTA])
    values, margins = result[found, _VALUE], result[found, _MARGIN]
    # The truth is within the live bound of the live estimate, and so within this bound of the new one.
    bounds = live["bounds"][found] + abs(values[:, :LOAD_ANGLE] - live["states"][found])
    rows["bounds"][found] = np.maximum(bounds, margins[:, :LOAD_ANGLE])
    rows["states"][found], rows["load_angle"][found] = values[:, :LOAD_ANGLE], _wrapped(values[:, LOAD_ANGLE])
    rows["margins"][found], rows["load_angle_margin"][found] = margins[:, :LOAD_ANGLE], margins[:, LOAD_ANGLE]
    # δ is measured against the PMU's clock, so its error is unknown while that clock is adrift.
    rows["margins"][has_bad_time(rows["stat"])] = np.nan
    return rows
