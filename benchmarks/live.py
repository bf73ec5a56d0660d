"""The whole service under load, with history on, one subscriber, and the client on the same computer."""

import asyncio
from collections.abc import Iterator
from dataclasses import replace
from urllib.request import ProxyHandler, build_opener

from benchmarks.devices import over_c37118
from benchmarks.fleet import RATE, Server, echo, example_gain, service, stand_in, swinging
from benchmarks.load import EPOCH, Outcome, echoed, over_websocket
from benchmarks.result import Row

_DEADLINE = 1000 / RATE
_TARGET = "none lost, 16.7 ms"
# The most times that a binary tick may take as long as the echo of its message.
_OVER_ECHO = 2
# Seconds within which an oscillation must raise its event, and so the shortest run that can show it.
_FOUND_WITHIN = 30


def fleet(scale: float) -> Iterator[Row]:
    with service(2000) as server, echo() as bare:
        # The echoes go first, since the service has work to do when its machines fall silent.
        echoes = {binary: asyncio.run(echoed(bare, 2000, 10 * scale, binary)) for binary in (True, False)}
        moving_bytes = _stood_in(2000, scale)
        for binary, theirs in echoes.items():
            ours = asyncio.run(over_websocket(server, 2000, 60 * scale, binary, EPOCH + 1000 * (not binary)))
            yield latency(f"p99, 2,000 machines, {'binary' if binary else 'JSON'}", server, ours, theirs)
            if binary:
                large = ours.cpu / 2000
                yield from _over_echo(ours, theirs)
                yield _beside_stand_in("2,000 machines, binary", ours, moving_bytes)
        small = asyncio.run(over_websocket(server, 200, 20 * scale, True, EPOCH + 2000)).cpu / 200
    each = 1e6 / RATE
    yield Row(
        "Service's CPU, each frame of 2,000",
        large * each,
        "of 200",
        small * each,
        "µs",
        "1.2",
        large <= 1.2 * small,
    )
    yield oscillating(2000, scale)


def large_fleet(scale: float) -> Iterator[Row]:
    with service(6000) as server, echo() as bare:
        theirs = asyncio.run(echoed(bare, 6000, 10 * scale, True))
        ours = asyncio.run(over_websocket(server, 6000, 60 * scale, True))
        row = latency("p99, 6,000 machines, binary", server, ours, theirs)
    yield replace(row, note=f"{row.note}, {max(ours.megabytes):.0f} MB")
    yield _beside_stand_in("6,000 machines, binary", ours, _stood_in(6000, scale))
    yield oscillating(6000, scale)


def oscillating(machines: int, scale: float) -> Row:
    """Every machine swings at 1 Hz. The target counts as met only if the service raised an event for that."""
    frames = swinging(RATE, machines, example_gain().model.z)
    with service(machines) as server, echo() as bare:
        seconds = max(60 * scale, _FOUND_WITHIN)
        ours = asyncio.run(over_websocket(server, machines, seconds, True, frames=frames))
        events, workers = metric(server, 'events_total{kind="oscillation"}'), server.workers_megabytes()
        theirs = asyncio.run(echoed(bare, machines, 10 * scale, True))
        row = latency(f"p99, {machines:,} machines, binary, all oscillating", server, ours, theirs)
    memory = f"{max(ours.megabytes):.0f} MB, of which the workers take {workers:.0f}"
    note = f"{row.note}, {'found' if events else 'NOT found'}, {memory}"
    return replace(row, met=row.met and events > 0, note=note)


def c37118(scale: float) -> Iterator[Row]:
    with echo() as bare:
        theirs = asyncio.run(echoed(bare, 500, 10 * scale, True))
    for streams, title in ((1, "one stream"), (50, "50 streams"), (500, "a stream each")):
        with service(500) as server:
            ours = asyncio.run(over_c37118(server, 500, streams, 60 * scale))
            yield latency(f"p99, 500 machines, C37.118, {title}", server, ours, theirs)
    with stand_in() as bare:
        theirs = asyncio.run(over_c37118(bare, 500, streams, 20 * scale))
    yield _beside_stand_in(f"500 machines, C37.118, {title}", ours, theirs)


def largest(scale: float) -> Iterator[Row]:
    """Steps up until the deadline is missed."""
    with service(8000) as server:
        for binary, sizes in ((True, range(2000, 8001, 1000)), (False, range(500, 8001, 500))):
            best, held = 0, Outcome()
            for size in sizes:
                epoch = EPOCH + size + 10_000 * (not binary)
                outcome = asyncio.run(over_websocket(server, size, 10 * scale, binary, epoch))
                if outcome.lost or outcome.p99 >= _DEADLINE:
                    break
                best, held = size, outcome
            note = f"p99 {held.p99:.1f} ms"
            yield Row(
                f"Largest fleet, {'binary' if binary else 'JSON'}",
                best,
                "the goal",
                2000,
                "machines",
                note=note,
            )


def metric(server: Server, name: str) -> float:
    metrics = build_opener(ProxyHandler({})).open(f"http://{server.address}/metrics").read().decode()
    return float(metrics.partition(f"\nrotorwatch_{name} ")[2].split()[0])


def latency(measure: str, server: Server, ours: Outcome, theirs: Outcome) -> Row:
    lost = ours.lost + round(metric(server, "history_dropped_rows_total"))
    note, met = f"{_median(ours)}, {lost} lost, {ours.cpu:.0%} of a core", lost == 0 and ours.p99 < _DEADLINE
    note += stolen_note(ours)
    return Row(measure, ours.p99, f"{_median(theirs)}, bare echo", theirs.p99, "ms", _TARGET, met, note)


def stolen_note(outcome: Outcome) -> str:
    """To add to a row's note. It is empty if a virtual machine's host took no time."""
    calm = f", p99 {outcome.calm_p99:.3g} ms in the calm {outcome.calm_share:.0%}" * (outcome.calm_share > 0)
    return f", {outcome.stolen:.1%} stolen by the host{calm}" if outcome.stolen else ""


def _over_echo(ours: Outcome, theirs: Outcome) -> Iterator[Row]:
    for name, own, bare in (
        ("p99", ours.p99, theirs.p99),
        ("median", ours.median, theirs.median),
        ("median, to the sender alone", ours.answer, theirs.answer),
    ):
        met = own <= _OVER_ECHO * bare
        yield Row(
            f"Binary tick of 2,000 machines, {name}", own, "bare echo", bare, "ms", f"{_OVER_ECHO}", met
        )


def _stood_in(machines: int, scale: float) -> Outcome:
    with stand_in() as server:
        return asyncio.run(over_websocket(server, machines, 20 * scale, True))


def _beside_stand_in(load: str, ours: Outcome, theirs: Outcome) -> Row:
    measure, baseline = f"p99, {load}, beside the stand-in", f"{_median(theirs)}, stand-in"
    return Row(measure, ours.p99, baseline, theirs.p99, "ms", note=_median(ours))


def _median(outcome: Outcome) -> str:
    return f"median {outcome.median:.3g} ms"
