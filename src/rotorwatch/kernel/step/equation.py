"""The observer's right-hand side.

    dx̂/dt = A x̂ + G·R(δ̂)[I, S] − b·Te + L r        r = R(δ̂)E + F·R(δ̂)I − C x̂

Most entries of the matrices are zero in every model. The d axis has the even states, which i_d and S_q drive
and which make up E_q, and the q axis has the odd ones. So each of G's halves, and C, is kept as one vector.
F has only the entry by which i_d moves E_q, and b only that of the speed. `inductances` adds the rest
for the models that have them.
"""

from collections.abc import Callable

import numpy as np

from rotorwatch.kernel.compiler.options import Record, compiled, inlined
from rotorwatch.kernel.compiler.vector import Vector, alternating, load, picker, resized
from rotorwatch.kernel.layout import PARTNERS, PLAIN, N
from rotorwatch.kernel.step.controllers import with_controllers
from rotorwatch.machine.model import ED_P, EFD, EQ_P, OMEGA, PSI_D, PSI_Q, D, Q

# Row k is the vector that is 1 for state k alone.
ONLY = np.eye(N)

_partners, _transient, _dampers = picker(PARTNERS), picker((EQ_P, ED_P)), picker((PSI_D, PSI_Q))


@inlined
def flux_of(plant: Record, x: Vector) -> complex:
    """C x̂."""
    shares = load(plant.C, PLAIN) * resized(x, PLAIN)
    flux = _transient(shares) + _dampers(shares)
    return complex(flux[1], flux[0])


@inlined
def with_saliency(plant: Record, e: complex, i: complex) -> complex:
    """e + F·i."""
    return complex(e.real, e.imag + plant.saliency * i.real)


@inlined
def modelled_e(plant: Record, x: Vector, i: complex) -> complex:
    """C x̂ − F·i: the E that leaves no residual."""
    return with_saliency(plant, flux_of(plant, x), -i)


@inlined
def by_states(plant: Record, x: Vector) -> Vector:
    """A·x in a plain model, without Efd's part."""
    return load(plant.by_itself, PLAIN) * x + load(plant.by_partner, PLAIN) * _partners(x)


@inlined
def by_current(plant: Record, i: complex) -> Vector:
    """The current's part of G·[i, S]."""
    return load(plant.by_current, PLAIN) * alternating(i.real, i.imag, PLAIN)


@inlined
def by_phasors(plant: Record, e: complex, i: complex, saturation: float) -> Vector:
    """G·[i, S], where S is `saturation` times e."""
    s = alternating(saturation * e.imag, saturation * e.real, PLAIN)
    return by_current(plant, i) + load(plant.by_saturation, PLAIN) * s


def _equation_for(width: int) -> tuple[Callable[..., Vector], Callable[..., Vector]]:
    """The equation for models of up to `width` states, as the sum of two parts.

    The first is linear in the phasors. In either, L is left out unless the observer is `corrected`.
    """

    @inlined
    def corrected_by(plant: Record, rate: Vector, r: complex) -> Vector:
        L = plant.L if width == PLAIN else plant.wide_L
        return rate + r.real * load(L[D], width) + r.imag * load(L[Q], width)

    @inlined
    def driven(plant: Record, e: complex, i: complex, saturation: float, corrected: bool) -> Vector:
        rate = resized(by_phasors(plant, e, i, saturation), width)
        return corrected_by(plant, rate, with_saliency(plant, e, i)) if corrected else rate

    @inlined
    def unturned(plant: Record, x: Vector, te: float, corrected: bool) -> Vector:
        rate = plant.by_torque * te * load(ONLY[OMEGA], width)
        if width == PLAIN:
            rate = rate + by_states(plant, x) + x[EFD] * (plant.by_field * load(ONLY[EQ_P], PLAIN))
        else:
            for state in range(OMEGA, width):
                rate = rate + x[state] * load(plant.wide_A[state], width)
        return corrected_by(plant, rate, -flux_of(plant, x)) if corrected else rate

    return driven, unturned


(plain_driven, plain_unturned), (_driven, _unturned) = _equation_for(PLAIN), _equation_for(N)


@compiled
def any_rates(
    plant: Record, x: Vector, e: complex, i: complex, saturation: float, to_network: complex
) -> Vector:
    """The equation for every model and method. `to_network` is the inverse of R(δ̂)."""
    error = 0j
    if plant.paper:
        # The paper's observer takes the torque and the voltage from its model, where ours measures them.
        modelled = modelled_e(plant, x, i)
        error, e = (e - modelled) * to_network, modelled
    rate = _unturned(plant, x, (e * i.conjugate()).real, True) + _driven(plant, e, i, saturation, True)
    rate = rate + error.real * load(plant.network_gain[0], N) + error.imag * load(plant.network_gain[1], N)
    return with_controllers(plant.controls, x, e, i, rate) if plant.controlled else rate
