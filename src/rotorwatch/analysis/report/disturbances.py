"""Gathering the units' jumps into disturbances, and measuring how each unit responded."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

from rotorwatch.analysis.report.jumps import Jump
from rotorwatch.analysis.report.records import Change, Disturbance, Peak, Response
from rotorwatch.analysis.report.traces import Traces
from rotorwatch.machine.model import Array

# Seconds. Jumps closer together than this are one event. A breaker that recloses waits longer.
_TOGETHER = 0.25
# Seconds. Even back-up protection clears a fault within this time.
_LONGEST_FAULT = 2.0
# A fault is cleared by a jump that gives back this share of the voltage that was lost.
_RECOVERY = 0.4
# Seconds over which the responses are measured. Exciters and steam governors have acted by then.
_RESPONSE_SECONDS = 10.0
# Seconds over which a steady value is averaged, and seconds before a jump that may already show it.
_STEADY_SECONDS, _LEAD = 1.0, 0.1
# The share of its margin by which an estimate must move to be mentioned: one standard deviation.
_WORTH_TELLING = 0.5


def find_disturbances(jumps: Iterable[Jump], traces: Mapping[str, Traces]) -> list[Disturbance]:
    """One disturbance for each event in which some unit's jump reached the thresholds."""
    jumps = sorted(jumps, key=lambda jump: jump.time)
    events = _with_clearing(_bursts(jump for jump in jumps if jump.size >= 1))
    starts, times = [event[0].time for event in events], np.array([jump.time for jump in jumps])
    found = []
    for event, start, following in zip(events, starts, [*starts[1:], np.inf], strict=False):
        first, stop = np.searchsorted(times, [start - _TOGETHER, event[-1].time + _TOGETHER])
        names = dict.fromkeys(jump.machine for jump in jumps[first:stop])
        last = max(float(traces[name].time[-1]) for name in names)
        end = max(min(start + _RESPONSE_SECONDS, following - _LEAD, last), start)
        responses = [response for name in names if (response := _response(name, traces[name], start, end))]
        responses.sort(key=lambda response: response.lowest_voltage - response.voltage_before)
        found += [Disturbance(start, end, tuple(responses))] * bool(responses)
    return found


def _bursts(jumps: Iterable[Jump]) -> list[list[Jump]]:
    bursts: list[list[Jump]] = []
    for jump in jumps:
        if not bursts or jump.time - bursts[-1][-1].time > _TOGETHER:
            bursts.append([])
        bursts[-1].append(jump)
    return bursts


def _with_clearing(bursts: list[list[Jump]]) -> list[list[Jump]]:
    """Join a slowly cleared fault to its clearing."""
    events: list[list[Jump]] = []
    for burst in bursts:
        if events and burst[0].time - events[-1][0].time < _LONGEST_FAULT:
            name, lost = min(_net_voltage(events[-1]).items(), key=lambda item: item[1])
            first = next((jump.voltage for jump in burst if jump.machine == name), 0.0)
            if first > -_RECOVERY * lost > 0:
                events[-1] += burst
                continue
        events.append(burst)
    return events


def _net_voltage(jumps: Iterable[Jump]) -> dict[str, float]:
    net: dict[str, float] = defaultdict(float)
    for jump in jumps:
        net[jump.machine] += jump.voltage
    return net


def _response(name: str, traces: Traces, start: float, end: float) -> Response | None:
    during = traces.during(start - _LEAD, end)
    if during.stop <= during.start:
        return None
    earliest = traces.during(start - _LEAD - _STEADY_SECONDS, start).start
    before = slice(min(earliest, max(during.start - 1, 0)), max(during.start, 1))
    closing = traces.during(traces.time[during.stop - 1] - _STEADY_SECONDS, end)
    angle, speed = traces.load_angle_deg[during], traces.speed_hz[during] - np.median(traces.speed_hz[before])
    widest, fastest = _largest(abs(angle)), _largest(abs(speed))

    def change(values: Array, margins: Array) -> Change | None:
        steady = float(np.median(values[before]))
        moved = (values[during] - steady) / margins[during]

        def peak(signed: Array) -> Peak | None:
            if (k := _largest(signed)) is None or signed[k] < _WORTH_TELLING:
                return None
            value, margin, time = (float(column[during][k]) for column in (values, margins, traces.time))
            return Peak(value, margin, max(time - start, 0.0), bool(signed[k] > 1))

        return Change(steady, peak(moved), peak(-moved)) if np.isfinite(moved).any() else None

    return Response(
        machine=name,
        lowest_voltage=float(traces.voltage[during].min()),
        voltage_before=float(np.median(traces.voltage[before])),
        mw_before=float(np.median(traces.mw[before])),
        mw_after=float(np.mean(traces.mw[max(closing.start, during.start) : during.stop])),
        largest_load_angle_deg=None if widest is None else float(angle[widest]),
        load_angle_margin_deg=None if widest is None else float(traces.load_angle_margin_deg[during][widest]),
        speed_swing_hz=None if fastest is None else float(speed[fastest]),
        governor=change(traces.torque, traces.torque_margin),
        exciter=change(traces.field_voltage, traces.field_voltage_margin),
    )


def _largest(values: Array) -> int | None:
    return int(np.nanargmax(values)) if np.isfinite(values).any() else None
