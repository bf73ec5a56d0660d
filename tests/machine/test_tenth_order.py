"""The model with controllers, against the grid simulator's own statement of them."""

from dataclasses import replace

import numpy as np
import pytest

from rotorwatch import InputError, Machine, Observer, verify
from rotorwatch.sim.power_system import controllers
from rotorwatch.sim.power_system.dynamics import Plant
from support import ROOT
from support.gains import designed
from support.plant import Run, bounds, machine_like

MACHINE = Machine.load(ROOT / "examples/tenth_order.machine.json")
# With a lead in the governor, every term of Tm's equation counts.
LEADING = Machine.from_dict(MACHINE.model_dump() | {"governor": MACHINE.governor.model_dump() | {"t3": 0.2}})


def load_step(machine, change, seconds=10, rate=120):
    """An islanded machine whose load changes smoothly at 3 s. Gives the run and the last full state."""
    current = np.array([0.7 - 0.2j])
    plant = Plant.at_rest([machine], np.array([1 + 0j]), current)
    governor = controllers.Governor(**machine.governor.model_dump())
    initial = plant.initial.copy()
    initial[7:] = governor.steady_state(plant.p_ref)
    plant, state, rows = replace(plant, governor=governor), initial, []
    time = np.arange(seconds * rate) / rate

    def admittance(t):
        load = current * (1 + change * (1 + np.tanh(8 * (t - 3))) / 2)
        return np.diag(1 / (1 / load + 1j * machine.xd_p))

    for t in time:
        _, voltage, flow = plant.evaluate(state, admittance(t))
        rows.append((voltage[0], flow[0], [*state[:4, 0], governor.torque(*state[7:, 0]), state[5, 0]]))
        last, middle = state, admittance(t + 0.5 / rate)
        state = plant.advance(state, plant.evaluate(state, middle)[0], middle, 1 / rate)
    hidden = dict(zip(("vr", "rf", "tg1", "tg2"), last[[4, 6, 7, 8], 0], strict=True))
    return Run(time, *map(np.array, zip(*rows, strict=True))), hidden | {
        "v_ref": plant.v_ref[0],
        "p_ref": plant.p_ref[0],
    }


def uncertified(machine):
    gain = designed(MACHINE).model_copy(update={"machine": machine, "certificate": None})
    return Observer(gain, allow_uncertified=True)


@pytest.mark.parametrize(("machine", "change"), [(MACHINE, 0.05), (LEADING, 0.05), (LEADING, 0.7 - 0.9j)])
def test_without_noise_it_follows_every_state_through_the_limiters(machine, change):
    run, hidden = load_step(machine, change, seconds=5)
    observer = uncertified(machine)
    assert abs(run.errors(observer.run(*run.frames))).max() < 0.01 * abs(change)
    assert {name: observer.state[name] for name in hidden} == pytest.approx(hidden, abs=0.01 * abs(change))


def test_it_is_certified_and_knows_the_inputs_better_than_the_two_axis_model():
    gain, run = designed(MACHINE), load_step(MACHINE, 0.05)[0][::2].noisy()
    estimates = Observer(gain).run(*run.frames)
    assert verify(gain)
    assert (estimates["status"][300:] == "ok").all()
    assert np.nanmax(abs(run.errors(estimates)) / bounds(estimates)) < 1
    assert (run.rmse(estimates) < [0.001, 0.012, 0.001, 0.0005, 0.002, 0.03]).all()


def test_a_limiter_at_work_is_outside_the_envelope():
    machine = Machine.from_dict(
        MACHINE.model_dump() | {"governor": MACHINE.governor.model_dump() | {"t_max": 0.72}}
    )
    gain = designed(MACHINE).model_copy(update={"machine": machine})
    status = Observer(gain).run(*load_step(machine, 0.05, seconds=6)[0].frames)["status"]
    assert "outside_envelope" not in status[:300]
    assert status[-1] == "outside_envelope"


def test_the_controllers_are_needed_and_checked():
    with pytest.raises(InputError, match="needs exciter, governor"):
        machine_like(model="tenth_order")
    with pytest.raises(InputError, match=r"exciter\.te"):
        Machine.from_dict(MACHINE.model_dump() | {"exciter": MACHINE.exciter.model_dump() | {"te": 0}})
