import cmath
import math
from dataclasses import replace

import numpy as np
import pytest

from rotorwatch import InputError, Machine
from rotorwatch.machine.model import Array
from rotorwatch.sim import Case, Fault, simulate
from rotorwatch.sim.power_system.controllers import Exciter, Governor
from rotorwatch.sim.power_system.trajectory import integrate

OMEGA0 = 120 * math.pi

# The small machine of two_machines.m, worked out by hand on its own base, where each line is 0.8.
TM, H = 0.8, 4.0
TERMINAL = cmath.rect(1.05, math.asin(TM * 0.4 / 1.05))
INTERNAL = TERMINAL + 0.3 * (TERMINAL - 1) / 0.4
PEAK_ON_ONE_LINE = abs(INTERNAL) / (0.3 + 0.8)


def altered(case: Case, **changes: float) -> Case:
    first, *others = case.generators
    machine = Machine.from_dict(first.machine.model_dump() | changes)
    return replace(case, generators=(replace(first, machine=machine), *others))


def test_generators_4_and_14_start_at_the_published_states(data16m: Case) -> None:
    truth = {run.machine.name: run.truth for run in simulate(data16m, fault=None, duration=0.1)}
    for name, published in {"G4": (1.1548, 0.8632, 0.6222), "G14": (1.0998, 0.9729, 0.2441)}.items():
        start = truth[name].delta[0], truth[name].eq_p[0], truth[name].ed_p[0]
        assert start == pytest.approx(published, abs=5e-5)


@pytest.mark.parametrize("network", ["built_in", "data16m"])
def test_nothing_moves_without_a_fault(network: str, request: pytest.FixtureRequest) -> None:
    states = integrate(request.getfixturevalue(network), None, 3).states
    assert abs(states - states[0]).max() < 1e-10


@pytest.mark.parametrize("network", ["built_in", "data16m"])
def test_swings_decay_after_the_default_fault(network: str, request: pytest.FixtureRequest) -> None:
    runs = simulate(request.getfixturevalue(network))
    omega = np.array([run.truth.omega for run in runs])
    spread = np.ptp(omega, axis=0)
    early, middle, late = (window.max() for window in np.array_split(spread, 3))
    assert early > 2
    assert late < middle < early
    assert late < early / 4
    assert runs[np.ptp(omega, axis=1).argmax()].machine.name == "G11"  # It feeds bus 32.


def test_rebasing_keeps_the_built_in_machines_physical_values(built_in: Case) -> None:
    assert [machine.name for machine in built_in.machines] == [f"G{number}" for number in range(1, 17)]
    g13 = built_in.machines[12]
    assert g13.mva == 12000
    assert (g13.h * g13.mva, g13.d * g13.mva) == pytest.approx((248 * 200, 33 * 200))
    assert (g13.xd_p / g13.mva, g13.xq_p / g13.mva) == pytest.approx((0.0055 / 200, 0.0074 / 200))


def test_a_small_swing_has_the_textbook_frequency(two_machines: Case) -> None:
    lightly_loaded = replace(two_machines.buses[0], generation=0.1, voltage=1.0)
    case = replace(two_machines, buses=(lightly_loaded, two_machines.buses[1]))
    motion = integrate(case, Fault(101, 7, start=0, clear_near=0, clear_far=0), 4)
    slip = motion.state("omega")[:, 0] - OMEGA0
    falls = np.flatnonzero((slip[:-1] > 0) & (slip[1:] <= 0))
    period = np.diff(motion.time[falls]).mean()
    # Both voltages are 1 and the angle is small. The governor stiffens the swing by about 1 %.
    assert 2 * math.pi / period == pytest.approx(math.sqrt(OMEGA0 / (2 * H) / (0.3 + 0.8)), rel=0.02)


@pytest.mark.parametrize(("share", "slips"), [(0.96, False), (1.04, True)])
def test_the_critical_clearing_time_follows_equal_areas(
    two_machines: Case, share: float, slips: bool
) -> None:
    start, last = cmath.phase(INTERNAL), math.pi - math.asin(TM / PEAK_ON_ONE_LINE)
    critical_angle = math.acos(math.cos(last) + TM / PEAK_ON_ONE_LINE * (last - start))
    clearing = share * math.sqrt(4 * H * (critical_angle - start) / (OMEGA0 * TM))
    # A governor would add a decelerating area, so it is outrun: the same swing, ten times faster.
    quick = altered(two_machines, h=H / 100)
    motion = integrate(quick, Fault(101, 7, 0, clearing / 10, clearing / 10), 0.25)
    delta = motion.state("delta")[:, 0]
    assert delta[0] == pytest.approx(start, abs=1e-4)
    assert (delta.max() > math.pi) == slips


def test_switching_instants_are_hit_whatever_their_value(two_machines: Case) -> None:
    fault = Fault(101, 7, start=0.0123457, clear_near=0.0031416, clear_far=0.0271828)
    motion = integrate(two_machines, fault, 0.1)
    switchings = np.flatnonzero(np.diff(motion.time) == 0)
    assert list(motion.time[switchings]) == [fault.start + delay for delay in (0, 0.0031416, 0.0271828)]
    gained = motion.state("omega")[switchings[1], 0] - OMEGA0
    assert gained == pytest.approx(OMEGA0 * TM / (2 * H) * fault.clear_near, rel=1e-6)


def test_stator_and_network_equations_hold_in_each_stage(two_machines: Case) -> None:
    case = altered(two_machines, ra=0.02, xq=1.1, xq_p=0.55, td0_p=6, tq0_p=0.5)
    motion = integrate(case, Fault(101, 7, 0.1), 0.6)
    before, shorted, near_open, both_open = np.split(
        np.arange(len(motion.time)), np.flatnonzero(np.diff(motion.time) == 0) + 1
    )
    assert abs(motion.states[before] - motion.states[0]).max() < 1e-10

    (v, v_far), (i, i_far) = motion.voltage.T, motion.current.T
    v_dq, i_dq = (1j * np.exp(-1j * motion.state("delta")[:, 0]) * phasor for phasor in (v, i))
    eq_p, ed_p = motion.state("eq_p")[:, 0], motion.state("ed_p")[:, 0]
    np.testing.assert_allclose(v_dq.imag, eq_p - 0.02 * i_dq.imag - 0.3 * i_dq.real, atol=1e-12)
    np.testing.assert_allclose(v_dq.real, ed_p - 0.02 * i_dq.real + 0.55 * i_dq.imag, atol=1e-12)

    line = (v - v_far) / 0.8j
    np.testing.assert_allclose(i[before], 2 * line[before])
    np.testing.assert_allclose(v[shorted], 0, atol=1e-12)
    np.testing.assert_allclose(i[near_open], line[near_open])
    np.testing.assert_allclose(i[both_open], line[both_open])
    into_fault = i_far * 1e6 / 200 + line - 0.25 * v_far
    np.testing.assert_allclose(into_fault[near_open], v_far[near_open] / 0.8j, atol=1e-7)
    np.testing.assert_allclose(into_fault[both_open], 0, atol=1e-7)


def test_the_states_obey_the_machine_equations(built_in: Case) -> None:
    motion = integrate(built_in, Fault(start=0), 0.3)
    m = built_in.machines[10]
    late = motion.time > 0.11
    delta, omega, eq_p, ed_p, efd = (
        motion.state(name)[late, 10] for name in ("delta", "omega", "eq_p", "ed_p", "efd")
    )
    i_dq = 1j * np.exp(-1j * delta) * motion.current[late, 10]
    te = (motion.voltage * motion.current.conj()).real[late, 10]
    slip = omega / OMEGA0 - 1
    for state, expected in (
        (delta, omega - OMEGA0),
        (omega * 2 * m.h / OMEGA0, motion.tm[late, 10] - te - m.d * slip),
        (eq_p * m.td0_p, efd - eq_p - (m.xd - m.xd_p) * i_dq.real),
        (ed_p * m.tq0_p, (m.xq - m.xq_p) * i_dq.imag - ed_p),
    ):
        np.testing.assert_allclose(np.gradient(state, motion.time[late], edge_order=2), expected, atol=5e-4)


def test_the_step_is_short_enough_and_the_regulator_keeps_its_limit(built_in: Case) -> None:
    usual, fine = (integrate(built_in, Fault(start=0), 0.25, max_step=step) for step in (1 / 120, 1 / 360))
    assert abs(usual.states[-1] - fine.states[-1]).max() < 3e-4
    assert usual.state("vr").max() == 10


def test_a_fast_damper_shortens_the_step(two_machines: Case) -> None:
    motion = integrate(altered(two_machines, xq=1.1, tq0_p=0.004), Fault(101, 7, 0), 0.02)
    assert np.diff(motion.time).max() < 0.004 * 0.3 / 1.1
    assert motion.state("ed_p")[-1, 0] == pytest.approx(0, abs=1e-6)  # It dies away on a short circuit.


@pytest.mark.parametrize("megawatts", [230, -60])
def test_output_beyond_the_governors_range_starts_at_rest(two_machines: Case, megawatts: float) -> None:
    bus = replace(two_machines.buses[0], generation=megawatts / 100)
    motion = integrate(replace(two_machines, buses=(bus, two_machines.buses[1])), None, 1)
    np.testing.assert_allclose(motion.tm[:, 0], megawatts / 200)
    assert abs(motion.states - motion.states[0]).max() < 1e-10


def test_machines_that_share_a_bus_move_as_one(two_machines: Case) -> None:
    whole, grid = two_machines.generators
    parts = [
        replace(
            whole, machine=whole.machine.model_copy(update={"mva": 200 * part}), p_share=part, q_share=part
        )
        for part in (0.25, 0.75)
    ]
    single = integrate(two_machines, Fault(101, 7, 0), 0.3)
    split = integrate(replace(two_machines, generators=(*parts, grid)), Fault(101, 7, 0), 0.3)
    np.testing.assert_allclose(split.states, single.states[:, :, [0, 0, 1]], atol=1e-8)


@pytest.mark.parametrize(
    ("changes", "duration", "message"),
    [
        ({"xd": 12}, 1, "G1 needs a field voltage"),
        ({"tq0_p": 1e-5}, 1, "G1 has a time constant"),
        ({"tq0_p": 6e-4}, 600, r"Simulate at most 44\d s"),
    ],
)
def test_what_cannot_be_integrated_is_refused(
    two_machines: Case, changes: dict[str, float], duration: float, message: str
) -> None:
    with pytest.raises(InputError, match=message):
        integrate(altered(two_machines, **changes), None, duration)


def test_exciter_saturation_passes_through_both_points() -> None:
    np.testing.assert_allclose(Exciter().saturation(np.array([3.9267, -5.2356])), [0.07, 0.91])


def test_exciter_has_the_dc1_transfer_function() -> None:
    exciter, s = Exciter(s1=1e-12, s2=1e-11), 2j
    columns = np.array(exciter.rates(*np.eye(4) * 1e-3)) / 1e-3
    response = np.linalg.solve(s * np.eye(3) - columns[:, :3], columns[:, 3])[1]
    forward = 30 / (1 + 0.02 * s) / (1 + 0.785 * s)
    assert response == pytest.approx(forward / (1 + forward * 0.03 * s / (1 + s)))


def test_governor_has_the_reheat_transfer_function_and_a_ceiling() -> None:
    governor, s = Governor(t3=0.2), 2j
    rest = np.array([*governor.steady_state(np.array([0.5])), [0.5], [0]])

    def respond(point: Array) -> Array:
        return np.array([*governor.rates(*point), governor.torque(*point[:3])])

    np.testing.assert_allclose(respond(rest).ravel(), [0, 0, 0, 0.5], atol=1e-15)
    slopes = (respond(rest + 1e-3 * np.eye(5)) - respond(rest)) / 1e-3
    response = slopes[3, :3] @ np.linalg.solve(s * np.eye(3) - slopes[:3, :3], slopes[:3, 4])
    assert response == pytest.approx(
        -25 / (1 + 0.1 * s) * (1 + 0.2 * s) / (1 + 0.5 * s) * (1 + 1.25 * s) / (1 + 5 * s)
    )
    rest[4] = -0.1
    assert respond(rest)[0] == pytest.approx((1 - 0.5) / 0.1)
