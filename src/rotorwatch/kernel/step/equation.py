"""The observer's right-hand side.

    dx̂/dt = A x̂ + G·R(δ̂)[I, S] − b·Te + L r        r = R(δ̂)E + F·R(δ̂)I − C x̂

`plant.flow` is A − LC, and `plant.drive` gathers all that multiplies (E_d, E_q, i_d, i_q, S_d, S_q, Te).
"""

from collections.abc import Callable

from rotorwatch.kernel.compiler.options import Record, compiled, inlined
from rotorwatch.kernel.compiler.vector import Vector, load
from rotorwatch.kernel.layout import PLAIN, N
from rotorwatch.kernel.step.controllers import with_controllers
from rotorwatch.machine.model import I_D, I_Q, OMEGA, D, Q


def _rates_for(width: int) -> Callable[..., Vector]:
    """The equation, compiled for models of up to `width` states."""

    @inlined
    def rates(plant: Record, x: Vector, e: complex, i: complex, saturation: float, te: float) -> Vector:
        drive = plant.drive
        rate = te * load(drive[6], width)
        for state in range(OMEGA, width):
            rate = rate + x[state] * load(plant.flow[state], width)
        # The phasors are the last to be known, so they are summed apart and as shallowly as can be.
        by_d = load(drive[0], width) + saturation * load(drive[4], width)
        by_q = load(drive[1], width) + saturation * load(drive[5], width)
        by_current = i.real * load(drive[2], width) + i.imag * load(drive[3], width)
        return (rate + e.real * by_d) + (by_current + e.imag * by_q)

    return rates


plain_rates, _wide_rates = _rates_for(PLAIN), _rates_for(N)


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
    rate = _wide_rates(plant, x, e, i, saturation, (e * i.conjugate()).real)
    rate = rate + error.real * load(plant.network_gain[0], N) + error.imag * load(plant.network_gain[1], N)
    return with_controllers(plant.controls, x, e, i, rate) if plant.controlled else rate


@inlined
def modelled_e(plant: Record, x: Vector, i: complex) -> complex:
    """C x̂ − F·i: the E that leaves no residual. `x` may be an array too."""
    e_d = -plant.F[D, I_D] * i.real - plant.F[D, I_Q] * i.imag
    e_q = -plant.F[Q, I_D] * i.real - plant.F[Q, I_Q] * i.imag
    for state in range(OMEGA + 1, PLAIN):
        e_d += plant.C[D, state] * x[state]
        e_q += plant.C[Q, state] * x[state]
    return complex(e_d, e_q)
