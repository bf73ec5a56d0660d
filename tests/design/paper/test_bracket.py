"""The bracket on J*, against a closed form and against solutions found without it."""

import numpy as np
import pytest

from rotorwatch import Limits
from rotorwatch.design import DesignError
from rotorwatch.design.gains.lmi import STATE_SCALES
from rotorwatch.design.paper.bracket.dual import checked_floor
from rotorwatch.design.paper.bracket.family import Family
from rotorwatch.design.paper.bracket.program import minimise
from rotorwatch.design.paper.bracket.search import bracket
from rotorwatch.design.paper.bracket.vertex import resting_region, vertex_bracket
from rotorwatch.design.paper.gain import design_for
from rotorwatch.design.paper.synthesis import theorem_bracket
from rotorwatch.gain.verification import check_proof
from rotorwatch.machine.equations import build_model
from support.plant import machine_like

MACHINE = machine_like(model="two_axis")

# ė = −2e + w, which the outputs do not show. The error reaches 1/2, and J(α) = 1/(α·(4 − α)).
UNSEEN = Family(
    A=np.full((1, 1, 1), -2.0),
    C=np.zeros((1, 2, 1)),
    B=np.array([[0, 0, 1.0]]),
    D=np.eye(2, 3),
    channel=np.array([0, 0, 1]),
    gamma=np.zeros(2),
    Z=np.eye(1),
)


def holds_for_unseen(point):
    P, (noise, drive) = point.P[0, 0], point.nu
    return P * (point.alpha - 4) + P**2 * ((point.L**2).sum() / noise + 1 / drive) < 0


def test_the_bracket_holds_a_closed_form_answer():
    start = minimise(UNSEEN, 0.3, holds_for_unseen).point
    found, _ = bracket(UNSEEN, holds_for_unseen, start)
    assert found.lower <= 0.25 <= found.upper <= 1.05 * found.lower
    for alpha, level in found.curve:
        assert level == pytest.approx(1 / (alpha * (4 - alpha)), rel=1e-2)


def test_a_dual_answer_proves_only_what_is_true():
    one = np.ones((1, 1, 1))
    floor = checked_floor(UNSEEN, 1.0, one, np.array([[0], [0], [3.0]]))
    assert floor.at(1.0) == pytest.approx(1 / 3)
    assert all(floor.at(alpha) <= 1 / (alpha * (4 - alpha)) for alpha in np.linspace(1.01, 3.99, 50))
    # This disturbance is too weak to sustain the error.
    assert checked_floor(UNSEEN, 1.0, one, np.array([[0], [0], [1.4]])) is None


def test_nothing_that_the_verifier_refuses_becomes_an_answer():
    assert minimise(UNSEEN, 1.0, lambda point: False).point is None


def test_theorem_1_is_bracketed_within_5_percent_where_theorem_2_gives_zero():
    design = design_for(MACHINE, quick=True)
    found = theorem_bracket(design)
    assert found.gap < 0.05
    assert found.relaxation.status == "optimal" and abs(found.relaxation.value) < 1e-5 * found.lower
    scale, problem = design.theorem.scale, design.problem
    points = [problem.solve(scale, nu4) for nu4 in np.geomspace(0.07, 9, 12)]
    levels = [problem.family(scale).level(point) for point in points if point]
    assert len(levels) > 5 and found.lower <= min(levels) and found.upper <= 1.05 * min(levels)

    rough = theorem_bracket(design, quick=True)
    assert 0 < rough.lower <= found.upper and found.lower <= rough.upper
    assert rough == theorem_bracket(design, quick=True)


def test_the_vertex_lmis_are_bracketed_within_5_percent():
    found = vertex_bracket(MACHINE, resting_region(MACHINE, 1.0, 0.8 - 0.2j))
    assert found.bracket.gap < 0.05
    assert abs(found.bracket.relaxation.value) < 1e-5 * found.bracket.lower
    assert check_proof(build_model(MACHINE), found.L, Limits(), found.proof) is None
    reach = np.linalg.inv(found.proof.P) / np.outer(STATE_SCALES, STATE_SCALES)
    assert np.linalg.eigvalsh(reach)[-1] == pytest.approx(found.bracket.upper)


def test_an_angle_error_that_cannot_be_met_is_explained(monkeypatch):
    # Every further try would fail as the first does, only slowly.
    monkeypatch.setattr("rotorwatch.design.paper.bracket.vertex._FIRST_ALPHAS", (1.0,))
    monkeypatch.setattr("rotorwatch.design.paper.bracket.program._RECENTRINGS", 2)
    with pytest.raises(DesignError, match="larger angle error"):
        vertex_bracket(MACHINE, resting_region(MACHINE, 1.0, 0.8 - 0.2j), angle_error=1e-3)
