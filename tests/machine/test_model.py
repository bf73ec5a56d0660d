import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

from rotorwatch.gain import Limits
from rotorwatch.gain.error_system import error_system
from rotorwatch.gain.region import Region, region_reactance
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import OperatingPoint
from rotorwatch.machine.saturation import Saturation
from support import example_machine
from support.plant import SATURATED, TWO_AXIS, Plant

MACHINES = pytest.mark.parametrize("machine", [example_machine(), SATURATED, TWO_AXIS], ids=lambda m: m.name)


@MACHINES
def test_the_matrices_state_the_textbook_equations(machine):
    model, plant = build_model(machine), Plant(machine)
    for shift in np.random.default_rng(0).normal(0, 0.1, (20, 8)):
        x = plant.rest + shift
        rates, voltage, current = plant.evaluate(x, plant.bus)
        drive = model.point_at(x[:1], np.array([voltage]), np.array([current])).as_drive()[:, 0]
        x = x[: model.n]
        te = drive[6]
        assert model.A @ x + model.G @ drive[2:6] - model.b * te == pytest.approx(rates[: model.n], abs=1e-8)
        assert drive[:2] + model.F @ drive[2:4] == pytest.approx(model.C @ x, abs=1e-12)


@MACHINES
@pytest.mark.parametrize("power", [0j, 0.9 + 0.4j, 0.5 - 0.2j, -0.7 + 0.1j])
def test_the_steady_state_is_the_plants_equilibrium(machine, power):
    model = build_model(machine)
    rest = Plant(machine, power).rest[: model.n]
    assert model.steady_state(1, power.conjugate()) == pytest.approx(rest, abs=1e-8)


@pytest.mark.parametrize("fit", [Saturation.quadratic, Saturation.exponential])
def test_saturation_passes_through_both_points(fit):
    curve = fit(0.2, 0.75)
    assert (curve(0.0), curve(1.0), curve(1.2)) == pytest.approx((0, 0.2, 0.75))
    assert curve.slope(1.1) == pytest.approx((curve(1.1 + 1e-6) - curve(1.1 - 1e-6)) / 2e-6)


@given(st.lists(st.sampled_from([0, 1]) | st.floats(0, 1), min_size=5, max_size=5))
def test_the_vertices_hold_the_mean_over_every_allowed_arc(shares):
    model, angle_error = build_model(SATURATED), 0.4
    region = Region(flux=(0.9, 1.2), flux_angle=(-0.1, 0.7), z_d=(-0.4, 0.3), z_q=(1.0, 2.6))
    low, high = region.ranges.T
    flux, angle, z_d, z_q = low + (high - low) * shares[:4]
    e = flux * 1j * np.exp(-1j * angle)
    i = (complex(z_d, z_q) - e) / (1j * region_reactance(model))
    arc = np.exp(-1j * (2 * shares[4] - 1) * angle_error * (np.arange(400) + 0.5) / 400).mean()
    point = OperatingPoint(*(np.array([arc * z]) for z in (e, i, model.saturation(flux) * e)))

    system = error_system(model, Limits(), region, angle_error)
    corners = np.hstack([system.A[:, :, 0], system.C[:, :, 0], np.ones((len(system.A), 1))])
    A, C = model.error_matrices(point)
    _, distance = optimize.nnls(corners.T, np.concatenate([A[0, :, 0], C[0, :, 0], [1]]), maxiter=10_000)
    assert distance < 1e-7
