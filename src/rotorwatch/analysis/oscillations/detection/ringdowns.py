"""The modes that ring down after a disturbance, by the matrix pencil method (Hua and Sarkar, 1990)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import maximum_filter1d

from rotorwatch.analysis.oscillations.envelope import hann, without_drift
from rotorwatch.analysis.oscillations.signals import P, Signals
from rotorwatch.machine.model import Array, Phasors

# Per unit of a machine's rating. A smaller mode is not reported.
_LEAST_SWING = 0.003
# A disturbance raises the swing of power to this many times its median in the fitted time before it.
_JUMP = 5.0
# Seconds: the fit's longest and shortest length, and its wait for the fault to clear and the dampers to
# settle.
_LONGEST, _SHORTEST, _WAIT = 20.0, 5.0, 0.7
# Seconds over which power is averaged to find its slow drift.
_DRIFT_SECONDS = 8.0
# The fit's samples a second, the Hz between which it finds modes, and the units with the largest swings that
# it uses.
_RATE, _LOWEST_HZ, _HIGHEST_HZ, _UNITS = 10.0, 0.1, 3.0, 12
# The fit keeps singular values above this share of the largest and this multiple of their median, which is
# the noise's, and at most this many.
_LEAST_SINGULAR, _ABOVE_NOISE, _MOST_POLES = 0.01, 3.0, 20
# A mode with a larger damping ratio is gone within two cycles. One that loses less than this share of its
# size during the fit cannot be told from a steady oscillation.
_MOST_DAMPING, _LEAST_LOSS = 0.3, 0.3
# A mode is reported if it has this share of the swings' energy, and no more than this multiple, which
# only modes that cancel one another can have.
_LEAST_ENERGY, _MOST_ENERGY, _MOST_MODES = 0.1, 3.0, 3


@dataclass(frozen=True, eq=False)
class Ringdown:
    """The mode `poles[number]`, in 1/s, of those that were fitted together from `time[0]` on."""

    start: float
    time: Array
    poles: Phasors
    number: int

    @property
    def pole(self) -> complex:
        return complex(self.poles[self.number])

    def phasors(self, unit: Signals) -> Phasors | None:
        """The mode's part in each of a unit's signals at `time[0]`, or None if frames are lacking."""
        if not _covers(unit, self.time):
            return None
        steps = unit.steps(self.time[0], self.time[-1])
        return _amplitudes(self.poles, unit.times(steps) - self.time[0], unit.values[:, steps])[self.number]


def find_ringdowns(units: Sequence[Signals]) -> Iterator[Ringdown]:
    end = max(unit.end for unit in units)
    starts = _disturbances(units)
    for start, following in zip(starts, [*starts[1:], end], strict=False):
        time = np.arange(start + _WAIT, min(start + _WAIT + _LONGEST, following - _WAIT), 1 / _RATE)
        if len(time) >= _SHORTEST * _RATE:
            yield from _modes([unit for unit in units if _covers(unit, time)], start, time)


def _disturbances(units: Sequence[Signals]) -> list[float]:
    """When the largest swing of power jumps, or starts far above where it ends."""
    first, last = min(unit.start for unit in units), max(unit.end for unit in units)
    swing = np.zeros(int((last - first) * _RATE) + 2)
    for unit in units:
        own = abs(without_drift(unit.values[[P]], _DRIFT_SECONDS * unit.rate)[0]) * unit.present
        np.maximum.at(swing, ((unit.times(unit.steps(first, last)) - first) * _RATE).astype(int), own)
    second, span, reach = int(_RATE), int(_LONGEST * _RATE), int(_DRIFT_SECONDS * _RATE / 2)
    level = maximum_filter1d(swing, second)
    starts: list[float] = []
    for peak in np.flatnonzero((swing == maximum_filter1d(swing, 4 * reach + 1)) & (swing > _LEAST_SWING)):
        before = level[max(0, peak - span) : max(0, peak - reach)]
        usual = np.median(before if len(before) >= second else level[peak : peak + span][-reach:])
        if swing[peak] > _JUMP * usual or (not len(before) and swing[peak] * (1 - _LEAST_LOSS) > usual):
            rising = swing[max(0, peak - reach) : peak + 1] > swing[peak] / 2
            starts.append(first + (int(peak) + 1 - len(rising) + int(rising.argmax())) / _RATE)
    return starts


def _covers(unit: Signals, time: Array) -> bool:
    return (
        unit.start <= time[0]
        and time[-1] <= unit.end
        and bool(unit.present[unit.steps(time[0], time[-1])].all())
    )


def _sampled(unit: Signals, time: Array) -> Array:
    steps = unit.steps(time[0] - _WAIT, time[-1] + _WAIT)
    weights = hann(2 * unit.rate / _RATE)
    smooth = np.convolve(np.pad(unit.values[P, steps], len(weights) // 2, "edge"), weights, "valid")
    power = np.interp(time, unit.times(steps), smooth)
    return np.asarray(power - power.mean())


def _modes(units: Sequence[Signals], start: float, time: Array) -> Iterator[Ringdown]:
    if not units:
        return
    power = np.array(sorted((_sampled(unit, time) for unit in units), key=np.std)[-_UNITS:])
    hankel = np.vstack([sliding_window_view(row, len(time) // 3) for row in power])
    squares, vectors = np.linalg.eigh(hankel.T @ hankel)
    least = max(_LEAST_SINGULAR**2 * squares[-1], _ABOVE_NOISE**2 * np.median(squares))
    basis = vectors[:, squares > least][:, -_MOST_POLES:]
    shifts = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    poles = np.log(shifts[(shifts.imag >= 0) & (shifts != 0)]) * _RATE
    since = time - time[0]
    # A pole that grows by more than e in the fit describes only its last samples.
    poles = poles[poles.real * since[-1] < 1]
    sizes = abs(_amplitudes(poles, since, power))
    energy = (
        np.sum(sizes**2, axis=1) * np.exp(2 * np.outer(poles.real, since)).sum(axis=1) / 2 / np.sum(power**2)
    )
    modes = (poles.imag > 2 * np.pi * _LOWEST_HZ) & (poles.imag < 2 * np.pi * _HIGHEST_HZ)
    modes &= (-poles.real < _MOST_DAMPING * abs(poles)) & (np.exp(poles.real * since[-1]) < 1 - _LEAST_LOSS)
    modes &= (
        (energy > _LEAST_ENERGY) & (energy < _MOST_ENERGY) & (sizes.max(axis=1, initial=0) > _LEAST_SWING)
    )
    for number in sorted(np.flatnonzero(modes), key=lambda number: -energy[number])[:_MOST_MODES]:
        yield Ringdown(start, time, poles, int(number))


def _amplitudes(poles: Phasors, since: Array, values: Array) -> Phasors:
    """The z, indexed [pole, row], with which Σ Re(z·e^(pole·t)) and a straight line fit each row best."""
    waves = np.exp(np.outer(since, poles))
    columns = np.column_stack([waves.real, -waves.imag, np.ones(len(since)), since / since[-1]])
    fitted = np.linalg.lstsq(columns, values.T)[0]
    return np.asarray(fitted[: len(poles)] + 1j * fitted[len(poles) : -2])
