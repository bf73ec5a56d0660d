"""What NATS costs: the same fleet on a plain service, and on one of two that share a NATS server."""

import asyncio
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import psutil

from benchmarks.fleet import data_directory, service, service_on
from benchmarks.live import metric, stolen_note
from benchmarks.load import over_websocket
from benchmarks.memory import flatness
from benchmarks.result import Row
from support.nats import nats_servers

_LOSSES = ("history_dropped_rows_total", "nats_dropped_rows_total", "nats_missed_batches_total")


def cost(scale: float) -> Iterator[Row]:
    for machines in (500, 2000):
        yield from _beside_plain(machines, 60 * scale)


def soak(scale: float) -> Iterator[Row]:
    yield from _beside_plain(2000, 600 * scale, plain_seconds=30 * scale)


def _beside_plain(machines: int, seconds: float, plain_seconds: float | None = None) -> Iterator[Row]:
    with service(machines) as server:
        plain = asyncio.run(over_websocket(server, machines, plain_seconds or seconds, True))
    with (
        nats_servers() as nats,
        data_directory(machines, True) as folder,
        tempfile.TemporaryDirectory() as spare,
    ):
        flag, copy = f"--nats={nats.url}", shutil.copytree(folder, Path(spare, "copy"))
        moving = [sys.executable, "-m", "rotorwatch.cli", "move-in", f"--data-dir={folder}", flag]
        subprocess.run(moving, check=True, capture_output=True)
        with service_on(folder, flag) as feeding, service_on(copy, flag) as other:
            others = {
                "the other service": other.process,
                "the NATS server": psutil.Process(nats.nodes[0].process.pid),
            }
            began, before = perf_counter(), {name: _cpu(process) for name, process in others.items()}
            ours = asyncio.run(over_websocket(feeding, machines, seconds, True))
            shares = {name: (_cpu(p) - before[name]) / (perf_counter() - began) for name, p in others.items()}
            lost = ours.lost + round(
                sum(metric(server, name) for server in (feeding, other) for name in _LOSSES)
            )
            behind, megabytes = metric(feeding, "nats_waiting_rows"), other.megabytes()
    fleet, baseline = f"With NATS, {machines:,} machines", "plain service"
    note = f"median {ours.median:.3g} ms, {lost} lost, {behind:,.0f} rows waiting at the end"
    note += stolen_note(ours)
    yield Row(
        f"{fleet}: p99", ours.p99, f"median {plain.median:.3g} ms, {baseline}", plain.p99, "ms", note=note
    )
    for name, share in {"the feeding service": ours.cpu, **shares}.items():
        yield Row(f"{fleet}: CPU of {name}", 100 * share, baseline, 100 * plain.cpu, "% of a core")
    note = f"{megabytes:.0f} MB in the other service"
    yield Row(f"{fleet}: peak memory", max(ours.megabytes), baseline, max(plain.megabytes), "MB", note=note)
    if plain_seconds:
        yield flatness(f"{fleet}: memory", ours)


def _cpu(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])
