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


def test_the_seconds_after_stolen_time_are_not_calm():
    stolen = np.cumsum([0, 0, 0.3, 0, 0.01, 0, 0]).tolist()
    assert load._are_calm(stolen, 6 * 60)[::60].tolist() == [True, False, False, False, True, True]
