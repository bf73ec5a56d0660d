"""How well a machine's swings obey its swing equation, 2H/ω₀·δ̈ = −ΔTe.

δ is the angle of E plus the flux angle, which the q axis's circuits give without the unknown field voltage.
Both are linearised about each stretch's mean, and compared at the frequencies at which machines swing.

E is taken for the flux, whatever the machine's `speed_voltage`. At these frequencies the speed's share in E
and in the torque is a few percent of their swing, which is far below the misfit that counts as a mistake.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rotorwatch.machine.model import I_Q, OMEGA, Array, D, Model, Phasors
from rotorwatch.pmu.mistakes.jumps import abrupt
from rotorwatch.pmu.mistakes.stretches import Stretch, bends

# Hertz. Below this band the governor acts, and above it noise swamps the acceleration.
_BAND = (0.4, 2.0)
# Seconds. A shorter part holds no whole swing, and slower frames leave no band in which to see the noise.
_LEAST_SECONDS, _LONGEST_STEP = 3.0, 0.11
# A frequency counts if the power swings at it by this many times the noise, and by this many per unit.
_ABOVE_NOISE, _LEAST_SWING = 10.0, 2e-4
# Per unit of current. A swing bends it less than this between frames, so a larger bend ends a part.
_LEAST_JUMP = 0.03
# The bins below this one hold the window's leakage from the drift.
_FIRST_BIN = 2


@dataclass(frozen=True)
class _Piece:
    voltage: Phasors
    current: Phasors
    step: float
    bins: np.ndarray
    s: np.ndarray
    q_axis: Phasors
    """E_d over i_q, at each `s`."""


class Swings:
    """The parts of a recording in which the machine swings clearly. False if there are none."""

    def __init__(self, model: Model, stretches: list[Stretch]) -> None:
        self._model = model
        smooth = (part for stretch in stretches for part in _between_jumps(stretch.filled()))
        self._pieces = [piece for piece in map(self._piece, smooth) if len(piece.bins)]

    def __bool__(self) -> bool:
        return bool(self._pieces)

    def misfit(self, scale: float = 1.0) -> float:
        """The share of the torque's swing that is unexplained, with the current multiplied by `scale`."""
        inertial, electrical = self._torques(scale)
        return float(np.linalg.norm(inertial + electrical) / np.linalg.norm(electrical))

    def _torques(self, scale: float) -> tuple[Phasors, Phasors]:
        model, inertial, electrical = self._model, [], []
        for piece in self._pieces:
            current = scale * piece.current
            e = piece.voltage + model.z * current
            flux, angle = abs(e), np.unwrap(np.angle(e))
            current = current * np.exp(-1j * angle)
            rest = np.array([current.mean()])
            lead = float(model.steady_angle(flux.mean() - model.z * rest, rest)[0])
            i = current * 1j * np.exp(-1j * lead)

            e_angle, e_size, i_q = (
                _spectrum(np.pad(bends(part), 1))[piece.bins] / piece.step**2
                for part in (angle, flux, i.imag)
            )
            acceleration = e_angle + (piece.q_axis * i_q - math.sin(lead) * e_size) / (
                flux.mean() * math.cos(lead) + piece.q_axis * i.real.mean()
            )
            acceleration /= np.sinc(piece.s.imag * piece.step / math.tau) ** 2
            inertial.append(acceleration * (1 - model.A[OMEGA, OMEGA] / piece.s) / model.b[OMEGA])
            electrical.append(_spectrum(flux * current.real)[piece.bins])
        return np.concatenate(inertial), np.concatenate(electrical)

    def _piece(self, part: Stretch) -> _Piece:
        voltage, current, count = part.voltage, part.current, len(part.time)
        size, hertz = abs(_spectrum((voltage * current.conj()).real)), np.fft.rfftfreq(count, part.step)
        least = max(_ABOVE_NOISE * float(np.median(size[hertz > _BAND[1]])), _LEAST_SWING * count / 4)
        lowest = max(_BAND[0], hertz[_FIRST_BIN])
        bins = np.flatnonzero((hertz >= lowest) & (hertz <= _BAND[1]) & (size > least))
        s, middle = 1j * math.tau * hertz[bins], [len(voltage) // 2]
        model = self._model.near(self._model.steady_point(voltage[middle], current[middle]))
        q_axis = np.linalg.inv(s[:, None, None] * np.eye(model.n) - model.A) @ model.G[:, I_Q] @ model.C[D]
        return _Piece(voltage, current, part.step, bins, s, q_axis - model.F[D, I_Q])


def _between_jumps(stretch: Stretch) -> Iterator[Stretch]:
    cuts = [-1, *abrupt(stretch, 1, _LEAST_JUMP).tolist(), len(stretch.time)]
    for before, after in pairwise(cuts):
        if stretch.step < _LONGEST_STEP and (after - before) * stretch.step > _LEAST_SECONDS:
            yield stretch.part(slice(before + 1, after))


def _spectrum(values: Array) -> Phasors:
    return np.fft.rfft((values - values.mean()) * np.hanning(len(values)))
