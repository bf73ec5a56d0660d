"""Damaged grid cases, machine files, gain files and stored files."""

import json

import numpy as np
from fuzz.campaign import campaign
from fuzz.mutations import of_json, of_text

from rotorwatch import Gain, Machine, Observer, verify
from rotorwatch.analysis.events.event import Thresholds
from rotorwatch.design.machines.psse.matching import import_psse
from rotorwatch.estimates import BOUNDS
from rotorwatch.machine.model import STATES
from rotorwatch.service.events.threshold_store import ThresholdStore
from rotorwatch.service.gains import gain_store
from rotorwatch.service.sources.store import StoredSource
from rotorwatch.sim.power_system.pst import parse_pst
from rotorwatch.status import Status
from support import EXAMPLE_GAIN, ROOT

GAIN = json.loads(EXAMPLE_GAIN.read_text())
GAIN["certificate"]["proofs"][1:] = []
TENTH_ORDER = json.loads((ROOT / "examples/tenth_order.machine.json").read_text())
MACHINES = [GAIN["machine"], TENTH_ORDER, GAIN["machine"] | {"transformer": {"high_kv": 345.0, "x": 0.1}}]
MACHINES += [GAIN["machine"] | {"model": model} for model in ("two_axis", "genroe", "gensal", "gensae")]


def gain_like(machine):
    """Of the right shapes, so that the whole check runs, though it fails."""
    n = Gain.model_construct(machine=Machine.from_dict(machine)).model.n
    proof = GAIN["certificate"]["proofs"][0] | {"P": np.eye(n).tolist()}
    certificate = GAIN["certificate"] | {"proofs": [proof]}
    return GAIN | {"machine": machine, "L": np.ones((n, 2)).tolist(), "certificate": certificate}


def paper_gain(machine, n, inputs):
    theorem = dict.fromkeys(("gamma_f", "gamma_l", "scale", "z", "nu1", "nu2", "nu4", "nu5", "nu6"), 1.0)
    theorem |= {"delta": [0.0, 1.0], "C": np.eye(2, n).tolist(), "P": np.eye(n).tolist()}
    paper = {"inputs": dict.fromkeys(inputs, 1.0), "theorem": theorem}
    return {"format_version": 1, "machine": machine, "L": np.ones((n, 2)).tolist(), "paper": paper}


GAINS = [GAIN] * 5 + list(map(gain_like, MACHINES[1:]))
GAINS += [paper_gain(MACHINES[3], 4, ("tm", "efd")), paper_gain(TENTH_ORDER, 10, ("v_ref", "p_ref"))] * 2


def test_psse(tmp_path):
    def case(random):
        names = [random.choice(["valley.raw", "valley35.raw"]), "valley.dyr"]
        damaged = random.choice(names)
        for name in names:
            data = (ROOT / "tests/design/machines/psse" / name).read_bytes()
            (tmp_path / name).write_bytes(of_text(random, data) if name == damaged else data)
        for machine in import_psse(*(tmp_path / name for name in names)).machines:
            assert Machine.from_json(machine.to_json()) == machine

    campaign(400, case)


def test_pst():
    seeds = [(ROOT / "tests" / name).read_bytes() for name in ("sim/two_machines.m", "cli/small_grid.m")]
    campaign(600, lambda random: parse_pst(of_text(random, random.choice(seeds)).decode(errors="replace")))


def test_machine_file():
    def case(random):
        machine = Machine.from_json(of_json(random, random.choice(MACHINES)))
        machine.warnings()
        assert Machine.from_json(machine.to_json()) == machine

    campaign(600, case)


def test_gain_file():
    time = np.arange(12) / 60
    voltage, current = np.exp(0.1j * time), 0.8 - 0.2j + 0.1 * time

    def case(random):
        gain = Gain.from_json(of_json(random, random.choice(GAINS)))
        estimates = Observer(gain, allow_uncertified=True).run(time, voltage, current)
        statuses = estimates["status"]
        given = np.array([not Status[status.upper()].refusal for status in statuses])
        for name in (*STATES, "load_angle"):
            assert np.isfinite(estimates[name][given]).all(), name
        if (statuses == "ok").any():
            assert verify(gain)
            assert all(np.isfinite(estimates[name][statuses == "ok"]).all() for name in BOUNDS)

    campaign(400, case)


def test_stored_gain(tmp_path):
    path = gain_store.path_of(tmp_path, "unit")

    def case(random):
        stored = {"format_version": 1, "name": "unit", "allow_uncertified": random.random() < 0.5}
        path.write_bytes(of_json(random, stored | {"gain": random.choice(GAINS)}))
        (result,) = gain_store.restore([path])
        if isinstance(result, Exception):
            str(result).encode()
            raise result
        if result.prepared.verdict:
            gain_store.promises(path)

    campaign(150, case)


def test_stored_thresholds(tmp_path):
    store = ThresholdStore(tmp_path / "thresholds.json")
    stored = {"format_version": 1, "thresholds": Thresholds().model_dump()}

    def case(random):
        (tmp_path / "thresholds.json").write_bytes(of_json(random, stored))
        store.load().to_json()
        # It goes into the reply of /healthz.
        str(store.problem).encode()

    campaign(200, case)


def test_source_definition():
    """Only parsed: nothing is looked up or connected to."""
    mapping = {"voltage": ["VA", "VB", "VC"], "current": 4, "voltage_scale": 1.0, "voltage_to": "line"}
    source = {"host": "127.0.0.1", "port": 4712, "transport": "udp", "listen_port": 4713, "id_code": 7}
    stored = {"format_version": 1, "name": "a", "source": source | {"machines": {"unit": mapping}}}

    def case(random):
        parsed = StoredSource.from_json(of_json(random, stored))
        assert StoredSource.from_json(parsed.to_json()) == parsed
        assert parsed.source.device.title

    campaign(600, case)
