"""What `channels` shows: a table of a stream's phasors, and a source for the service."""

import cmath
import json
import math
from datetime import UTC, datetime
from typing import Any

from rich.cells import cell_len

from rotorwatch.cli.terminal import say, warn
from rotorwatch.pmu.c37118.configuration import Format, Station
from rotorwatch.service.sources.mapping.probe import Sighting, suggest_mappings
from rotorwatch.stat_word import BAD_DATA, STAMPED_ON_ARRIVAL, SYNC_LOST, UNLOCKED

_STAT_FLAGS = {
    BAD_DATA: "data in error",
    SYNC_LOST | UNLOCKED: "clock not locked",
    STAMPED_ON_ARRIVAL: "stamped on arrival",
}
# The stations that a warning names, so that it fits on a screen.
_LISTED = 10


def show(sighting: Sighting, device: dict[str, Any]) -> None:
    configuration, block = sighting.configuration, sighting.block
    about = (
        f"IDCODE {configuration.id_code}, {configuration.rate:g} frames/s, CFG-{2 + configuration.extended}"
    )
    say(f"{sighting.sender}: {about}" if sighting.sender else about)
    if block and math.isfinite(block.time[-1]):
        stamp = datetime.fromtimestamp(block.time[-1], UTC).isoformat(" ", "milliseconds")
        say(f"Values at {stamp.removesuffix('+00:00')} UTC")

    number = 0
    for index, station in enumerate(configuration.stations):
        say(f"\n{_station_line(sighting, index, station)}")
        channels = configuration.channels[number : number + len(station.phasors)]
        width = max((cell_len(_one_line(channel.name)) for channel in channels), default=0)
        for channel in channels:
            name = _one_line(channel.name)
            value = (
                _value(block.phasors[-1, number], "V" if channel.kind == "voltage" else "A") if block else ""
            )
            number += 1
            padding, sort = " " * (width - cell_len(name)), f"{channel.kind}  {channel.component or ''}"
            say(f"{number:>5}  {name}{padding}  {sort:<17}  {value}".rstrip())
    say(
        "\nTo connect the service to this stream, send the JSON below to PUT /v1/sources/NAME.\nFirst "
        "replace each station's name with the name of its machine.\n"
    )
    show_source(sighting, device)


def show_source(sighting: Sighting, device: dict[str, Any]) -> None:
    mappings, doubtful = suggest_mappings(sighting.configuration)
    fields = device | {"id_code": device.get("id_code") or sighting.configuration.id_code or None}
    lines = [f'  "{name}": {json.dumps(value)},' for name, value in fields.items() if value is not None]
    machines = ",".join(
        f"\n    {json.dumps(name)}: {json.dumps(mapping)}" for name, mapping in mappings.items()
    )
    say(
        "\n".join(["{", *lines, f'  "machines": {{{machines}\n  }}' if mappings else '  "machines": {}', "}"])
    )
    if not mappings:
        warn(
            "no station has both a voltage and a current, so `machines` is empty. Fill it in from the list "
            "of channels."
        )
    if doubtful:
        warn(
            f"there are several voltages or currents at {', '.join(doubtful[:_LISTED])}, and the first of "
            "each was chosen. Check that those are the generator's."
        )


def _station_line(sighting: Sighting, index: int, station: Station) -> str:
    numbers = "float" if Format.FLOAT_PHASORS in station.format else "integer"
    shape = "polar" if Format.POLAR in station.format else "rectangular"
    facts = [f"{station.f_nominal} Hz nominal", f"{numbers} {shape}"]
    if block := sighting.block:
        if math.isfinite(frequency := block.frequency[-1, index]):
            facts.append(f"measures {frequency:.3f} Hz")
        facts += [text for bits, text in _STAT_FLAGS.items() if block.stat[-1, index] & bits]
    return f"{_one_line(station.name) or 'A station with no name'}: {', '.join(facts)}"


def _value(phasor: complex, unit: str) -> str:
    if not cmath.isfinite(phasor):
        return f"{'absent':>12}"
    return f"{abs(phasor):>12,.2f} {unit} {math.degrees(cmath.phase(phasor)):>8.2f} deg"


def _one_line(text: str) -> str:
    return text.replace("\n", "?")
