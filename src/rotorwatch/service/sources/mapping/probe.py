"""A look at a device or a capture: its channels, their present values, and a source that would suit it."""

import asyncio
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.files import StrPath
from rotorwatch.pmu.c37118 import Block, Capture, Configuration
from rotorwatch.pmu.c37118.channel_names import Directory
from rotorwatch.pmu.c37118.data_frames import Layout
from rotorwatch.pmu.c37118.framer import Counts
from rotorwatch.pmu.c37118.wiring import suggest_mapping
from rotorwatch.service.limits import MAX_NAME
from rotorwatch.service.sources.definition import Device
from rotorwatch.service.sources.devices.link import converse
from rotorwatch.service.sources.devices.network import Network
from rotorwatch.service.tasks import cancel

# Streams and configurations that are kept from one capture, so that a damaged one cannot fill the memory.
_MAX_SIGHTINGS = 1000
# Characters left free in a suggested name, for an ending such as " PMU 12".
_NAME_ENDING = 10


@dataclass(frozen=True)
class Sighting:
    """One stream that a device sends or a capture holds."""

    sender: str
    configuration: Configuration
    block: Block | None
    """The latest frame."""
    over_udp: bool = False


class _FirstFrame:
    def __init__(self) -> None:
        self.layout: Layout | None = None
        self.block: asyncio.Future[Block] = asyncio.get_running_loop().create_future()

    def configured(self, layout: Layout) -> None:
        self.layout = layout

    def received(self, frames: list[bytes]) -> None:
        if self.layout and not self.block.done():
            self.block.set_result(self.layout.decode(frames[-1:]))


async def survey_device(device: Device) -> tuple[list[Sighting], list[str]]:
    """The stream, and warnings. Raises `InputError` if the device gives no configuration."""
    network, first = Network((), None), _FirstFrame()
    talk: asyncio.Future[Any] = asyncio.create_task(converse(device, network, Counts(), first))
    try:
        await asyncio.wait([talk, first.block], return_when=asyncio.FIRST_COMPLETED)
    finally:
        await cancel([talk])
        network.close()
    failure = None if talk.cancelled() else talk.exception()
    if failure is None or first.block.done():
        return [Sighting(device.title, first.block.result().configuration, first.block.result())], []
    if first.layout and isinstance(failure, InputError):
        return [Sighting(device.title, first.layout.configuration, None)], [str(failure)]
    raise failure


def survey_capture(path: StrPath) -> tuple[list[Sighting], list[str]]:
    """Each configuration of each stream, and warnings."""
    capture, found = Capture(path), dict[tuple[str, Configuration], Block | None]()
    for block in capture.blocks():
        if len(found) < _MAX_SIGHTINGS:
            found[block.sender, block.configuration] = _last_frame(block)
    for stream in capture.streams:
        found.setdefault(stream, None)
    datagrams = capture.udp_senders
    return [Sighting(*key, block, key[0] in datagrams) for key, block in found.items()], capture.warnings()


def _last_frame(block: Block) -> Block:
    arrays = {name: value for name, value in vars(block).items() if isinstance(value, np.ndarray)}
    return replace(block, **{name: array[-1:].copy() for name, array in arrays.items()})  # type: ignore[arg-type]


def suggest_mappings(configuration: Configuration) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """A machine for each station that has a voltage and a current, and the stations that had a choice."""
    directory, mappings, doubtful = Directory(configuration.channels), {}, []
    for index, station in enumerate(configuration.stations):
        mapping, has_others = suggest_mapping(directory, index)
        if not mapping:
            continue
        name = "".join(c if c.isprintable() and c != "/" else "_" for c in station.name)[
            : MAX_NAME - _NAME_ENDING
        ]
        if not name.strip(". ") or name in mappings:
            name = f"{name} PMU {index + 1}".strip()
        mappings[name] = mapping
        if has_others:
            doubtful.append(name)
    return mappings, doubtful
