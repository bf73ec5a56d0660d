"""The parts of the tenth-order model's exciter and governor that are not linear in the state."""

import math

from rotorwatch.kernel.compiler.options import Record, compiled
from rotorwatch.kernel.compiler.vector import Vector, added_at, load
from rotorwatch.kernel.layout import N
from rotorwatch.kernel.step.phasors import size
from rotorwatch.machine.model import EFD, OMEGA, P_REF, VR, Array

# The exponential is held here, far past any real ceiling, so that it cannot outrun the integrator.
_MOST_SATURATION = 3.0

# A larger exponent could overflow, and is far past that ceiling anyway.
_MOST_EXPONENT = 50.0


@compiled
def exciter_saturation(controls: Record, efd: float) -> float:
    """S(Efd)·Efd."""
    return efd * min(
        controls.s1 * math.exp(min(controls.growth * (abs(efd) - controls.e1), _MOST_EXPONENT)),
        _MOST_SATURATION,
    )


@compiled
def _cut_from_demand(controls: Record, speed: float, p_ref: float) -> float:
    demand = p_ref - controls.droop * speed
    return demand - min(max(demand, controls.t_min), controls.t_max)


@compiled
def with_controllers(controls: Record, x: Vector, e: complex, i: complex, rate: Vector) -> Vector:
    """Add the terminal voltage, the saturation and the limiters to the linear model's `rate`."""
    rate = rate + size(e - controls.stator * i) * load(controls.by_voltage, N)
    rate = rate - _cut_from_demand(controls, x[OMEGA], x[P_REF]) * load(controls.by_demand, N)
    beyond = x[VR] - min(max(x[VR], -controls.vr_max), controls.vr_max)
    if beyond * rate[VR] > 0:
        rate = added_at(rate, VR, -rate[VR])
    return added_at(rate, EFD, -(beyond + exciter_saturation(controls, x[EFD])) / controls.te)


@compiled
def nearly_linear(controls: Record, x: Array) -> bool:
    """Whether the estimate is where the certificate, which is for the linear controllers, covers it."""
    return (
        abs(x[VR]) < controls.vr_max
        and _cut_from_demand(controls, x[OMEGA], x[P_REF]) == 0
        and abs(exciter_saturation(controls, x[EFD])) <= controls.saturation_allowed
    )
