"""Theorem 1 of the paper, checked without a solver.

With Y = PL, D_w = 0 and Q = AᵀP + PA − CᵀYᵀ − YC + ν₄P, the theorem asks for

    [ Q + (ν₅γ_f² + ν₆γ_l²)·I   P       −Y      P·B_w  ]
    [ P                         −ν₅I    0       0      ]  ⪯ 0        ZᵀZ ⪯ ν₂P
    [ −Yᵀ                       0       −ν₆I    0      ]
    [ B_wᵀP                     0       0       −ν₄ν₁I ]

and then ‖Ze‖ settles below μ·sup‖w‖, with μ² = ν₁ν₂ + ν₃. No w enters Ze, so ν₃ = 0 is always best.
"""

import numpy as np

from rotorwatch.gain.file import Gain, Theorem
from rotorwatch.gain.rationals import exact, exactly_positive
from rotorwatch.machine import Machine
from rotorwatch.machine.model import DELTA, ED_P, EQ_P, OMEGA, Array

PAPER_STATES = ("delta", "omega", "eq_p", "ed_p", "vr", "efd", "rf", "tg1", "tg2", "tg3")
VR, EFD, RF, TG1, TG2, TG3 = range(4, 10)


def linear_part(machine: Machine) -> tuple[Array, Array]:
    """A and B_w. The unknown inputs are (Tm, Efd), or (V_ref, P_ref) in the tenth-order model."""
    assert machine.tq0_p
    n = len(PAPER_STATES) if machine.model == "tenth_order" else 4
    A, B = np.zeros((n, n)), np.zeros((n, 2))
    by_torque, by_field = machine.omega0 / (2 * machine.h), 1 / machine.td0_p
    A[DELTA, OMEGA], A[OMEGA, OMEGA] = 1, -machine.d / (2 * machine.h)
    A[EQ_P, EQ_P], A[ED_P, ED_P] = -by_field, -1 / machine.tq0_p
    if n == 4:
        B[OMEGA, 0], B[EQ_P, 1] = by_torque, by_field
        return A, B

    x, g = machine.exciter, machine.governor
    assert x and g
    amplify, damp = x.ka / x.ta, x.kf / x.tf
    A[EQ_P, EFD] = by_field
    A[VR, [VR, EFD, RF]], B[VR, 0] = (-1 / x.ta, -amplify * damp, amplify * damp), amplify
    A[EFD, [VR, EFD]] = 1 / x.te, -x.ke / x.te
    A[RF, [EFD, RF]] = 1 / x.tf, -1 / x.tf
    lead, bypass, reheat = g.t3 / g.tc, g.t4 / g.t5, (g.t5 - g.t4) / g.t5**2
    A[OMEGA, [TG1, TG2, TG3]] = by_torque * bypass * lead, by_torque * bypass, by_torque
    A[TG1, [OMEGA, TG1]], B[TG1, 1] = (-g.gain / (machine.omega0 * g.ts), -1 / g.ts), 1 / g.ts
    A[TG2, [TG1, TG2]] = (g.tc - g.t3) / g.tc**2, -1 / g.tc
    A[TG3, [TG1, TG2, TG3]] = reheat * lead, reheat, -1 / g.t5
    return A, B


def check_theorem(gain: Gain) -> str:
    """Say why a gain of the paper's method is not certified. None is, as `obstacles` shows."""
    theorem = gain.paper.theorem if gain.paper else None
    if theorem is None:
        return "a gain of the paper's method carries no certificate"
    if problem := check_answer(gain.machine, np.array(gain.L), theorem):
        return problem
    A, C = linear_part(gain.machine)[0], np.array(theorem.C)
    # The stored constants are only a claim, but the paper's γ_l is never below ‖C‖.
    gamma_l = max(theorem.gamma_l, float(np.linalg.norm(C, 2)))
    return (
        f"Theorem 1 holds for gamma_f = {theorem.scale * theorem.gamma_f:.3g} and gamma_l = "
        f"{theorem.scale * theorem.gamma_l:.3g}, but the machine's are {theorem.gamma_f:.4g} and "
        f"{gamma_l:.4g}. For those it has no solution: {'; '.join(obstacles(A, C, theorem.gamma_f, gamma_l))}"
    )


def check_answer(machine: Machine, L: Array, theorem: Theorem) -> str | None:
    """Say what is wrong with an answer at its own, scaled constants, or None if the inequalities hold.

    The check is in exact rationals: a gain of 1e4 leaves less room than a margin for rounding would need.
    """
    t, (A, B) = theorem, linear_part(machine)
    n = len(A)
    if [len(row) for row in t.P] != [n] * n or [len(row) for row in t.C] != [n] * 2:
        return f"the theorem's P must have {n} rows of {n}, and its C two. Design the gain again"
    P, C, Y, identity = exact(t.P), exact(t.C), exact(t.P) @ exact(L), exact(np.eye(n))
    scale, z, nu1, nu2, nu4, nu5, nu6 = exact([t.scale, t.z, t.nu1, t.nu2, t.nu4, t.nu5, t.nu6])
    gamma_f, gamma_l = scale * exact([t.gamma_f, t.gamma_l])
    flow, drive = P @ exact(A) - Y @ C, np.hstack([P, -Y, P @ exact(B)])
    first = flow + flow.T + nu4 * P + (nu5 * gamma_f**2 + nu6 * gamma_l**2) * identity
    corner = np.array([nu5] * n + [nu6] * 2 + [nu4 * nu1] * 2)

    if not exactly_positive(-first - (drive / corner) @ drive.T):
        lmi = np.block([[first, drive], [drive.T, -np.diag(corner)]]).astype(float)
        problem = (
            f"the LMI of Theorem 1 fails: its largest eigenvalue is {np.linalg.eigvalsh(lmi)[-1]:.2g}, "
            f"and P's smallest is {np.linalg.eigvalsh(t.P)[0]:.2g}"
        )
        reasons = obstacles(A, np.array(t.C), float(gamma_f), float(gamma_l))
        return (
            f"{problem}. For these constants it has no solution: {'; '.join(reasons)}" if reasons else problem
        )
    if (P != P.T).any() or not exactly_positive(nu2 * P - z**2 * identity):
        return "P is not symmetric, or too small for the stated performance level"
    return None


def obstacles(A: Array, C: Array, gamma_f: float, gamma_l: float) -> list[str]:
    """Reasons why no L can meet the LMI: each is an error that the constants allow to stand still."""
    reasons = []
    # A's δ column is zero, so with Δh_l = −Ce and Δf = 0 an error in δ alone does not move.
    if gamma_l >= (seen := float(np.linalg.norm(C[:, DELTA]))):
        reasons.append(
            f"any gamma_l from {seen:.3g} up lets the output's nonlinearity hide an error in delta, "
            "which nothing else corrects"
        )
    # With Ce = 0, Δh_l = 0 and Δf = −Ae, neither does this one.
    hidden = np.linalg.svd(C)[2][len(C) :].T
    if gamma_f >= (moved := float(np.linalg.norm(A @ hidden, -2))):
        reasons.append(
            f"any gamma_f from {moved:.3g} up can hold still an error that the outputs do not show"
        )
    return reasons
