"""Angles and phasors as the kernel keeps them: relative to E, so that they stay small however far E turns."""

import math
from typing import NamedTuple

import numpy as np

from rotorwatch.kernel.compiler.options import Record, compiled, inlined
from rotorwatch.machine.model import OMEGA, Array
from rotorwatch.machine.saturation import saturation

_saturation = inlined(saturation)

_TAN = tuple(math.tan(k * math.pi / 16) for k in (1, 2, 3))
_ARCTAN_SERIES = tuple((1 / k, 1 / (k + 2)) for k in range(21, 0, -4))

# The series of the sine and the cosine, from their last terms, for angles up to a right one.
_TURN_SERIES = tuple(tuple(1 / math.factorial(power + k) for k in range(4)) for power in range(20, -1, -4))

# Rad. Up to this angle the series in `unit` is exact to rounding.
_SMALL_ANGLE = 0.05

# A size that is only there to prevent a division by zero.
_TINY = 1e-300

# Per unit. The square of a smaller E could underflow, and it has no direction to take the current against.
_LEAST_FLUX = 1e-100


class Sample(NamedTuple):
    """One frame, and how it follows from the one before."""

    flux: float
    """|E|, over `speed`."""
    angle: float
    """∠E, within ±π."""
    current: complex
    """Relative to E."""
    saturation: float
    step: float
    turn: float
    """The angle by which E has turned in the step."""
    speed: float
    """The rotor's estimated speed, per unit, if the model has a speed voltage. Otherwise it is 1."""


@inlined
def whole_turns(angle: float) -> float:
    """The nearest whole number of turns. NumPy's floor saves the conversion to an integer and back."""
    return float(np.floor(angle * (1 / math.tau) + 0.5))


@inlined
def wrap(angle: float) -> float:
    return angle - math.tau * whole_turns(angle)


@inlined
def scaled(z: complex, factor: float) -> complex:
    """factor·z. Numba would make the factor complex, and take twice the products."""
    return complex(factor * z.real, factor * z.imag)


@inlined
def quarter_on(z: complex) -> complex:
    """j·z, without a product."""
    return complex(-z.imag, z.real)


@inlined
def size(z: complex) -> float:
    """|z|, without the cost of guarding against overflow."""
    return math.sqrt(z.real * z.real + z.imag * z.imag)


@inlined
def phase(z: complex) -> float:
    """∠z, to rounding. The C library's atan2 would take a quarter of the kernel's time."""
    across, up = abs(z.real), abs(z.imag)
    low, high = min(across, up), max(across, up, _TINY)
    # Turn back by the nearest multiple of π/8, which leaves a tangent under 0.2 for the series.
    eighths = int(low > _TAN[0] * high) + int(low > _TAN[2] * high)
    tangent = (eighths == 1) * _TAN[1] + (eighths == 2)
    u = (low - tangent * high) / (high + tangent * low)
    u2 = u * u
    u4, odd, even = u2 * u2, 0.0, 0.0
    for first, second in _ARCTAN_SERIES:
        even, odd = even * u4 + first, odd * u4 + second
    angle = eighths * (math.pi / 8) + u * (even - u2 * odd)
    angle = math.pi / 2 - angle if up > across else angle
    return math.copysign(math.pi - angle if z.real < 0 else angle, z.imag)


@compiled
def to_rotor(flux_angle: float) -> complex:
    """R(δ̂) for phasors that are given relative to E."""
    square = flux_angle * flux_angle
    if not square < (math.pi / 2) ** 2:
        return complex(math.sin(flux_angle), math.cos(flux_angle))
    # Wherever a machine is stable, the series is exact to rounding and quicker than the C library.
    fourth, (c0, s1, c2, s3) = square * square, _TURN_SERIES[0]
    for a0, a1, a2, a3 in _TURN_SERIES[1:]:
        c0, s1, c2, s3 = c0 * fourth + a0, s1 * fourth + a1, c2 * fourth + a2, s3 * fourth + a3
    return complex(flux_angle * (s1 - square * s3), c0 - square * c2)


@inlined
def unit(angle: float) -> complex:
    """e^(j·angle). For the small angles of one step, the series is exact to rounding and far quicker."""
    a2 = angle * angle
    if not a2 < _SMALL_ANGLE**2:
        return quarter_on(to_rotor(angle).conjugate())
    a4 = a2 * a2
    cosine = (1 - a2 * (1 / 2)) + a4 * ((1 / 24 - a2 * (1 / 720)) + a4 * (1 / 40320))
    return complex(cosine, angle * ((1 - a2 * (1 / 6)) + a4 * (1 / 120 - a2 * (1 / 5040))))


@inlined
def saturation_at(curve: Array, flux: float) -> float:
    return _saturation(flux, curve[0], curve[1], curve[2])


@inlined
def air_gap(iron: Record, e: complex, i: complex, speed: float) -> complex:
    """U over the speed, for these `INDUCTANCES`. `e` is E over the speed."""
    return complex(e - scaled(quarter_on(i), iron.x_d / speed))


@compiled
def saturating_flux(iron: Record, e: complex, i: complex, speed: float) -> float:
    """The flux at which saturated inductances read their curve."""
    return float(size(air_gap(iron, e, i, speed)) + iron.kis * size(i))


@inlined
def sample_of(plant: Record, track: Record, voltage: complex, current: complex, step: float) -> Sample:
    e = voltage + plant.z * current
    flux, angle = size(e), phase(e)
    if flux > _LEAST_FLUX:
        current = scaled(current * e.conjugate(), 1 / flux)
    # Over a gap E may turn by more than π, and the estimated speed tells by how many whole turns.
    expected = track.x[OMEGA] * step
    turn = expected + wrap(angle - track.e_angle - expected)
    speed = 1 + plant.speed_voltage * track.x[OMEGA]
    flux = flux / speed if plant.speed_voltage else flux
    saturating = flux
    if plant.has_inductances:
        saturating = saturating_flux(plant.inductances, complex(flux, 0), current, speed)
    return Sample(flux, angle, current, saturation_at(plant.saturation, saturating), step, turn, speed)
