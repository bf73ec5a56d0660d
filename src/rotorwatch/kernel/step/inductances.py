"""What saturated inductances add to the observer's equation. `machine.inductances` has the symbols.

`iron` is an `INDUCTANCES` record. Phasors are in the rotor's frame, and E is divided by the per-unit `speed`.
"""

from rotorwatch.kernel.compiler.options import Record, compiled, inlined
from rotorwatch.kernel.compiler.vector import Vector, load
from rotorwatch.kernel.layout import PLAIN
from rotorwatch.kernel.step.equation import (
    ONLY,
    by_current,
    by_states,
    flux_of,
    modelled_e,
    plain_driven,
    plain_unturned,
)
from rotorwatch.kernel.step.phasors import saturating_flux, saturation_at, scaled
from rotorwatch.machine.inductances import MOST_KAPPA
from rotorwatch.machine.model import EQ_P

# Each round of finding the saturation from the model's own E leaves about a quarter of the error.
_ROUNDS = 2


@inlined
def stator_drop(iron: Record, i: complex, s: float, speed: float) -> complex:
    """The whole of F·i, at the saturation `s`."""
    drop = complex((iron.x_d - iron.x_q / (1 + iron.q_share * s)) * i.imag, -iron.x_d * s / (1 + s) * i.real)
    return scaled(drop, 1 / speed)


@inlined
def field_factor(iron: Record, i_d: float) -> float:
    """1/(1 − κ)."""
    return float(1 / (1 - min(max(iron.kw * i_d, -MOST_KAPPA), MOST_KAPPA)))


@inlined
def residual_of(plant: Record, track: Record, x: Vector, e: complex, i: complex) -> complex:
    """r for any model, at the last frame."""
    r: complex = e - modelled_e(plant, x, i)
    if plant.has_inductances:
        r += stator_drop(plant.inductances, i, track.saturation, track.speed)
    return r


@inlined
def by_saturation(plant: Record, x: Vector) -> Vector:
    """What a unit of saturation adds to the rates."""
    return load(plant.inductances.shares, PLAIN) * by_states(plant, x)


@inlined
def flux_rates(plant: Record, x: Vector, i: complex, s: float) -> Vector:
    """The rates that the fluxes and the current give, without Efd and Kw."""
    return by_states(plant, x) + s * by_saturation(plant, x) + by_current(plant, i)


@compiled
def saturated_rates(
    plant: Record, x: Vector, e: complex, i: complex, s: float, speed: float, corrected: bool
) -> Vector:
    """The whole equation. L is left out unless the observer is `corrected`."""
    iron = plant.inductances
    rate = plain_unturned(plant, x, (e * i.conjugate()).real, corrected) + s * by_saturation(plant, x)
    rate = rate + plain_driven(plant, e + stator_drop(iron, i, s, speed), i, 0.0, corrected)
    compensation = (field_factor(iron, i.real) - 1) * flux_rates(plant, x, i, s)[EQ_P]
    return rate + compensation * load(ONLY[EQ_P], PLAIN)


@compiled
def coasting_rates(plant: Record, x: Vector, i: complex, s: float, speed: float) -> Vector:
    """The model's rates where E is not measured. `s` is a first guess of the saturation."""
    iron, flux = plant.inductances, flux_of(plant, x)
    for _ in range(_ROUNDS):
        s = saturation_at(iron.curve, saturating_flux(iron, flux - stator_drop(iron, i, s, speed), i, speed))
    return saturated_rates(plant, x, flux - stator_drop(iron, i, s, speed), i, s, speed, False)


@compiled
def within_limits(plant: Record, x: Vector, i: complex, s: float) -> bool:
    """Whether the estimated fluxes are within the limits that the certificate takes them to keep."""
    iron, rates, within = plant.inductances, flux_rates(plant, x, i, s), True
    for k in range(PLAIN):
        within &= iron.shares[k] == 0 or abs(rates[k]) <= iron.limits[k]
    return within
