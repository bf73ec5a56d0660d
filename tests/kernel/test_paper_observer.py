"""The kernel's run of a paper gain, against the paper's equations (1), (2) and its observer."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from rotorwatch import Gain, InputError, Observer, verify
from support import example_machine
from support.frames import steady
from support.plant import Plant, machine_like, swing
from support.server import ask, serving

MACHINE = machine_like(model="two_axis", d=2.0)
L = np.array([[-20, 25], [-150, 160], [12, 10], [3, -2.0]])
CONTENT = {
    "format_version": 1,
    "machine": MACHINE,
    "L": L.tolist(),
    "paper": {"inputs": {"tm": 0.9, "efd": 2.1}},
}
GAIN = Gain.from_dict(CONTENT)


def printed_observer(x, u, y):
    m, (delta, omega, eq, ed) = MACHINE, x
    i_q, i_d = (
        u.imag * np.sin(delta) + u.real * np.cos(delta),
        u.real * np.sin(delta) - u.imag * np.cos(delta),
    )
    e_q, e_d = eq - m.xd_p * i_d, ed + m.xq_p * i_q
    predicted = np.array(
        [e_d * np.sin(delta) + e_q * np.cos(delta), e_q * np.sin(delta) - e_d * np.cos(delta)]
    )
    slip = omega - m.omega0
    rates = [
        slip,
        m.omega0 / (2 * m.h) * (0.9 - (e_q * i_q + e_d * i_d) - m.d * slip / m.omega0),
        (2.1 - eq - (m.xd - m.xd_p) * i_d) / m.td0_p,
        (-ed + (m.xq - m.xq_p) * i_q) / m.tq0_p,
    ]
    return rates + L @ ([y.real, y.imag] - predicted)


def test_it_runs_as_printed():
    run = Plant(MACHINE).run(2, 240, bus=swing(0.1))
    initial = {"delta": 0.6, "omega": MACHINE.omega0, "eq_p": 1.3, "ed_p": 0.7}
    estimates = Observer(GAIN, initial=initial, allow_uncertified=True).run(*run.frames)

    def rates(t, x):
        return printed_observer(x, np.interp(t, run.time, run.current), np.interp(t, run.time, run.voltage))

    exact = solve_ivp(rates, (0, 2), list(initial.values()), t_eval=run.time, rtol=1e-9, atol=1e-9).y
    assert np.array([estimates[name] for name in initial]) == pytest.approx(exact, abs=1e-4)
    assert (set(estimates["tm"]), set(estimates["efd"])) == ({0.9}, {2.1})
    assert set(estimates["status"]) == {"uncertified"}


def test_the_service_takes_it_as_uncertified(tmp_path):
    assert not verify(GAIN)
    with serving(tmp_path) as server:
        assert server.put("G", GAIN).status_code == 422
        assert server.put("G", GAIN, allow_uncertified=True).status_code == 201
        with server.connect("/v1/machines/G/frames") as socket:
            assert ask(socket, steady(0))["status"] == "uncertified"


@pytest.mark.parametrize(
    "change", [{"machine": example_machine()}, {"paper": {"inputs": {"tm": 1}}}, {"L": [[0, 0]] * 6}]
)
def test_a_paper_gain_that_does_not_fit_is_refused(change):
    with pytest.raises(InputError, match="Design the gain again"):
        Gain.from_dict(CONTENT | change)
