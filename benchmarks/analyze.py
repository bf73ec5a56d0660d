"""`rotorwatch analyze` with nothing cached, and with ten times the machines or ten times the seconds."""

import json
import os
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benchmarks.offline import measure
from benchmarks.result import Row
from rotorwatch.sim import Forcing, MachineRun, simulate

_MACHINES, _SECONDS, _RATE = 22, 90, 30
_FORCING = Forcing("G3", "governor", 0.8, 0.02, 30.0)


def run(scale: float) -> Iterator[Row]:
    factor = max(round(10 * scale), 2)
    runs = simulate(fault=None, duration=_SECONDS, rate=_RATE, forcing=_FORCING)
    with tempfile.TemporaryDirectory() as name:
        small, many, long, cache = (Path(name, part) for part in ("small", "many", "long", "cache"))
        _save(runs, small, _MACHINES)
        _save(runs, many, factor * _MACHINES)
        _save(runs, long, _MACHINES)
        for recording in long.glob("*.pmu.csv"):
            _lengthen(recording, factor)
        # An empty folder for Numba and Matplotlib, as after an install.
        environment = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_")}
        environment |= {"NUMBA_CACHE_DIR": str(cache), "MPLCONFIGDIR": str(cache)}
        cold, (warm, memory), *larger = (
            _analyze(folder, environment) for folder in (small, small, many, long)
        )
    title = f"`analyze`, {_MACHINES} machines and {_SECONDS} s, nothing cached"
    yield Row(title, cold[0], "the second time", warm, "s", "60 s", cold[0] < 60)
    for what, (took, peak) in zip(("machines", "seconds"), larger, strict=True):
        title, first = f"`analyze`, {factor} times the {what}", f"{_MACHINES} machines and {_SECONDS} s"
        yield Row(title, took, first, warm, "s", str(factor), took <= factor * warm)
        yield Row("Its memory", peak, first, memory, "MB", str(factor), peak <= factor * memory)


def _save(runs: list[MachineRun], folder: Path, count: int) -> None:
    """The grid's machines, and then copies of the innocent ones under other names."""
    innocent = [one for one in runs if one.machine.name != _FORCING.machine]
    for k in range(count):
        one = runs[k] if k < len(runs) else innocent[k % len(innocent)]
        replace(one, machine=one.machine.model_copy(update={"name": f"G{k + 1}"})).save(folder)


def _lengthen(recording: Path, factor: int) -> None:
    """Put the calm first seconds, forwards and backwards in turn, before the event."""
    header, *lines = recording.read_text().splitlines()
    values = [line.partition(",")[2] for line in lines]
    calm, wanted = values[: round(_FORCING.start * _RATE)], (factor - 1) * len(values)
    values = ((calm + calm[::-1]) * (wanted // len(calm)))[-wanted:] + values
    recording.write_text("\n".join([header, *(f"{k / _RATE:.6f},{row}" for k, row in enumerate(values))]))


def _analyze(folder: Path, environment: dict[str, str]) -> tuple[float, float]:
    cost = measure("-m", "rotorwatch.cli", "analyze", folder, "-o", folder / "out", environment=environment)
    findings = json.loads((folder / "out/findings.json").read_text())
    named = {source["machine"] for found in findings["oscillations"] for source in found["sources"]}
    if findings["skipped"] or named != {_FORCING.machine}:
        raise RuntimeError(f"the analysis of {folder.name} went wrong: {findings['conclusions']}")
    return cost
