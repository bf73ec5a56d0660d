"""The expanded equations, against the paper's (1) and (2) and the simulator's controllers."""

import numpy as np
import pytest

from rotorwatch import Machine
from rotorwatch.design.paper.model import paper_model
from rotorwatch.sim.power_system.controllers import Exciter, Governor
from support import ROOT, example_machine
from support.plant import machine_like

SALIENT = machine_like(model="two_axis", d=2.0)
_TENTH = Machine.load(ROOT / "examples" / "tenth_order.machine.json").model_dump()
TENTH = Machine.from_dict(_TENTH | {"d": 3.0, "governor": _TENTH["governor"] | {"t3": 0.2}})


def points(model):
    random = np.random.default_rng(1)
    x = random.uniform(-3, 3, (200, model.n))
    x[:, 1] += model.machine.omega0
    return x, random.uniform(-2, 2, (200, 2)) / model.m, random.uniform(0, 1.5, (200, 2))


def equations_1_and_2(p, m, x, u, tm, efd):
    """The stator's currents are brought to the machine's base wherever they meet its reactances."""
    delta, omega, eq_p, ed_p = x.T[:4]
    i_q = u[:, 1] * np.sin(delta) + u[:, 0] * np.cos(delta)
    i_d = u[:, 0] * np.sin(delta) - u[:, 1] * np.cos(delta)
    e_q, e_d = eq_p - m * p.xd_p * i_d, ed_p + m * p.xq_p * i_q
    te = m * (e_q * i_q + e_d * i_d)
    rates = [
        omega - p.omega0,
        p.omega0 / (2 * p.h) * (tm - te - p.d / p.omega0 * (omega - p.omega0)),
        (efd - eq_p - (p.xd - p.xd_p) * m * i_d) / p.td0_p,
        (-ed_p + (p.xq - p.xq_p) * m * i_q) / p.tq0_p,
    ]
    y = [e_d * np.sin(delta) + e_q * np.cos(delta), e_q * np.sin(delta) - e_d * np.cos(delta)]
    return np.column_stack(rates), np.column_stack(y)


@pytest.mark.parametrize("m", [1.0, 0.125])
def test_the_expanded_equations_match_1_and_2(m):
    assert SALIENT.xq_p != SALIENT.xd_p
    model = paper_model(SALIENT, m)
    x, u, q = points(model)
    rates, y = equations_1_and_2(SALIENT, m, x, u, *q.T)
    assert model.rates(x, u, q) == pytest.approx(rates, abs=1e-10)
    assert model.output(x, u) == pytest.approx(y, abs=1e-12)


@pytest.mark.parametrize(("xq_p", "matches"), [(0.55, False), (0.3, True)])
def test_the_printed_y1_matches_only_without_saliency(xq_p, matches):
    machine = machine_like(model="two_axis", xd_p=0.3, xq_p=xq_p)
    model = paper_model(machine)
    x, u, q = points(model)
    (x1, _, x3, x4), (u1, u2) = x.T, u.T
    printed = x3 * np.cos(x1) + x4 * np.sin(x1) + model.beta2 * u2
    printed += model.beta1 * u1 * np.sin(2 * x1) + model.beta1 * u2 * np.cos(2 * x1)
    assert np.allclose(printed, equations_1_and_2(machine, 1, x, u, *q.T)[1][:, 0]) == matches


def test_the_rotor_circuits_need_m_to_be_independent_of_the_system_base():
    own, system = paper_model(SALIENT), paper_model(SALIENT, m=0.125)
    x, u, q = points(system)
    assert system.rates(x, u, q) == pytest.approx(own.rates(x, 0.125 * u, q))
    printed = (q[:, 1] - x[:, 2] - 1.5 * (u[:, 0] * np.sin(x[:, 0]) - u[:, 1] * np.cos(x[:, 0]))) / 8
    assert own.rates(x, u, q)[:, 2] == pytest.approx(printed)
    assert system.rates(x, u, q)[:, 2] != pytest.approx(printed, abs=0.1)


def test_the_tenth_order_model_matches_the_simulator_at_its_limits_too():
    model, exciter, governor = paper_model(TENTH), Exciter(), Governor(t3=0.2)
    x, u, q = points(model)
    x[:, 4] *= 5
    vr, efd, rf, *turbine = x.T[4:]
    rotor, y = equations_1_and_2(TENTH, 1, x, u, governor.torque(*turbine), efd)
    field = exciter.rates(vr, efd, rf, q[:, 0] - np.hypot(*y.T))
    steam = governor.rates(*turbine, q[:, 1], x[:, 1] / TENTH.omega0 - 1)
    assert model.rates(x, u, q) == pytest.approx(np.column_stack([rotor, *field, *steam]), abs=1e-9)


@pytest.mark.parametrize("machine", [SALIENT, TENTH])
def test_the_jacobians_match_differences(machine):
    model = paper_model(machine, 0.5)
    x, u, _ = points(model)
    for function, jacobian in ((model.f, model.f_jacobian), (model.h, model.h_jacobian)):
        slopes = [(function(x + step, u) - function(x - step, u)) / 2e-6 for step in 1e-6 * np.eye(model.n)]
        assert jacobian(x, u) == pytest.approx(np.stack(slopes, axis=-1), abs=1e-4)


@pytest.mark.parametrize("machine", [machine_like(model="two_axis", ra=0.01), TENTH, example_machine()])
def test_nothing_moves_at_rest(machine):
    model, y, u = paper_model(machine, 0.5), np.array([0.9, 0.4]), np.array([1.5, 0.2])
    x, q = model.rest(y, u)
    assert model.rates(x, u, q) == pytest.approx(0, abs=1e-10)
    assert model.output(x, u) == pytest.approx(y)
    assert not model.machine.has_dampers


@pytest.mark.parametrize("machine", [SALIENT, TENTH])
def test_a_step_up_transformer_changes_only_the_measured_voltage(machine):
    unit = {"high_kv": 230, "r": 0.01, "x": 0.12}
    bare, behind = (
        paper_model(machine),
        paper_model(Machine.from_dict(machine.model_dump() | {"transformer": unit})),
    )
    x, u, q = points(bare)
    assert behind.rates(x, u, q) == pytest.approx(bare.rates(x, u, q))
    drop = (bare.output(x, u) - behind.output(x, u)) @ [1, 1j]
    assert drop == pytest.approx((0.01 + 0.12j) * (u @ [1, 1j]))
    assert np.hstack(behind.rest(behind.output(x, u), u)) == pytest.approx(
        np.hstack(bare.rest(bare.output(x, u), u))
    )
