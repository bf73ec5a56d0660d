"""The proofs for models whose inductances saturate."""

import numpy as np
import pytest

from rotorwatch import Gain, Limits, Observer, verify
from rotorwatch.gain.description import describe
from rotorwatch.gain.error_system import error_system
from rotorwatch.gain.region import Region, coordinates, point_of
from rotorwatch.gain.saturation_range import SaturationRange
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import DELTA, EQ_P
from support.gains import constant, near_rated
from support.plant import STATES, bounds, dip, swing
from support.utility_plant import MACHINES, UtilityPlant, changed
from support.worst_case import known_exactly

NAMES = ["gentpj", "genqec"]


@pytest.mark.parametrize("name", MACHINES)
def test_the_ranges_hold_every_point_of_a_box(name):
    model, random = build_model(MACHINES[name]), np.random.default_rng(0)
    boxes = np.sort(random.uniform([[0.7], [-1.4], [-0.8], [0.2]], [[1.4], [1.4], [0.5], [3.5]], (20, 4, 2)))
    span = SaturationRange.of(model, Limits(), boxes, np.zeros(len(boxes)))
    for k, box in enumerate(boxes):
        shares = random.uniform(-1, 2, (300, 4)).clip(0, 1)
        points = point_of(model, box[:, 0] + shares * np.ptp(box, axis=1))
        s, factor = model.saturation_at(points), model.inductances.field_factor(points.i.real)
        assert span.saturation[k, 0] <= s.min() and s.max() <= span.saturation[k, 1] < 1.5 * s.max() + 0.1
        assert span.field_factor[k, 0] <= factor.min() and factor.max() <= span.field_factor[k, 1]
        assert abs(points.i).max() <= span.current[k]


@pytest.mark.parametrize("name", MACHINES)
def test_noise_moves_the_error_by_no_more_than_its_channels_allow(name):
    """With the estimate at the truth, the error's rate is all the noise's doing."""
    machine = changed(MACHINES[name], transformer=None)
    model, limits, random = build_model(machine), Limits(), np.random.default_rng(1)
    plant = UtilityPlant(machine, 0.8 + 0.4j)
    _, voltage, current = plant.evaluate(plant.rest, plant.bus)
    x = model.steady_state(voltage, current)
    noise = 0.003 * np.exp(2j * np.pi * random.random((2, 500)))
    points = model.point_at(x[DELTA], voltage + noise[0], current + noise[1])
    rows = coordinates(model, points)
    system = error_system(model, limits, Region.of(np.column_stack([rows.min(0), rows.max(0)])), 1e-6)

    A, G, F = model.saturated(model.saturation_at(points), model.inductances.field_factor(points.i.real))
    e, i, s, _ = np.split(points.as_drive().T[..., None], [2, 4, 6], axis=1)
    rates = (A @ x + (G @ np.hstack([i, s]))[..., 0])[:, EQ_P:]
    residuals = (e + F @ i)[..., 0] - model.C @ x
    for found, columns in ((rates, system.B[EQ_P:]), (residuals, system.D)):
        channels = np.array(system.channels)
        allowed = sum(np.linalg.norm(columns[:, channels == one], axis=1) for one in system.channel_names)
        assert (abs(found).max(axis=0) <= allowed + 1e-12).all()
    assert abs(rates[:, -1]).max() > 0.4 * abs(system.B[-1]).sum()


@pytest.mark.parametrize("name", NAMES)
def test_the_lyapunov_function_falls_for_the_simulated_machine(name):
    """V̇ ≤ −α·(V − 1), for random errors about machines that are off rest."""
    gain, random = near_rated(name), np.random.default_rng(2)
    model, L, (proof,) = gain.model, np.array(gain.L), gain.certificate.proofs
    plant, P, checked = UtilityPlant(gain.machine), np.array(proof.P), 0
    for _ in range(400):
        x = plant.rest + random.normal(0, [0.03, 0, 0.03, 0.005, 0.1, 1, 0.03, 0.005])
        drift = random.choice([-1, 1], 2) * [0.1, 10]
        true_rate, *phasors = plant.evaluate(x, plant.bus, drift)
        error = np.linalg.solve(np.linalg.cholesky(P).T, random.normal(size=8))
        error *= random.uniform(0.05, 1) / np.sqrt(error @ P @ error)
        guess = x - error
        point = model.point_at(
            guess[DELTA], *(phasors + 0.003 * np.exp(2j * np.pi * random.random(2)))[:, None]
        )
        (A,), (G,), (F,) = model.saturated(
            model.saturation_at(point), model.inductances.field_factor(point.i.real)
        )
        e, i, s, te = np.split(point.as_drive()[:, 0], [2, 4, 6])
        rate = A @ guess + G @ np.r_[i, s] - model.b * te + L @ (e + F @ i - model.C @ guess)
        if proof.region.holds(coordinates(model, point)).all():
            checked += 1
            assert 2 * error @ P @ (true_rate - rate) <= -proof.alpha * (error @ P @ error - 1)
    assert checked > 50


@pytest.mark.parametrize("name", NAMES)
def test_the_bounds_hold_and_narrow_through_a_fault(name):
    gain = Gain.from_json(near_rated(name).to_json())
    assert verify(gain) and gain.certificate.cells and "fluxes change" in " ".join(describe(gain).split())
    sway, sag = swing(0.01), dip(start=2.505, depth=0.15)
    run = UtilityPlant(gain.machine).run(9, bus=lambda t: sway(t) * sag(t)).noisy()
    for version in (gain, constant(gain), known_exactly(gain)):
        estimates = Observer(version).run(*run.frames)
        ok = np.array([estimate.status == "ok" for estimate in estimates])
        assert ok.mean() > 0.7 and (abs(run.errors(estimates))[ok] < bounds(estimates)[ok]).all()
    assert bounds(estimates)[-1, DELTA] < 0.9 * gain.certificate.proofs[0].bounds.delta
    assert (run.rmse(Observer(gain).run(*run.frames)) < [0.001, 0.015, 0.001, 0.0005, 0.003, 0.05]).all()


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("gentpj", {"kis": 0.1}),
        ("gentpj", {"xq_pp": 0.3}),
        ("gentpj", {"s12": 0.85}),
        ("gentpj", {"model": "genqej"}),
        ("gentpj", {"model": "genrou"}),
        ("gentpj", {"tq0_p": 0}),
        ("genqec", {"kw": 0.32}),
        ("genqec", {"xq_pp": 0.22}),
        ("genqec", {"saturation_curve": "exponential"}),
    ],
)
def test_an_altered_machine_is_refused(name, change):
    gain = near_rated(name)
    assert not verify(gain.model_copy(update={"machine": changed(gain.machine, **change)}))


def test_fluxes_beyond_their_limits_have_no_bounds():
    gain = near_rated("gentpj")
    run = UtilityPlant(gain.machine).run(0.05)
    eq_p = run.truth[0, STATES.index("eq_p")]
    statuses = [Observer(gain, initial={"eq_p": eq_p + more}).run(*run.frames)[0].status for more in (0, 0.1)]
    assert statuses == ["settling", "outside_envelope"]
