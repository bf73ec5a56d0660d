import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from rotorwatch import InputError
from rotorwatch.sim import Case
from rotorwatch.sim.power_system.grid import Branch, Bus
from rotorwatch.sim.power_system.powerflow import solve_power_flow


def radial(end: Bus, tap: complex = 1) -> Case:
    return Case((Bus(1, "swing"), end), (Branch(1, 2, 0.2j, tap=tap),), ())


def end_voltage(p: float, q: float, source: float = 1.0) -> float:
    """The upper root of V⁴ + (2QX − E²)V² + X²(P² + Q²) = 0 for a load behind X = 0.2."""
    half = source**2 / 2 - 0.2 * q
    return math.sqrt(half + math.sqrt(half**2 - 0.04 * (p**2 + q**2)))


@pytest.mark.filterwarnings("ignore")
def test_the_68_bus_system_agrees_with_the_solver_of_tops(built_in: Case) -> None:
    from tops.dynamic import PowerSystemModel
    from tops.ps_models.ieee68 import load

    reference = PowerSystemModel(model=load())
    reference.power_flow()
    np.testing.assert_allclose(solve_power_flow(built_in).voltage, reference.v_0, atol=1e-7)


@pytest.mark.parametrize(("ratio", "shift"), [(1, 0), (1.05, 0), (0.95, 0.3)])
def test_a_load_behind_a_transformer_meets_the_closed_form(ratio: float, shift: float) -> None:
    flow = solve_power_flow(radial(Bus(2, load=1 + 0.3j), cmath.rect(ratio, shift)))
    magnitude = end_voltage(1, 0.3, 1 / ratio)
    assert flow.voltage[1] == pytest.approx(
        cmath.rect(magnitude, -shift - math.asin(0.2 * ratio / magnitude))
    )


@pytest.mark.parametrize(("set_point", "limit"), [(1.1, 0.1), (0.9, -0.2)])
def test_a_pv_bus_gives_up_its_voltage_at_a_reactive_limit(set_point: float, limit: float) -> None:
    free = Bus(2, "pv", set_point, generation=0.5)
    assert abs(solve_power_flow(radial(free)).voltage[1]) == pytest.approx(set_point)
    flow = solve_power_flow(radial(replace(free, q_min=-0.2, q_max=0.1)))
    assert flow.generation[1] == pytest.approx(complex(0.5, limit))
    assert abs(flow.voltage[1]) == pytest.approx(end_voltage(-0.5, -limit))


def test_a_load_beyond_the_nose_is_refused_by_bus() -> None:
    with pytest.raises(InputError, match=r"does not converge.*at bus 2\b"):
        solve_power_flow(radial(Bus(2, load=2.6)))
