"""Each machine model's equations, entered into the matrices of a `Model`. See docs/theory/observer.md.

No entry is a difference of computed numbers, so each is accurate to a few units in the last place, which
the verifier's margin relies on.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from rotorwatch.machine.file import Machine
from rotorwatch.machine.inductances import Inductances
from rotorwatch.machine.model import (
    DELTA,
    ED_P,
    EFD,
    EQ_P,
    I_D,
    I_Q,
    OMEGA,
    P_REF,
    PSI_D,
    PSI_Q,
    RF,
    S_D,
    S_Q,
    STATES,
    TG1,
    TG2,
    TM,
    V_REF,
    VR,
    D,
    Drift,
    Model,
    Q,
)
from rotorwatch.machine.saturation import Saturation

_CURVES = {
    "scaled_quadratic": Saturation.quadratic,
    "quadratic": Saturation.square,
    "exponential": Saturation.exponential,
}

# Noise in the measured saturation acts through the estimated fluxes, so a certificate needs limits on them.
# They are on the field current and T′q0·ė′d, in per unit, and on the dampers' rates, in per unit a second.
# Stored certificates are checked with these numbers, so they can never change.
_MOST_FIELD_CURRENT, _MOST_Q_IMBALANCE, _MOST_DAMPER_RATE = 6.0, 0.6, 1.5


def build_model(machine: Machine) -> Model:
    return _BUILDERS[machine.model](machine)


def _shaft(machine: Machine, states: tuple[str, ...], reactance: float, kappa: float = 0.0) -> Model:
    """The swing equation, with the rotor's circuits left at zero for the caller to fill in."""
    n = len(states)
    A, b = np.zeros((n, n)), np.zeros(n)
    A[DELTA, OMEGA] = 1
    A[OMEGA, OMEGA] = -machine.d / (2 * machine.h)
    A[OMEGA, TM] = b[OMEGA] = machine.omega0 / (2 * machine.h)
    return Model(
        states=states,
        A=A,
        G=np.zeros((n, 4)),
        b=b,
        g=np.zeros(n),
        C=np.zeros((2, n)),
        F=np.zeros((2, 2)),
        z=complex(machine.ra, reactance) + machine.step_up,
        step_up=machine.step_up,
        saturation=Saturation(),
        x_sync=machine.xq - reactance,
        kappa=kappa,
    )


def _two_axis(m: Machine, states: tuple[str, ...] = STATES) -> Model:
    """T′d0·ė′q = Efd − e′q − (xd − x′d)·i_d and T′q0·ė′d = −e′d + (xq − x′q)·i_q."""
    assert m.xq_p and m.tq0_p
    model = _shaft(m, states, m.xq_p)
    model.A[EQ_P, [EFD, EQ_P]] = 1 / m.td0_p, -1 / m.td0_p
    model.G[EQ_P, I_D] = -(m.xd - m.xd_p) / m.td0_p
    model.A[ED_P, ED_P] = -1 / m.tq0_p
    model.G[ED_P, I_Q] = (m.xq - m.xq_p) / m.tq0_p
    model.C[D, ED_P] = model.C[Q, EQ_P] = 1
    model.F[Q, I_D] = m.xd_p - m.xq_p
    return model


def _round_rotor(m: Machine) -> Model:
    """GENROU and GENROE. With their own x″q, these are the circuits of GENQEC too."""
    assert m.xq_p and m.tq0_p and m.xd_pp and m.xl is not None and m.td0_pp and m.tq0_pp
    model = _shaft(m, (*STATES, "psi_d", "psi_q"), m.xd_pp, kappa=(m.xq - m.xl) / (m.xd - m.xl))
    A, G, C = model.A, model.G, model.C
    for axis, sign, outer, damper, i, x, x_p, x_pp, t_p, t_pp in (
        (Q, -1, EQ_P, PSI_D, I_D, m.xd, m.xd_p, m.xd_pp, m.td0_p, m.td0_pp),
        (D, +1, ED_P, PSI_Q, I_Q, m.xq, m.xq_p, _q_subtransient(m), m.tq0_p, m.tq0_pp),
    ):
        share, damper_share = (x_pp - m.xl) / (x_p - m.xl), (x_p - x_pp) / (x_p - m.xl)
        coupling = (x - x_p) * damper_share / (x_p - m.xl)
        A[outer, [outer, damper]] = -(1 + coupling) / t_p, coupling / t_p
        G[outer, i] = sign * (x - x_p) * share / t_p
        A[damper, [outer, damper]] = 1 / t_pp, -1 / t_pp
        G[damper, i] = sign * (x_p - m.xl) / t_pp
        C[axis, [outer, damper]] = share, damper_share
    A[EQ_P, EFD] = 1 / m.td0_p
    G[EQ_P, S_Q] = -1 / m.td0_p
    G[ED_P, S_D] = -model.kappa / m.tq0_p
    return replace(model, saturation=_CURVES[m.curve](m.s10, m.s12))


def _q_subtransient(m: Machine) -> float:
    assert m.xd_pp
    return m.xq_pp if m.xq_pp and m.uses("xq_pp") else m.xd_pp


def _salient_pole(m: Machine) -> Model:
    """GENSAL and GENSAE: the round rotor's d axis, and a damper alone on the q axis, whose state is E_d."""
    assert m.xd_pp and m.tq0_pp
    model = _round_rotor(m.model_copy(update={"xq_p": m.xq, "tq0_p": m.tq0_pp}))
    # e′d keeps its place in the state, where nothing drives it and it stays at zero.
    model.A[PSI_Q, ED_P] = model.G[ED_P] = 0
    model.C[D, [ED_P, PSI_Q]] = 0, 1
    model.G[PSI_Q, [I_Q, S_D]] = (m.xq - _q_subtransient(m)) / m.tq0_pp, -model.kappa / m.tq0_pp
    if m.model != "gensal":
        return model
    return replace(model, saturation=Saturation(), field_saturation=model.saturation)


def _genqec(m: Machine) -> Model:
    """GENQEC and GENQEJ: GENROU's circuits, with one factor of saturation for both axes."""
    return _with_inductances(m, _salient_pole(m) if m.salient else _round_rotor(m), 1.0)


def _gentpj(m: Machine) -> Model:
    """GENTPF and GENTPJ. In the dampers' place they have the subtransient voltages e″q and e″d."""
    assert m.xd_pp and m.td0_pp and m.tq0_pp
    model = _salient_pole(m) if m.salient else _round_rotor(m)
    for axis, sign, outer, inner, i, x, x_p, x_pp, t_p, t_pp in (
        (Q, -1, EQ_P, PSI_D, I_D, m.xd, m.xd_p, m.xd_pp, m.td0_p, m.td0_pp),
        (D, +1, ED_P, PSI_Q, I_Q, m.xq, m.xq_p, _q_subtransient(m), m.tq0_p, m.tq0_pp),
    ):
        # Without a transient winding, the q axis is that of GENSAL already.
        if x_p and t_p:
            coupling = (x - x_p) / (x_p - x_pp)
            model.A[outer, [outer, inner]] = -(1 + coupling) / t_p, coupling / t_p
            model.G[[outer, inner], i] = 0, sign * (x_p - x_pp) / t_pp
            model.C[axis, [outer, inner]] = 0, 1
    return _with_inductances(m, model, m.xq / m.xd)


def _with_inductances(m: Machine, model: Model, q_share: float) -> Model:
    """The same circuits, with a saturation that lowers their inductances in the place of S."""
    assert m.xd_pp and m.xl is not None
    model.G[:, [S_D, S_Q]] = 0
    model.F[D, I_Q] = m.xd_pp - _q_subtransient(m)
    shares, limits = np.zeros((2, model.n))
    shares[[EQ_P, PSI_D, PSI_Q]] = 1, 1, q_share
    limits[[EQ_P, PSI_D, PSI_Q]] = _MOST_FIELD_CURRENT / m.td0_p, _MOST_DAMPER_RATE, _MOST_DAMPER_RATE
    if m.tq0_p:
        shares[ED_P], limits[ED_P] = q_share, _MOST_Q_IMBALANCE / m.tq0_p
    inductances = Inductances(
        curve=model.saturation,
        kis=m.kis if m.kis and m.uses("kis") else 0.0,
        kw=m.kw if m.kw and m.uses("kw") else 0.0,
        q_share=q_share,
        x_d=m.xd_pp - m.xl,
        x_q=_q_subtransient(m) - m.xl,
        shares=shares,
        A=shares[:, None] * model.A * (np.arange(model.n) != EFD),
        limits=limits,
    )
    return replace(model, saturation=Saturation(), kappa=0.0, inductances=inductances)


def _tenth_order(m: Machine) -> Model:
    """The two-axis model with its controllers' linear parts. Tm stands in for the paper's tg3."""
    assert m.exciter and m.governor
    x, g = m.exciter, m.governor
    model = _two_axis(m, (*STATES, "vr", "rf", "tg1", "tg2", "v_ref", "p_ref"))
    A = model.A
    amplify, damp = x.ka / x.ta, x.kf / x.tf
    A[VR, [VR, V_REF, EFD, RF]] = -1 / x.ta, amplify, -amplify * damp, amplify * damp
    model.g[VR] = -amplify
    A[EFD, [VR, EFD]] = 1 / x.te, -x.ke / x.te
    A[RF, [EFD, RF]] = 1 / x.tf, -1 / x.tf

    lead, bypass = g.t3 / g.tc, g.t4 / g.t5
    A[TG1, [P_REF, OMEGA, TG1]] = 1 / g.ts, -g.gain / (m.omega0 * g.ts), -1 / g.ts
    A[TG2, [TG1, TG2]] = (g.tc - g.t3) / g.tc**2, -1 / g.tc
    A[TM, [P_REF, OMEGA]] = bypass * lead * A[TG1, [P_REF, OMEGA]]
    # Ṫm = (z − Tm)/T₅ + (T₄/T₅)·ż, with z = tg2 + (T₃/T_c)·tg1. Its sums may cancel, so they are exact.
    ts, tc, t3, t4, t5 = map(Fraction, (g.ts, g.tc, g.t3, g.t4, g.t5))
    A[TM, TG1] = float((t3 / tc * (1 - t4 / ts) + t4 * (tc - t3) / tc**2) / t5)
    A[TM, [TG2, TM]] = (g.tc - g.t4) / (g.tc * g.t5), -1 / g.t5

    # The set points drift, and Tm and Efd stray from the controllers' model only a little.
    drifts = (
        Drift("tm_rate", TM, "tm_rate", 0.2),
        Drift("efd_rate", EFD, "efd_rate", 0.1),
        Drift("p_ref_rate", P_REF, "tm_rate", 1.0),
        Drift("v_ref_rate", V_REF, "efd_rate", 0.001),
    )
    return replace(model, drifts=drifts)


_BUILDERS: dict[str, Callable[[Machine], Model]] = {
    "two_axis": _two_axis,
    "genrou": _round_rotor,
    "genroe": _round_rotor,
    "gensal": _salient_pole,
    "gensae": _salient_pole,
    "gentpf": _gentpj,
    "gentpj": _gentpj,
    "genqec": _genqec,
    "genqej": _genqec,
    "tenth_order": _tenth_order,
}
