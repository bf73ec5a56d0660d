"""Whole recordings through a real service, faster than real time."""

import json
from contextlib import contextmanager

import numpy as np
import pytest

from rotorwatch import Machine
from rotorwatch.design import typical_machine
from rotorwatch.design.gains.certified import gain_file
from rotorwatch.design.gains.tuning import tune
from rotorwatch.gain import Limits
from rotorwatch.machine.equations import build_model
from rotorwatch.pmu import Declared, read_recording
from rotorwatch.service.encoding import BINARY_FRAME
from rotorwatch.sim import Fault, Forcing, load_case, simulate
from support import ROOT, shared
from support.server import eventually

SMALL_GRID = ROOT / "tests/cli/small_grid.m"


@contextmanager
def streamed(server, label, units):
    """Send each (machine, frames) as LABEL.NAME, and give a function that lists their oscillations."""
    names, parts = [f"{label}.{machine.name}" for machine, _ in units], []
    for index, (machine, frames) in enumerate(units):
        gain = gain_file(machine, tune(build_model(machine), Limits(), 30))
        server.put(names[index], gain, allow_uncertified=True).raise_for_status()
        part = np.zeros(len(frames.time), BINARY_FRAME)
        part["index"], part["time"] = index, frames.time
        part["voltage"], part["current"] = frames.voltage, frames.current
        parts.append(part)
    records = np.concatenate(parts)
    records = records[np.argsort(records["time"], kind="stable")]
    with server.connect("/v1/frames") as socket:
        socket.send(json.dumps({"machines": names}))
        socket.recv()
        for first in range(0, len(records), 2000):
            socket.send(b"RWFRAME1" + records[first : first + 2000].tobytes())
            socket.recv()
    yield lambda: [
        e for e in server.get("/v1/events", kind="oscillation", limit=1000) if e["machine"] in names
    ]
    for name in names:
        server.http.delete(f"/v1/machines/{name}")


def simulated(**options):
    return [(run.machine, run) for run in simulate(load_case(SMALL_GRID), rate=30, **options)]


def sources(events):
    return {(e["details"]["source"], e["details"]["loop"]) for e in events if e["details"]["source"]}


def test_forcing_is_named_in_time_and_ends_while_noise_and_a_ringdown_raise_nothing(server):
    calm = simulated(fault=Fault(3, 1, 40.0), duration=90, ambient=0.005)
    forced = simulated(fault=None, duration=75, forcing=Forcing("G2", "governor", 0.7, 0.03, 15, 50))
    with streamed(server, "calm", calm) as none, streamed(server, "forced", forced) as events:
        # Searches are made in order, so those of the calm frames are over by now.
        eventually(lambda: events() and not any(event["active"] for event in events()), 120)
        assert none() == []
        assert sources(events()) == {("forced.G2", "governor")}
        (own,) = (event for event in events() if event["machine"] == "forced.G2")
    assert own["details"]["hz"] == pytest.approx(0.7, abs=0.01)
    assert (own["start"], own["end"]) == pytest.approx((15, 50), abs=3)
    assert own["details"]["named_at"] < 15 + 30
    machine, run = forced[1]
    power = (run.voltage * run.current.conj()).real[(run.time > 30) & (run.time < 50)] * machine.mva
    assert own["details"]["mw"] == pytest.approx(np.sqrt(2) * power.std(), rel=0.15)


def test_the_field_recordings_oscillation_is_found(server):
    path, units = shared("field/isone_case3_generators.csv"), []
    for name, mva, direction in (("Sub:6", 950, "in"), ("Sub:7", 600, "in"), ("Sub:8", 300, None)):
        machine = typical_machine("steam", mva=mva, kv=20, high_kv=345).model_copy(update={"name": name})
        declared = Declared(generator=name, current_direction=direction)
        units.append((machine, read_recording(path, machine, declared).read()))
    with streamed(server, "field", units) as events:
        eventually(lambda: events() and not any(event["active"] for event in events()), 120)
        assert len({event["incident"] for event in events()}) == 1
        assert [event["details"]["hz"] for event in events()] == pytest.approx(
            [1.13] * len(events()), abs=0.02
        )


@pytest.mark.parametrize(("case", "start"), [("ieee39-exciter", 20), ("contest-7", 26)])
def test_a_shared_cases_source_is_named_within_30_s(server, case, start):
    folder, units = shared(f"oscillation/{case}"), []
    for path in sorted(folder.glob("*.machine.json")):
        machine = Machine.load(path)
        units.append((machine, read_recording(str(path).replace("machine.json", "pmu.csv"), machine).read()))
    (answer,) = json.loads((folder / "answer.json").read_text())
    with streamed(server, case, units) as events:
        assert eventually(lambda: sources(events()), 120) == {(f"{case}.{answer['machine']}", answer["loop"])}
        assert max(event["details"]["named_at"] or 0 for event in events()) < start + 30
