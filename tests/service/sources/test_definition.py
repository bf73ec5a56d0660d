import asyncio
import socket

import pytest

from rotorwatch import InputError
from rotorwatch.pmu.c37118.channel_names import Directory
from rotorwatch.pmu.c37118.wiring import wire
from rotorwatch.service.sources.definition import Source
from rotorwatch.service.sources.devices.network import Network
from rotorwatch.service.sources.mapping.probe import suggest_mappings
from support.c37118 import station, stream


def test_suggested_mappings_are_valid_and_resolve():
    stations = [
        station("A/B", ("VAB", "VBC", "VCA", "IC", "IA", "IB")),
        station("A/B"),
        station(".."),
        station("X", ["V1"]),
    ]
    configuration = stream(*stations, station("Two", ("V1", "I left", "I right")))
    mappings, doubtful = suggest_mappings(configuration)
    machines = Source.from_dict({"host": "localhost", "machines": mappings}).machines
    found = [wire(m, Directory(configuration.channels)).channels.tolist() for m in machines.values()]
    assert found == [[[0, 1, 2], [4, 5, 3]], [[6] * 3, [7] * 3], [[8] * 3, [9] * 3], [[11] * 3, [12] * 3]]
    assert doubtful == ["Two"]


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"host": "localhost:4712"}, "any port in `port`"),
        ({"host": "127.1"}, "not a host name"),
        ({"port": 70000}, "port"),
        ({"port": True}, "port"),
        ({"transport": "udp_spontaneous"}, "listen_port"),
        ({"listen_port": 4713}, "id_code"),
        ({"machines": {"a/b": {"voltage": 1, "current": 2}}}, "no slash"),
        ({"idcode": 3}, "not a known field"),
    ],
)
def test_a_wrong_source_is_refused(fields, message):
    with pytest.raises(InputError, match=message):
        Source.from_dict({"host": "127.0.0.1"} | fields)


def test_a_name_is_judged_by_what_it_resolves_to(monkeypatch):
    answers = {"both": ["127.0.0.9", "::ffff:127.0.0.2"], "outside": ["127.0.0.9"]}

    def look_up(host, *_):
        if host not in answers:
            raise socket.gaierror(-2, "Name or service not known")
        return [(0, 0, 0, "", (address, 0)) for address in answers[host]]

    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    network = Network(["127.0.0.0/30"], "127.0.0.1")
    assert list(map(str, asyncio.run(network.resolve("both")))) == ["127.0.0.2"]
    for host, message in (
        ("outside", "--allow-source"),
        ("::ffff:127.0.0.9", "--allow-source"),
        ("gone", "cannot look up"),
    ):
        with pytest.raises(InputError, match=message):
            asyncio.run(network.resolve(host))
    with pytest.raises(InputError, match="--allow-source"):
        Network(["127.0.0.0/33"], None)
