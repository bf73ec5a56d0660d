"""`rotorwatch estimate` on a day of frames, against reading and writing its files alone."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from time import perf_counter, sleep

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

from benchmarks.fleet import RATE, example_gain, phasors
from benchmarks.result import Row

_TENTH_OF_A_DAY = 8640 * RATE

# Arrow streams the recording in, and as many rows of real estimates out.
_FILES_ALONE = """
import os, sys, pyarrow.csv as csv
recording, sample, output = sys.argv[1:]
rows = csv.open_csv(sample).read_next_batch()
with csv.CSVWriter(output, rows.schema) as writer:
    for batch in csv.open_csv(recording):
        for first in range(0, len(batch), len(rows)):
            writer.write_batch(rows[: len(batch) - first])
os.fsync(os.open(output, os.O_RDWR))
"""


def run(scale: float) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        gain, short, day, output, copy = (
            Path(name, part) for part in ("gain.json", "a.csv", "b.csv", "c.csv", "d.csv")
        )
        example_gain().save(gain)
        _record(short, 1, round(_TENTH_OF_A_DAY * scale))
        _record(day, 10, round(_TENTH_OF_A_DAY * scale))
        estimate = ("-m", "rotorwatch.cli", "estimate", gain)
        measure(*estimate, short, "-o", output)
        short_memory = measure(*estimate, short, "-o", output)[1]
        alone = measure("-c", _FILES_ALONE, day, output, copy)[0]
        copy.unlink()
        took, memory = measure(*estimate, day, "-o", output)
    yield Row("`estimate` on a day", took, "reading and writing alone", alone, "s", "3", took <= 3 * alone)
    yield Row(
        "Its memory",
        memory,
        "for 2.4 hours",
        short_memory,
        "MB",
        "1, give or take 5%",
        memory <= 1.05 * short_memory,
    )


def _record(path: Path, parts: int, frames: int) -> None:
    machine = example_gain().machine
    voltage, current = (column[:, 0] for column in phasors(frames, 1))
    columns = {
        "v_kv": (abs(voltage) * machine.base_kv).round(5),
        "v_deg": np.degrees(np.angle(voltage)).round(4),
        "i_amp": (abs(current) * machine.base_amp).round(2),
        "i_deg": np.degrees(np.angle(current)).round(4),
    }
    stamps = ((1.8e9 + (part * frames + np.arange(frames)) / RATE).round(6) for part in range(parts))
    with pyarrow.csv.CSVWriter(
        path, pa.schema((name, pa.float64()) for name in ("time", *columns))
    ) as writer:
        for time in stamps:
            writer.write_table(pa.table({"time": time, **columns}))


def measure(*arguments: str | Path, environment: dict[str, str] | None = None) -> tuple[float, float]:
    """Seconds, and the peak of resident memory in MB."""
    began = perf_counter()
    process = psutil.Popen(
        [sys.executable, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment
    )
    peak = 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            peak = max(peak, process.memory_info().rss)
        sleep(0.01)
    if process.returncode:
        raise RuntimeError(f"{arguments} failed")
    return perf_counter() - began, peak / 1e6
