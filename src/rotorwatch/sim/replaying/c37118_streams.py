"""Recordings as the streams of a C37.118 concentrator, with one station for each machine."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.pmu.c37118.config_frames import UNIT_STEP
from rotorwatch.pmu.c37118.configuration import Configuration, Format, Phasor, Quantity, Station
from rotorwatch.pmu.c37118.data_frames import Block, Layout
from rotorwatch.pmu.c37118.number_formats import ABSENT_DATA
from rotorwatch.sim.replaying.recordings import Tape

_FLOATS = Format.FLOAT_PHASORS | Format.FLOAT_FREQUENCY
FORMATS = {
    "float-polar": _FLOATS | Format.POLAR,
    "float-rectangular": _FLOATS,
    "integer-polar": Format.POLAR,
    "integer-rectangular": Format(0),
}

# Every usual rate divides it, so the stamps are exact.
_TIME_BASE = 1_200_000
# As many as keep a CFG-2 within one frame.
_MAX_STATIONS = 900
# Per unit. Integers span the recording's values up to these, so that a wild one does not coarsen the rest.
_FULL_SCALE = {"voltage": 2.5, "current": 20.0}
# A step this many times the usual one has a frame missing in it.
_GAP = 1.5
# Frames a second. Rounded stamps may put the rate this far from a whole number, and just below 1.
_RATE_TOLERANCE, _LEAST_RATE = 0.05, 0.99
# The largest values of the standard's 16-bit fields, and of PHUNIT's 24 bits.
_MOST_SIGNED, _MOST_UNSIGNED, _MOST_UNIT = 0x7FFF, 0xFFFF, 0xFFFFFF


@dataclass(frozen=True, eq=False)
class Stream:
    """The arrays have a row for each frame, as in a `Block`."""

    layout: Layout
    time: Array
    phasors: Phasors
    frequency: Array
    rocof: Array

    def frame(self, row: int, stamp: float) -> bytes:
        rows, nothing = slice(row, row + 1), np.zeros((1, 0))
        stat = np.where(np.isnan(self.phasors[rows, ::2] + self.phasors[rows, 1::2]), ABSENT_DATA, 0)
        values = self.phasors[rows], self.frequency[rows], self.rocof[rows], nothing, nothing
        return self.layout.encode(Block(self.layout.configuration, np.array([stamp]), stat, *values))[0]


def make_streams(tapes: Sequence[Tape], form: Format) -> list[Stream]:
    """Recordings of one rate that overlap in time share a stream. The IDCODEs count from 1."""
    groups: list[tuple[int, list[Tape]]] = []
    for tape in tapes:
        rate = _rate(tape)
        for group_rate, group in groups:
            overlaps = tape.time[0] <= group[0].time.max() and group[0].time[0] <= tape.time.max()
            if group_rate == rate and overlaps and len(group) < _MAX_STATIONS:
                group.append(tape)
                break
        else:
            groups.append((rate, [tape]))
    return [_stream(id_code, rate, group, form) for id_code, (rate, group) in enumerate(groups, 1)]


def _rate(tape: Tape) -> int:
    steps = np.diff(tape.time)
    if (steps := steps[steps > 0]).size:
        # The mean undoes the rounding of stamps, and the median keeps gaps out of it.
        rate = 1 / steps[steps < _GAP * np.median(steps)].mean()
        if _LEAST_RATE < rate < _MOST_SIGNED and abs(rate - round(rate)) < _RATE_TOLERANCE:
            return round(rate)
    raise InputError(
        f"{tape.name} does not have a steady whole number of frames a second, which C37.118 "
        "needs. Check its time stamps, or take it out of the folder."
    )


def _stream(id_code: int, rate: int, tapes: list[Tape], form: Format) -> Stream:
    zero = tapes[0].time[0]
    ticks = [np.rint((tape.time - zero) * rate) for tape in tapes]
    grid = np.unique(np.concatenate(ticks))
    phasors, stations = np.full((len(grid), 2 * len(tapes)), np.nan, complex), []
    for k, (tape, own) in enumerate(zip(tapes, ticks, strict=True)):
        machine, rows = tape.machine, np.searchsorted(grid, own)
        volts = 1000 * machine.base_kv / math.sqrt(3)
        phasors[rows, 2 * k], phasors[rows, 2 * k + 1] = tape.voltage * volts, tape.current * machine.base_amp
        channels = (
            _channel("V1", "voltage", tape.voltage, volts, form),
            _channel("I1", "current", tape.current, machine.base_amp, form),
        )
        stations.append(Station(tape.name, k + 1, form, channels, round(machine.f_nominal)))

    steps, voltages = np.diff(grid)[:, None] / rate, phasors[:, ::2]
    slip, rocof = np.zeros((2, *voltages.shape))
    slip[1:] = np.nan_to_num(np.angle(voltages[1:] * voltages[:-1].conj())) / math.tau / steps
    rocof[1:] = np.diff(slip, axis=0) / steps
    absent = np.where(np.isnan(voltages), np.nan, 0)
    frequency = slip + [station.f_nominal for station in stations]
    layout = Layout(Configuration(id_code, _TIME_BASE, rate, tuple(stations)))
    return Stream(layout, zero + grid / rate, phasors, frequency + absent, rocof + absent)


def _channel(name: str, kind: Quantity, per_unit: Phasors, base: float, form: Format) -> Phasor:
    if Format.FLOAT_PHASORS in form:
        return Phasor(name, kind, component="positive")
    largest = min(np.abs(per_unit[np.isfinite(per_unit)]).max(initial=1.0), _FULL_SCALE[kind]) * base
    unit = math.ceil(largest / (_MOST_UNSIGNED if Format.POLAR in form else _MOST_SIGNED) / UNIT_STEP)
    return Phasor(name, kind, min(unit, _MOST_UNIT) * UNIT_STEP, component="positive")
