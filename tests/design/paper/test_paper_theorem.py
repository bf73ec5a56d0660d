"""Theorem 1: the solver's answer, the verifier, and the gain at shrunken constants."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp

from rotorwatch import Gain, InputError, Machine, Observer, verify
from rotorwatch.design import DesignError, design_paper_gain
from rotorwatch.design.paper import synthesis
from rotorwatch.design.paper.box import Box
from rotorwatch.design.paper.convergence import converges
from rotorwatch.design.paper.lipschitz import closed_form, numerical
from rotorwatch.design.paper.model import paper_model
from rotorwatch.design.paper.printed import solve_as_printed
from rotorwatch.design.paper.problem import pose
from rotorwatch.design.paper.synthesis import synthesise
from rotorwatch.gain.paper_theorem import check_answer
from rotorwatch.gain.rationals import exact, exactly_positive
from support import ROOT
from support.plant import Plant, machine_like, swing

# Generator 4 of the paper's network, and about the box that its fault draws.
G4 = machine_like(
    model="two_axis", h=4.1629, xd=1.8, xq=1.7725, xd_p=0.2995, xq_p=0.2995, td0_p=5.69, tq0_p=1.5
)
BOX = Box.around([[1.066, 376.5, 0.862, 0.614], [1.387, 377.4, 0.869, 0.625]], [[0.8, 0.009], [0.762, 0.304]])
PROBLEM = pose(paper_model(G4), BOX, gamma_f=379.1, gamma_l=30.1)
R = {"tm": 0.9, "efd": 2.1}
SALIENT = paper_model(machine_like(model="two_axis"), m=0.5)


@pytest.fixture
def no_trial_runs(monkeypatch):
    """With a given scale they decide nothing, and they take most of a design's time."""
    monkeypatch.setattr(synthesis, "converges", lambda *_: True)


@cache
def design():
    return synthesise(PROBLEM, R)


def tenth_order_problem(**constants):
    model = paper_model(Machine.load(ROOT / "examples" / "tenth_order.machine.json"))
    u = np.array([[0.8, 0.0], [0.75, 0.3]])
    x, q = model.rest(np.array([[1.0, 0.2], [0.9, 0.5]]), u)
    return pose(model, Box.around(x, u), **constants), dict(zip(model.inputs, q[0], strict=True))


@given(st.integers(0, 2**32 - 1))
def test_the_closed_form_constants_hold_between_any_two_states(seed):
    random = np.random.default_rng(seed)
    box = Box.around(random.uniform(-2, 2, (2, 4)), random.uniform(-3, 3, (2, 2)))
    x, u = random.uniform(*box.x, (200, 4)), random.uniform(*box.u, (200, 2))
    other = x + random.uniform(size=(200, 4)) ** 8 * (random.uniform(*box.x, (200, 4)) - x)
    found, apart = closed_form(SALIENT, box), np.linalg.norm(x - other, axis=1)
    for function, gamma in ((SALIENT.f, found.gamma_f), (SALIENT.h, found.gamma_h)):
        assert (np.linalg.norm(function(x, u) - function(other, u), axis=1) <= gamma * apart + 1e-12).all()


def test_the_numerical_constants_lie_between_a_difference_quotient_and_the_closed_form():
    model, (x, u) = PROBLEM.model, BOX.middle
    found, bound, step = numerical(model, BOX), closed_form(model, BOX), np.array([0.01, 0, 0, 0.01])
    quotient = np.linalg.norm(model.f(x + step, u) - model.f(x, u)) / np.linalg.norm(step)
    assert quotient < found.gamma_f < bound.gamma_f < 1.5 * found.gamma_f
    # Without saliency the bound on h is reached.
    assert found.gamma_h == pytest.approx(np.sqrt(1 + 0.869**2 + 0.625**2)) == bound.gamma_h


def test_the_tenth_order_constant_is_that_of_the_voltage_regulator():
    problem, _ = tenth_order_problem()
    assert problem.gamma_f == pytest.approx(30 / 0.02, rel=0.15)
    with pytest.raises(InputError, match="closed form"):
        closed_form(problem.model, problem.box)


@pytest.mark.parametrize("order", [4, 10])
def test_the_solvers_optimal_answer_for_the_papers_constants_is_rejected(order):
    problem, r = (PROBLEM, R) if order == 4 else tenth_order_problem(gamma_f=200, gamma_h=20)
    answer = solve_as_printed(problem, r)
    assert answer.status.startswith("optimal") and answer.mu < 1e-2
    verdict = verify(Gain.from_json(answer.gain.to_json()))
    assert not verdict
    assert "the LMI of Theorem 1 fails" in str(verdict) and "hide an error in delta" in str(verdict)

    # The reason itself: this error, with nonlinearities that the constants allow, stands still.
    e, L = np.eye(order)[0], np.array(answer.gain.L)
    by_output = -problem.C @ e
    assert np.linalg.norm(by_output) <= problem.gamma_l
    assert (problem.model.A - L @ problem.C) @ e - L @ by_output == pytest.approx(0, abs=1e-9 * abs(L).max())


def test_the_gain_holds_at_its_scale_and_is_still_uncertified():
    gain = Gain.from_json(design().gain.to_json())
    assert check_answer(G4, np.array(gain.L), gain.paper.theorem) is None
    assert 2e-4 <= gain.paper.theorem.scale <= 3.5e-4
    assert "but the machine's are 379.1 and 30.1" in str(verify(gain))


def riccati_has_a_solution(scale):
    """With Y = ν₆Cᵀ and ν₁ → ∞ the LMI is a Riccati inequality in P⁻¹, with ν₆/ν₅ as its one parameter."""
    A, C, I = PROBLEM.model.A + np.eye(4) / 2, PROBLEM.C, np.eye(4)
    for ratio in np.logspace(-3, 3, 200):
        R = (scale * 379.1) ** 2 * I + ratio * ((scale * 30.1) ** 2 * I - C.T @ C)
        poles, vectors = np.linalg.eig(np.block([[A.T, R], [-I, -A]]))
        if abs(poles.real).min() > 1e-7:
            stable = vectors[:, poles.real < 0]
            if np.linalg.eigvalsh((stable[4:] @ np.linalg.inv(stable[:4])).real)[0] > 0:
                return True
    return False


def test_the_limit_is_where_the_riccati_equation_loses_its_solution():
    assert riccati_has_a_solution(design().limit)
    assert not riccati_has_a_solution(1.05 * design().limit)


def test_the_worst_constant_disturbance_stays_within_the_performance_level():
    t, L = design().theorem, np.array(design().gain.L)
    flow, P = PROBLEM.model.A - L @ PROBLEM.C, np.array(t.P)

    def rates(_, e):
        """Each nonlinearity and the disturbance push the way that raises eᵀPe fastest."""
        rate, size = flow @ e, t.scale * np.linalg.norm(e)
        for path, strength in ((np.eye(4), size * 379.1), (L, size * 30.1), (PROBLEM.model.B_w, 1)):
            push = path.T @ P @ e
            rate += strength * path @ push / np.linalg.norm(push)
        return rate

    errors = solve_ivp(rates, (0, 5), [0, 1e-3, 1e-3, 0], max_step=0.01).y
    assert 0.05 * t.mu < t.z * np.linalg.norm(errors, axis=0).max() < t.mu


def test_the_observer_diverges_at_the_limit_which_is_why_it_is_not_used():
    assert design().converges
    assert not converges(PROBLEM, PROBLEM.solve(0.9 * design().limit).L)


def test_the_gain_tracks_a_swing_near_its_angle_and_loses_one_far_from_it():
    run = Plant(G4).run(6, 60, bus=swing(0.1))
    low, high = design().stable_angles
    errors = []
    for angle in ((low + high) / 2, high + 1):
        turn, (time, voltage, current) = angle - run.truth[0, 0], run.frames
        observer = Observer(design().gain, allow_uncertified=True)
        delta = observer.run(time, voltage * np.exp(1j * turn), current * np.exp(1j * turn))["delta"]
        errors.append(abs(np.angle(np.exp(1j * (delta - run.truth[:, 0] - turn)))).max())
    assert errors[0] < 0.03 and errors[1] > 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: {"nu1": t.nu1 * 0.99}, "LMI of Theorem 1 fails"),
        (lambda t: {"nu2": t.nu2 * 0.99}, "too small for the stated performance level"),
        (lambda t: {"scale": 1.0}, "it has no solution"),
        (lambda t: {"scale": 1.0, "gamma_f": t.scale * 379, "gamma_l": t.scale * 30}, "hide an error"),
        (lambda t: {"P": t.P[:3]}, "must have 4 rows"),
        (lambda t: {"P": (-np.array(t.P)).tolist()}, "LMI of Theorem 1 fails"),
        (lambda t: {"P": [[1e30] * 4] * 4, "nu5": 1e30, "gamma_f": 1e30, "scale": 1e30}, "fails"),
    ],
)
def test_an_edited_theorem_is_rejected_by_name(change, message):
    content = design().gain.model_dump()
    content["paper"]["theorem"] |= change(design().theorem)
    assert message in str(verify(Gain.from_dict(content)))


def test_the_exact_check_tells_apart_what_rounding_cannot():
    assert exactly_positive(exact([[1, 1], [1, 1 + 2**-52]]))
    assert not exactly_positive(exact([[1, 1], [1, 1]]))


@pytest.mark.usefixtures("no_trial_runs")
def test_nu2_changes_neither_the_gain_nor_its_level():
    first, second = (synthesise(PROBLEM, R, nu2=nu2, scale=3e-4, quick=True) for nu2 in (50, 0.01))
    assert first.gain.L == second.gain.L
    assert first.theorem.mu == pytest.approx(second.theorem.mu)


@pytest.mark.parametrize(
    ("scale", "message"),
    [(1e-2, "Give a scale a little below"), (1e-6, "too fast|Give a scale a little below")],
)
def test_a_scale_that_cannot_work_is_explained(scale, message):
    with pytest.raises(DesignError, match=message):
        synthesise(PROBLEM, R, scale=scale, quick=True)


@pytest.mark.usefixtures("no_trial_runs")
def test_successive_approximation_reaches_the_best_nu4_nearby():
    found = synthesise(PROBLEM, R, sca=True, scale=4e-4, quick=True)
    assert found.levels == tuple(sorted(found.levels, reverse=True)) and len(found.levels) == 4
    found = synthesise(PROBLEM, R, sca=True, scale=4e-4)
    scan = [PROBLEM.family(4e-4).level(PROBLEM.solve(4e-4, nu4)) for nu4 in np.arange(0.5, 0.9, 0.05)]
    assert found.theorem.mu**2 == pytest.approx(min(scan), rel=0.02)
    assert found.levels[-1] < 0.5 * found.levels[0]


@pytest.mark.parametrize("model", ["gensal", "gensae"])
def test_a_typical_salient_machine_behind_a_transformer_gets_a_gain_that_finds_its_rotor(model):
    unit = {"high_kv": 230, "r": 0.002, "x": 0.12}
    hydro = {"model": model, "xq": 1.1, "xq_p": None, "tq0_p": None, "typical": "hydro", "transformer": unit}
    machine = Machine.from_dict(machine_like().model_dump() | hydro)
    gain = Gain.from_json(design_paper_gain(machine).to_json())
    assert (gain.machine.typical, gain.machine.transformer) == ("hydro", machine.transformer)

    voltage = np.full(600, np.exp(1j * np.radians(20)))
    current = np.conj((0.8 + 0.2j) / voltage)
    delta = np.angle(voltage + (machine.ra + 1.1j + machine.step_up) * current)[0]
    observer = Observer(gain, initial={"delta": delta + 0.2}, allow_uncertified=True)
    assert observer.run(np.arange(600) / 60, voltage, current)["delta"][-1] == pytest.approx(delta, abs=2e-3)
