"""CFG-2 and CFG-3 on the wire. CFG-1 has the form of CFG-2, but lists what a device could send."""

import math
import struct
from functools import lru_cache
from typing import Any

from rotorwatch.errors import InputError
from rotorwatch.pmu.c37118.components import Component
from rotorwatch.pmu.c37118.configuration import Configuration, Format, Phasor, Station
from rotorwatch.pmu.c37118.fragments import fragment
from rotorwatch.pmu.c37118.frames import COUNT_BITS, MAX_SIZE, Kind, pack

# Volts or amperes for one count of PHUNIT.
UNIT_STEP = 1e-5

_COMPONENTS: tuple[Component | None, ...] = ("zero", "positive", "negative", None, "a", "b", "c", None)
_CURRENT = 8
_NAME_SIZE, _GLOBAL_ID_SIZE = 16, 16
# Latitude, longitude, elevation, service class, window and group delay.
_SITE = struct.Struct(">fffcii")


class _Reader:
    def __init__(self, body: bytes, extended: bool) -> None:
        self._body, self.at, self.extended = body, 0, extended

    def take(self, form: str) -> tuple[Any, ...]:
        values = struct.unpack_from(f">{form}", self._body, self.at)
        self.at += struct.calcsize(f">{form}")
        return values

    def name(self) -> str:
        size = self.take("B")[0] if self.extended else _NAME_SIZE
        # What follows a NUL is whatever the device's memory held.
        raw = self.take(f"{size}s")[0].partition(b"\0")[0]
        try:
            return raw.decode().strip()
        except UnicodeDecodeError:
            return raw.decode("latin-1").strip()


# Some devices repeat theirs each minute, and a concentrator's takes milliseconds to read.
@lru_cache(maxsize=4)
def read_configuration(id_code: int, body: bytes, extended: bool) -> Configuration:
    """`body` is that of a CFG-2, or those of a CFG-3's fragments, joined without their CONT_IDX."""
    reader = _Reader(body, extended)
    title = f"the CFG-{3 if extended else 2} frame"
    try:
        time_base, count = reader.take("IH")
        stations = tuple(_read_station(reader) for _ in range(count))
        (data_rate,) = reader.take("h")
    except struct.error:
        raise InputError(f"{title} is too short for the channels that it announces") from None
    if reader.at != len(body):
        raise InputError(f"{title} is too long for the channels that it announces")
    if not stations or not time_base & COUNT_BITS:
        raise InputError(f"{title} has {'a TIME_BASE of 0' if stations else 'no station in it'}")
    return Configuration(id_code, time_base & COUNT_BITS, data_rate, stations, extended)


def _read_station(reader: _Reader) -> Station:
    name = reader.name()
    (id_code,) = reader.take(f"H{_GLOBAL_ID_SIZE * reader.extended}x")
    word, phasor_count, analog_count, digital_count = reader.take("4H")
    form = Format(word & 0xF)
    names, analogs, digitals = (
        tuple(reader.name() for _ in range(count))
        for count in (phasor_count, analog_count, 16 * digital_count)
    )
    phasors = tuple(_read_phasor(reader, name, Format.FLOAT_PHASORS in form) for name in names)
    analog_units, site = (8, _SITE.size) if reader.extended else (4, 0)
    nominal, changes = reader.take(f"{analog_units * analog_count + 4 * digital_count + site}xHH")
    return Station(name, id_code, form, phasors, 50 if nominal & 1 else 60, analogs, digitals, changes)


def _read_phasor(reader: _Reader, name: str, floating: bool) -> Phasor:
    if not reader.extended:
        (unit,) = reader.take("I")
        scale = 1.0 if floating else (unit & 0xFFFFFF) * UNIT_STEP
        return Phasor(name, "current" if unit >> 24 else "voltage", scale)
    code, scale, offset = reader.take("2xBxff")
    if not (math.isfinite(scale) and math.isfinite(offset)):
        raise InputError(f"the CFG-3 frame gives {name!r:.60} a scale that is not a number")
    # The scale holds for floats too, but a 0 can only mean that it was not filled in.
    scale = scale or float(floating)
    return Phasor(name, "current" if code & _CURRENT else "voltage", scale, offset, _COMPONENTS[code & 7])


def configuration_frames(
    configuration: Configuration, kind: Kind, soc: int = 0, max_size: int = MAX_SIZE
) -> list[bytes]:
    """One frame, or the fragments of a CFG-3 that is over `max_size`."""
    extended = kind == Kind.CFG3
    body = b"".join(
        [
            struct.pack(">IH", configuration.time_base, len(configuration.stations)),
            *(_station_bytes(station, extended) for station in configuration.stations),
            struct.pack(">h", configuration.data_rate),
        ]
    )
    if not extended:
        return [pack(kind, configuration.id_code, body, soc)]
    return fragment(configuration.id_code, body, soc, max_size)


def _station_bytes(station: Station, extended: bool) -> bytes:
    phasors, analog_count, digital_count = station.phasors, len(station.analogs), len(station.digitals) // 16
    names = (*(phasor.name for phasor in phasors), *station.analogs, *station.digitals)
    return b"".join(
        [
            _name_bytes(station.name, extended),
            station.id_code.to_bytes(2) + bytes(_GLOBAL_ID_SIZE * extended),
            struct.pack(">4H", station.format, len(phasors), analog_count, digital_count),
            *(_name_bytes(name, extended) for name in names),
            *(_phasor_bytes(phasor, extended) for phasor in phasors),
            (struct.pack(">ff", 1, 0) if extended else struct.pack(">I", 1)) * analog_count,
            struct.pack(">HH", 0, 0xFFFF) * digital_count,
            _SITE.pack(math.inf, math.inf, math.inf, b"P", 0, 0) * extended,
            struct.pack(">HH", station.f_nominal == 50, station.change_count),
        ]
    )


def _name_bytes(name: str, extended: bool) -> bytes:
    raw = name.encode(errors="replace")[: 255 if extended else _NAME_SIZE].decode(errors="ignore").encode()
    return bytes([len(raw)]) + raw if extended else raw.ljust(_NAME_SIZE)


def _phasor_bytes(phasor: Phasor, extended: bool) -> bytes:
    current = phasor.kind == "current"
    if not extended:
        return bytes([current]) + round(phasor.scale / UNIT_STEP).to_bytes(3)
    code = _CURRENT * current | _COMPONENTS.index(phasor.component)
    return struct.pack(">2xBxff", code, phasor.scale, phasor.angle_offset)
