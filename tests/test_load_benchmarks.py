"""A short run of the load generators, at sizes that take the service's paths for large fleets."""

import asyncio

import numpy as np

from benchmarks import devices, fleet, load
from support import example_gain


def test_no_frame_is_lost_from_a_large_message_or_from_many_streams(monkeypatch):
    for module in (fleet, devices):
        monkeypatch.setattr(module, "example_gain", example_gain)
    # A busy computer may take long, and only what arrives is judged here.
    monkeypatch.setattr(load, "_PATIENCE", 60)
    with fleet.service(1000) as server:
        streams = asyncio.run(devices.over_c37118(server, 110, 110, 0.2))
        messages = asyncio.run(load.over_websocket(server, 1000, 0.2, True, load.EPOCH + 100))
    assert streams.lost == messages.lost == 0
    assert 0 < messages.answer <= messages.median <= messages.p99


def test_lateness_is_put_down_to_the_host_only_until_the_service_has_caught_up():
    stolen = np.cumsum([0, 0, 0.3, 0, 0.01, 0, 0]).tolist()
    late = np.zeros(5 * 60, bool)
    late[50:100] = late[200:210] = True
    assert np.flatnonzero(~load._are_calm(stolen, late)).tolist() == list(range(100))
