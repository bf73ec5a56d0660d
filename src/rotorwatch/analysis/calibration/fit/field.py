"""A measured field voltage or field current, beside the one that the smoother infers from the stator.

They are compared as means over short windows, in which T′d0·ė′q = Efd − Ifd holds for every model.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from rotorwatch.analysis.calibration.records import Episode, FieldSignal
from rotorwatch.analysis.smoothing.filtering import Reading, smoothed_as
from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import EFD, EQ_P, Array, Model

FIELD_VOLTAGE, FIELD_CURRENT = KINDS = "field_voltage", "field_current"

# Seconds between windows. Each is a triangle twice as long, which is long beside the smoother's lag.
_WINDOW = 0.5

# Fewer windows than this do not tell a signal's scatter.
_LEAST_WINDOWS = 4

# The standard deviation of a signal's scale, as a share: if it is given in per unit, and if it is not.
_KNOWN_SCALE, _UNKNOWN_SCALE = {FIELD_VOLTAGE: 0.025, FIELD_CURRENT: 0.01}, 1.0

# A signal in per unit that is off by more than this factor has some other base.
_OTHER_BASE = 1.4

# A signal does not follow the stator's if it misses by these shares of the latter's movement and of its size.
_ASTRAY = 0.3, 0.02

# A signal's least scatter and its offset, as shares of its size, and how far its scale may differ in one
# episode. The field voltage's scale follows the winding's temperature.
_SCATTER, _OFFSET, _DRIFT = 0.002, 0.005, {FIELD_VOLTAGE: 0.02, FIELD_CURRENT: 0.003}

# A window's own scatter is judged from this many around it.
_NEIGHBOURS = 3

# A signal's scale is first judged on this many frames of each episode.
_SAMPLES = 25


def signals_of(episode: Episode) -> Iterator[tuple[str, FieldSignal]]:
    for kind in KINDS:
        if signal := getattr(episode, kind):
            yield kind, signal


def in_per_unit(
    machine: Machine, episodes: Sequence[Episode]
) -> tuple[list[Episode], dict[str, float], dict[str, list[str]]]:
    """The episodes with their field signals roughly in per unit, and each kind's doubt of scale and notes."""
    scaled, doubts = list(episodes), {}
    remarks: dict[str, list[str]] = {kind: [] for kind in KINDS}
    for kind, notes in remarks.items():
        words = kind.replace("_", " ")
        signals: dict[int, FieldSignal] = {
            k: signal
            for k, episode in enumerate(episodes)
            if (signal := getattr(episode, kind)) and np.isfinite(signal.values).sum() >= _SAMPLES
        }
        per_unit = any(signal.per_unit for signal in signals.values())
        if any(signal.per_unit != per_unit for signal in signals.values()):
            notes.append(
                f"Only some recordings give the {words} in per unit, so that of the others was not used."
            )
            signals = {k: signal for k, signal in signals.items() if signal.per_unit}
        share = float(
            np.median([_share_of_field(machine, episodes[k], signal) for k, signal in signals.items()] or [0])
        )
        if signals and share <= 0:
            notes.append(f"The recorded {words} is zero or negative, so it was not used. Check its channel.")
            signals = {}
        known = per_unit and 1 / _OTHER_BASE < share < _OTHER_BASE
        if signals:
            doubts[kind] = _KNOWN_SCALE[kind] if known else _UNKNOWN_SCALE
            how = "as per unit of the air-gap line" if known else "with its scale fitted"
            why = f", since it is {share:.2g} times the per unit of the air-gap line" * (
                per_unit and not known
            )
            notes.append(f"The recorded {words} was used, {how}{why}.")
        for k, episode in enumerate(scaled):
            signal = (
                FieldSignal(np.divide(signals[k].values, 1 if known else share), known)
                if k in signals
                else None
            )
            scaled[k] = replace(episode, **{kind: signal})  # type: ignore[arg-type]
    return scaled, doubts, remarks


def _share_of_field(machine: Machine, episode: Episode, signal: FieldSignal) -> float:
    """The signal over the field that the machine would need, if it were at rest."""
    values, model = np.asarray(signal.values, float), build_model(smoothed_as(machine))
    known = np.flatnonzero(np.isfinite(values))
    picked = known[:: len(known) // _SAMPLES]
    states = model.states_at_rest(model.steady_point(episode.voltage[picked], episode.current[picked]))
    return float(np.median(values[picked] / _field_voltage(model, states[EQ_P], states[EFD])))


def _field_voltage(model: Model, flux: Array, state: Array) -> Array:
    return state + model.field_saturation.each(abs(flux)) * flux if model.field_saturation.scale else state


@dataclass(frozen=True)
class FieldWindows:
    """One field signal's windows. `weights` is indexed [window, stop], and `means` are the measured ones."""

    kind: str
    weights: Array
    means: Array

    @classmethod
    def of(cls, kind: str, time: Array, values: Array) -> "FieldWindows | None":
        """The windows in which these values, one for each stop, are all known. None if too few."""
        middles = np.arange(time[0] + 1.5 * _WINDOW, time[-1] - 1.5 * _WINDOW, _WINDOW)
        weights = np.maximum(1 - abs(time - middles[:, None]) / _WINDOW, 0) * np.gradient(time)
        weights = weights[(weights @ np.isnan(values) == 0) & weights.any(axis=1)]
        weights /= weights.sum(axis=1, keepdims=True)
        return cls(kind, weights, weights @ np.nan_to_num(values)) if len(weights) >= _LEAST_WINDOWS else None

    def inferred(self, reading: Reading, states: Array, time: Array, efd_scale: float = 1.0) -> Array:
        """The same means from the smoothed states, whose Efd is `efd_scale` times too small."""
        flux = states[:, EQ_P]
        field = _field_voltage(reading.model, flux, efd_scale * states[:, EFD])
        if self.kind == FIELD_CURRENT:
            field = field - reading.machine.td0_p * np.gradient(flux, time)
        return self.weights @ field

    def weighed(self, misfit: Array) -> tuple[Array, Array]:
        """Each window's weight, and the weighted effects of this episode's scale and offset as columns."""
        size = float(np.mean(abs(self.means)))
        own = np.column_stack([_DRIFT[self.kind] * self.means, np.full(len(misfit), _OFFSET * size)])
        squares = (misfit - own @ np.linalg.lstsq(own, misfit, rcond=None)[0]) ** 2
        weights = 1 / np.sqrt(
            (_SCATTER * size) ** 2 + squares.mean() + uniform_filter1d(squares, _NEIGHBOURS)
        )
        return weights, weights[:, None] * own

    def follows(self, inferred: Array) -> bool:
        """Whether the measured means move as these inferred ones do."""
        of_movement, of_size = _ASTRAY
        return bool(
            np.std(inferred - self.means) < of_movement * np.std(inferred) + of_size * abs(np.mean(inferred))
        )
