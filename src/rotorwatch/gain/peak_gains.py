"""How far the disturbances can push each error while the operating point stays in one small cell.

Let p = (E, I, S) be the measured phasors in the estimated rotor frame, p₀ the cell's centre, ν the noise on
p, and ε = δ − δ̂. With W = [L, G_I + L·F, G_S], and M the error's flow at p₀, exactly

    ė = M·e + W·[−j·sin ε·(p − p₀) − j·(sin ε − ε)·p₀ − (1 − cos ε)·p − ν] + b·(noise on Te) + drifts

M is constant, so the integral of the size of its impulse response bounds what each term can do. The terms
are sorted by the power of |ε| that limits them, which gives |eᵢ| ≤ Nᵢ + Kᵢ·|ε| + Qᵢ·ε².

An operating point often keeps to a part of its cell. So each size is kept as five numbers: what remains at
the centre, and what each of the four coordinates adds when it strays by its whole half-width. A smaller
stray adds at most its share of that. In a model with `inductances`, M and W are those of the middle of the
saturation's range, and whatever the rest of that range changes is one more disturbance.
All arrays have a first axis that runs over cells.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from rotorwatch.gain.certificate import Limits, Proof
from rotorwatch.gain.error_system import product_matrix
from rotorwatch.gain.file import Gain
from rotorwatch.gain.impulse_response import ROUNDING, length, norm, sample_response
from rotorwatch.gain.region import region_reactance
from rotorwatch.gain.saturation_range import SaturationRange
from rotorwatch.machine.model import (
    DELTA,
    EQ_P,
    I_D,
    I_Q,
    S_D,
    S_Q,
    STATES,
    Array,
    Model,
    OperatingPoint,
    Phasors,
)

# A cell's time starts once its region bounds the error by this multiple of the settled bounds.
# Stored certificates are checked with it, so it can never change.
_ENTRY = 1.25

# Covers the rounding of the sums of positive terms, each of which errs by less than 1e-13 of itself.
_SUM_MARGIN = 1 + 1e-9

# The five parts of a size.
_AT_CENTRE, _BY_FLUX, _BY_ANGLE, _BY_Z_D, _BY_Z_Q = np.eye(5)


def entry_scale(proof: Proof) -> float:
    """The largest √V at which a cell of this proof may be entered."""
    return min(_ENTRY, proof.angle_error / proof.bounds.delta)


@dataclass(frozen=True)
class Layout:
    """Cells without their bounds: the index of each one's proof, and its ranges, step and decay."""

    owner: NDArray[np.intp]
    ranges: Array
    step: Array
    decay: Array

    @classmethod
    def of(cls, rows: list[tuple[int, Array, float, float]]) -> Self:
        return cls(*map(np.array, zip(*rows, strict=True)))


@dataclass(frozen=True)
class PeakGains:
    """N, K and Q, indexed [cell, integral, state]. The second integral is weighted by e^(decay·t)."""

    valid: NDArray[np.bool_]
    constant: Array
    linear: Array
    quadratic: Array
    parts: Array
    """The unweighted N and K in their five parts, indexed [cell, part, N or K, state]."""
    entry: Array
    """The largest error of each state on entry. The region keeps the errors within these."""

    @property
    def at_centre(self) -> Array:
        """About what the disturbances reach at the cell's centre. No true bound is much lower."""
        return self.parts[:, 0, 0]

    def bounds(self, delta: Array) -> Array:
        """What each settled bound must exceed, if that on δ is `delta`."""
        angle = delta[:, None]
        return _SUM_MARGIN * (
            self.constant[:, 0] + angle * (self.linear[:, 0] + angle * self.quadratic[:, 0])
        )

    def feedback(self, delta: Array) -> Array:
        """How much of a fading excess of |ε| over `delta` comes back in each state."""
        return self.linear[:, 1] + self.quadratic[:, 1] * (self.entry[:, DELTA] + delta)[:, None]

    def transient(self, delta: Array, excess: Array) -> Array:
        """What each transient must exceed, if δ has the bound `delta` and the transient `excess`."""
        return _SUM_MARGIN * (self.entry + self.feedback(delta) * excess[:, None])


@dataclass(frozen=True)
class _Enclosure:
    """A centre and six half-widths that hold a cell's phasors."""

    centre: OperatingPoint
    radial: Phasors
    """The direction of the centre's E."""
    saturation: Array
    """The centre's Se."""
    widths: Array
    """Of E along and across `radial`, of Z along d and q, and of S − Se₀·E along and across `radial`.

    They are indexed [cell, part, half-width].
    """


@dataclass(frozen=True)
class _SaturationNoise:
    """The noise on S is J·(noise on E).

    The rows of J − `jacobian` along and across the centre's E are no longer than `doubt` + `turning`·|ε|.
    """

    jacobian: Array
    doubt: Array
    turning: Array


def cell_gains(gain: Gain) -> PeakGains | None:
    """The gains of the cells of a certificate whose proofs hold, or None if it has no cells."""
    certificate = gain.certificate
    if certificate is None or not certificate.cells:
        return None
    rows = [(owner, cell.region.ranges, cell.step, cell.decay) for owner, cell in certificate.cells]
    return peak_gains(gain.model, certificate.limits, np.array(gain.L), certificate.proofs, Layout.of(rows))


def peak_gains(model: Model, limits: Limits, L: Array, proofs: Sequence[Proof], cells: Layout) -> PeakGains:
    """The gains of each cell. They mean something only where `valid` is true and the proof holds."""
    # An absurd cell overflows, and then fails each comparison with its bounds.
    with np.errstate(all="ignore"):
        return _peak_gains(model, limits, L, proofs, cells)


def _peak_gains(model: Model, limits: Limits, L: Array, proofs: Sequence[Proof], cells: Layout) -> PeakGains:
    # In the coordinates y = root·e, V is |y|², and so the flow shrinks every vector.
    roots = np.linalg.cholesky(np.array([proof.P for proof in proofs])).mT
    root, inverse = roots[cells.owner], np.linalg.inv(roots)[cells.owner]
    scale = np.array([entry_scale(proof) for proof in proofs])[cells.owner]
    outer = np.array([proof.region.ranges for proof in proofs])[cells.owner]
    within = (outer[..., 0] <= cells.ranges[..., 0]) & (cells.ranges[..., 1] <= outer[..., 1])
    ranges = np.where(within[..., None], cells.ranges, outer)

    enclosure = _enclose(model, ranges)
    rows = inverse[:, : len(STATES)]
    entry = scale[:, None] * length(rows)
    span = SaturationRange.of(model, limits, ranges, entry[:, DELTA]) if model.inductances else None
    middle = span or model
    A, C = model.with_angle(enclosure.centre, middle.A, middle.G, middle.F)
    response = sample_response(root @ (A - L @ C) @ inverse, rows, cells.step, cells.decay)
    by_i = middle.G[..., [I_D, I_Q]] + L @ middle.F
    discs, columns, weights = _disturbances(model, limits, L, by_i, ranges, enclosure, entry[:, DELTA])
    if span:
        more, sizes = _saturation_spread(model, L, span, scale[:, None, None] * inverse)
        columns, weights = np.dstack([columns, more]), np.concatenate([weights, sizes], axis=-1)

    by_disc, sizes = response.sizes(root @ discs, root @ columns)
    noise = by_disc.sum(axis=2)

    # The rounding of the flow and the columns is one more disturbance, and the region bounds its cause.
    flow_size = np.abs(root) @ (np.abs(A) + np.abs(L) @ np.abs(C)) @ np.abs(inverse)
    drive_size = np.abs(root) @ np.dstack(
        [np.abs(discs), np.abs(columns) * weights.sum(axis=(1, 2))[:, None]]
    )
    doubt = ROUNDING * norm(np.abs(root) @ np.abs(inverse))
    rounding = doubt * (norm(flow_size) + length(drive_size.mT).sum(axis=1)) / response.gamma
    # Indexed [cell, integral, part, power of |ε|, state].
    terms = (weights.reshape(len(rows), 1, -1, weights.shape[-1]) @ sizes).reshape(-1, 2, 5, 3, len(STATES))
    terms[:, :, 0, 0] += noise + (rounding[:, None] * entry)[:, None]
    constant, linear, quadratic = np.moveaxis(terms.sum(axis=2), 2, 0)
    return PeakGains(
        valid=within.all(axis=1) & response.valid,
        constant=constant,
        linear=linear,
        quadratic=quadratic,
        parts=terms[:, 0, :, :2],
        entry=entry * (1 + doubt[:, None]),
    )


def _enclose(model: Model, ranges: Array) -> _Enclosure:
    middle, half = ranges.mean(axis=2), np.diff(ranges, axis=2)[..., 0] / 2
    flux, angle, z_d, z_q = half.T[..., None]
    most = ranges[:, 0, 1:]
    # E's part along the centre's direction falls short of |E| by at most twice this.
    sag = most * (1 - np.cos(angle)) / 2
    se = model.saturation.each(middle[:, 0])
    # Se is convex, so it strays from its middle value most at the top, and less than in proportion below.
    spread = (model.saturation.each(most[:, 0]) - se)[:, None]
    widths = [
        sag * _AT_CENTRE + flux * _BY_FLUX,
        most * angle * _BY_ANGLE,
        z_d * _BY_Z_D,
        z_q * _BY_Z_Q,
        most * spread * _BY_FLUX,
        most * spread * angle * _BY_FLUX,
    ]
    rounding = ROUNDING * np.abs(ranges).max(axis=(1, 2))[:, None] * _AT_CENTRE
    radial = 1j * np.exp(-1j * middle[:, 1])
    e = radial * (middle[:, 0] - sag[:, 0])
    i = (middle[:, 2] + 1j * middle[:, 3] - e) / (1j * region_reactance(model))
    return _Enclosure(OperatingPoint(e, i, se * e), radial, se, np.dstack(widths) + rounding[..., None])


def _saturation_noise(model: Model, ranges: Array, radial: Phasors, noise: float) -> _SaturationNoise:
    """S moves by Se for a change of E across itself, and by the slope of Se·|E| for one along itself.

    Both are convex in |E| and grow with it, so they stray from their middle values most at the top.
    """
    half_flux, half_angle = np.diff(ranges[:, 0]) / 2, np.diff(ranges[:, 1]) / 2
    flux = np.column_stack([ranges[:, 0].mean(axis=1), ranges[:, 0, 1] + noise])
    across = model.saturation.each(flux.ravel()).reshape(flux.shape)
    along = across + flux * np.reshape([model.saturation.slope(x) for x in flux.ravel().tolist()], flux.shape)
    excess, unit = (along - across)[:, :1], _parts(radial)
    spread = np.hstack([np.diff(along), np.diff(across)])
    turning = np.hstack([excess, excess + np.diff(along)])
    stray = (noise * _AT_CENTRE + half_flux * _BY_FLUX) / (noise + half_flux)
    blur = np.where(noise < ranges[:, 0, :1], np.arcsin(noise / ranges[:, 0, :1]), np.pi)
    angle = blur * _AT_CENTRE + half_angle * _BY_ANGLE
    return _SaturationNoise(
        jacobian=across[:, :1, None] * np.eye(2) + excess[..., None] * unit * unit.mT,
        doubt=stray[..., None] * spread[:, None] + angle[..., None] * turning[:, None],
        turning=turning,
    )


def _disturbances(
    model: Model, limits: Limits, L: Array, by_i: Array, ranges: Array, enclosure: _Enclosure, widest: Array
) -> tuple[Array, Array, Array]:
    """The columns by which the two phasors' noise enters at the centre, all other columns, and their sizes.

    `by_i` is W's pair of columns for the current. A column's size is a polynomial in |ε| ≤ `widest`. The
    sizes are indexed [cell, part, power, column].
    """
    centre, count = enclosure.centre, len(ranges)
    n_v, n_i = limits.voltage_noise, limits.current_noise
    n_e = n_v + abs(model.z) * n_i
    by_s, b = model.G[:, [S_D, S_Q]], model.b[:, None]
    saturation = _saturation_noise(model, ranges, enclosure.radial, n_e)

    # Each noise is one phasor, whether it acts through the residual, the torque or the saturation.
    e_noise = L + by_s @ saturation.jacobian - b * _parts(centre.i).mT
    i_noise = by_i + e_noise @ product_matrix(model.z) - b * _parts(centre.e).mT
    discs = np.dstack([n_v * e_noise, n_i * i_noise])

    def moved(e: Phasors, i: Phasors, s: Phasors) -> Array:
        """W·p, and W·jp."""
        return L @ _frame(e) + by_i @ _frame(i) + by_s @ _frame(s)

    radial, to_current = enclosure.radial, 1 / (1j * region_reactance(model))
    fixed = np.column_stack([b, np.eye(model.n)[:, [drift.state for drift in model.drifts]], model.g])
    columns = np.dstack(
        [
            moved(radial, -radial * to_current, enclosure.saturation * radial),
            by_i @ _frame(np.full(count, to_current)),
            by_s @ _frame(radial),
            moved(centre.e, centre.i, centre.s),
            np.broadcast_to(fixed, (count, *fixed.shape)),
        ]
    )
    spread, of_s, of_centre, torque, inputs = slice(0, 6), slice(4, 6), slice(6, 8), 8, slice(9, None)
    sizes = np.zeros((count, 5, 3, columns.shape[-1]))
    constant, linear, quadratic = np.moveaxis(sizes, 2, 0)

    # The factor j swaps the two half-widths of each phasor.
    linear[..., spread] = enclosure.widths[..., [1, 0, 3, 2, 5, 4]]
    quadratic[..., spread] = enclosure.widths / 2
    quadratic[:, 0, of_centre] = np.column_stack([np.full(count, 1 / 2), widest / 6])

    constant[..., of_s] = n_e * saturation.doubt
    linear[:, 0, of_s] += n_e * saturation.turning
    e_spread = enclosure.widths[..., :2].sum(axis=-1)
    i_spread = enclosure.widths[..., :4].sum(axis=-1) * abs(to_current)
    constant[..., torque] = n_e * i_spread + n_i * (e_spread + n_e * _AT_CENTRE)
    linear[:, 0, torque] = n_e * np.abs(centre.i) + n_i * np.abs(centre.e)
    regulator_noise = n_v + abs(model.step_up) * n_i
    constant[:, 0, inputs] = [*map(limits.rate_of, model.drifts), regulator_noise]

    used = columns.any(axis=(0, 1))
    return discs, columns[..., used], sizes[..., used]


def _saturation_spread(model: Model, L: Array, span: SaturationRange, reach: Array) -> tuple[Array, Array]:
    """More columns and sizes, for what differs from the middle of the saturation's range.

    The region keeps the error within `reach` times the unit ball.
    """
    flows = [length((model.saturated(*corner)[0] - span.A) @ reach) for corner in span.corners()]
    columns = np.hstack([np.eye(model.n), L])
    sizes = np.zeros((len(reach), 5, 3, model.n + 2))
    constant, linear, _ = np.moveaxis(sizes[:, 0], 1, 0)
    constant[:, : model.n] = span.rate_noise + np.max(flows, axis=0)
    linear[:, EQ_P] = (span.field_turning + span.field_spread) * span.current
    constant[:, model.n :] = span.residual_noise[:, None]
    linear[:, model.n :] = (span.stator_spread * span.current)[:, None]
    used = sizes.any(axis=(0, 1, 2))
    return np.repeat(columns[None, :, used], len(reach), axis=0), sizes[..., used]


def _parts(phasors: Phasors) -> Array:
    """Each phasor as a column of its d and q parts."""
    return np.stack([phasors.real, phasors.imag], axis=1)[..., None]


def _frame(phasors: Phasors) -> Array:
    """The columns of each phasor z and of j·z."""
    return np.dstack([_parts(phasors), _parts(1j * phasors)])
