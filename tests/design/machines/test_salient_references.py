"""The salient-pole and exponential models against PSS/E and ANDES. `pytest -s` prints the figures."""

from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rotorwatch import Machine, Observer
from rotorwatch.design import Envelope, design_gain
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import DELTA, EFD, EQ_P
from support.gains import designed
from support.plant import HYDRO, Run, bounds

# PSS/E's own rotor angles, in degrees, after a line opens at 1 s. They are samples of the traces in
# test/benchmarks/psse of NREL's PowerSimulationsDynamics.jl, which also gives the machines and the grid.
TIMES = np.r_[1.0:3.01:0.2, 3.5:5.01:0.5]
PSSE = {
    "gensal": [
        35.4891, 34.8566, 34.4771, 34.9529, 35.4579, 35.3798, 35.1211, 35.2033, 35.4841, 35.5717, 35.4644,
        35.6054, 35.5864, 35.6894, 35.6756,
    ],
    "gensae": [
        33.4912, 32.8969, 32.6569, 33.1786, 33.5887, 33.4394, 33.2141, 33.3460, 33.6156, 33.6695, 33.5664,
        33.7516, 33.7459, 33.8740, 33.8855,
    ],
    "genroe": [
        57.3736, 56.4737, 55.4636, 56.0859, 57.2971, 57.3057, 56.4733, 56.4211, 57.3002, 57.7793, 57.3484,
        57.7727, 57.6323, 58.3702, 58.1145,
    ],
}  # fmt: skip
RATING = {"name": "G102", "mva": 100, "kv": 138, "f_nominal": 60}
SALIENT = {
    "td0_p": 5, "td0_pp": 0.05, "tq0_pp": 0.2, "h": 5, "xd": 1, "xq": 0.75, "xd_p": 0.4, "xd_pp": 0.25,
    "xl": 0.1, "s10": 0.11, "s12": 0.62,
}  # fmt: skip
ROUND = {
    "td0_p": 8, "td0_pp": 0.03, "tq0_p": 0.4, "tq0_pp": 0.05, "h": 6.175, "d": 0.05, "xd": 1.8, "xq": 1.7,
    "xd_p": 0.3, "xq_p": 0.55, "xd_pp": 0.25, "xl": 0.2, "s10": 0.04, "s12": 0.8,
}  # fmt: skip

# Three equal lines join an infinite bus, the machine and a load, which is taken as an impedance.
LINE, INFINITE_BUS, LOAD = 0.01 + 0.12j, 1.05, 0.99341**2 / (2.5 - 0.3j)
VOLTAGE = 1.02 * np.exp(1j * np.radians(-0.944))
CURRENT = np.conj((1 - 0.03247j) / VOLTAGE)
# Thevenin's equivalent at the machine, once its line to the infinite bus is open.
SOURCE, IMPEDANCE = INFINITE_BUS * LOAD / (LOAD + LINE), LINE + LINE * LOAD / (LINE + LOAD)


def benchmark_machine(model, **changes):
    return Machine.from_dict(RATING | (ROUND if model == "genroe" else SALIENT) | {"model": model} | changes)


def open_the_line(machine, times):
    """Integrate the product's own matrices on that grid, and give δ and the terminals' phasors."""
    # PSS/E holds the turbine's power of 1, so its torque falls with speed just as under a damping of 1.
    model = build_model(machine.model_copy(update={"d": machine.d + 1}))
    rest = model.steady_state(VOLTAGE, CURRENT)
    field = rest[EFD] + model.field_saturation(rest[EQ_P]) * rest[EQ_P]

    def solve(x):
        to_grid, e = -1j * np.exp(1j * x[DELTA]), complex(*model.C @ x)
        return e, (e - SOURCE / to_grid) / (model.z + IMPEDANCE), to_grid

    def rates(_, state):
        x = state.copy()
        x[EFD] = field - model.field_saturation(x[EQ_P]) * x[EQ_P]
        e, i, _ = solve(x)
        s = model.saturation(abs(e)) * e
        return model.A @ x + model.G @ [i.real, i.imag, s.real, s.imag] - model.b * (e * i.conjugate()).real

    states = solve_ivp(rates, (1, times[-1]), rest, t_eval=times, rtol=1e-8, atol=1e-10).y.T
    current = np.array([i * to_grid for _, i, to_grid in map(solve, states)])
    return states[:, DELTA], SOURCE + IMPEDANCE * current, current


def miss(machine, reference):
    return abs(np.degrees(open_the_line(machine, TIMES)[0]) - PSSE[reference]).max()


@pytest.mark.parametrize("model", PSSE)
def test_the_rotor_swings_as_in_psse(model):
    worst, unsaturated = miss(benchmark_machine(model), model), miss(benchmark_machine(model, s10=0), model)
    print(f"\n{model}: off PSS/E by {worst:.4f} deg, and by {unsaturated:.2f} without saturation")
    assert worst < 0.01
    assert unsaturated > 0.5


@pytest.mark.parametrize("model", ["gensal", "gensae"])
def test_the_observer_finds_psses_angle(model):
    machine, after = benchmark_machine(model), np.arange(60, 301) / 60
    _, voltage, current = open_the_line(machine, after)
    time = np.arange(301) / 60
    gain = design_gain(machine, envelope=Envelope(p=(0.9, 1.05), q=(-0.1, 0.3), v=(0.95, 1.05)))
    estimates = Observer(gain).run(
        time, np.r_[[VOLTAGE] * 61, voltage[1:]], np.r_[[CURRENT] * 61, current[1:]]
    )
    worst = abs(np.degrees(np.interp(TIMES, time, estimates["delta"])) - PSSE[model]).max()
    print(f"\n{model}: the estimate is off PSS/E by {worst:.4f} deg")
    assert worst < 0.02


def test_the_observer_follows_andes_through_a_fault():
    rows = np.genfromtxt(Path(__file__).parent / "psse" / "salient_fault.csv", delimiter=",", names=True)
    truth = np.column_stack(
        [rows["delta"], rows["omega"], rows["eq_p"], np.zeros(len(rows)), rows["tm"], rows["efd"]]
    )
    run = Run(rows["time"], rows["e_r"] + 1j * rows["e_i"], rows["i_r"] + 1j * rows["i_i"], truth)
    gain = designed(Machine.from_dict(HYDRO.model_dump() | {"s10": 0, "s12": 0}))
    assert abs(run.voltage).min() < 0.7
    for label, frames in (("clean", run), ("noisy", run.noisy())):
        estimates = Observer(gain).run(*frames.frames)
        rmse, ok = frames.rmse(estimates, start=1), estimates["status"] == "ok"
        print(f"\n{label}: RMSE {rmse.round(5)}, {ok.mean():.0%} ok")
        assert (rmse < [0.002, 0.08, 0.008, 1e-9, 0.02, 0.3]).all()
        assert ok.any()
        assert (abs(frames.errors(estimates))[ok] <= bounds(estimates)[ok]).all()
