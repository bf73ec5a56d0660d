"""A fleet of distinct machines with noisy frames, and the servers that the benchmarks start."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache
from os import environ
from pathlib import Path
from time import perf_counter

import numpy as np
import psutil

from rotorwatch import Gain, Machine
from rotorwatch.design import design_gain
from rotorwatch.kernel.preparation import prepare
from rotorwatch.service.gains import verified
from rotorwatch.service.gains.gain_store import StoredGain, loaded_as, path_of

RATE = 60
EXAMPLES = Path(__file__).parent.parent / "examples"

# A swing's amplitudes, in per unit and rad. They are about what the example machine's inertia makes at 1 Hz.
_SWING_CURRENT, _SWING_ANGLE = 0.05, 0.04


@cache
def example_gain() -> Gain:
    """The default design for an eight-state machine that saturates and has a speed voltage."""
    machine = Machine.load(EXAMPLES / "G1.machine.json")
    return design_gain(machine.model_copy(update={"s10": 0.09, "s12": 0.38, "speed_voltage": True}))


def names(count: int) -> list[str]:
    return [f"G{number}" for number in range(count)]


def gain_for(name: str) -> Gain:
    """Each differs in its name, which is enough that no two are stored or verified as one."""
    gain = example_gain()
    return gain.model_copy(update={"machine": gain.machine.model_copy(update={"name": name})})


def phasors(frames: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Voltage and current, indexed [frame, machine]: loads all over the chart, with noise of 0.001."""
    random = np.random.default_rng(0)
    angle = np.exp(2j * np.pi * random.random(count))
    power = random.uniform(0.2, 0.9, count) + 1j * random.uniform(-0.1, 0.4, count)
    noise = random.normal(0, 0.001, (2, frames, count, 2)) @ [1, 1j]
    return angle + noise[0], angle * power.conj() + noise[1]


def swinging(frames: int, count: int, impedance: complex) -> tuple[np.ndarray, np.ndarray]:
    """The same fleet, with each machine in a swing of 1 Hz that does not die down.

    The flux behind `impedance` keeps its size, and its angle swings with the power.
    """
    voltage, current = phasors(frames, count)
    wave = np.sin(2 * np.pi * (np.arange(frames)[:, None] / RATE + np.random.default_rng(1).random(count)))
    extra, turn = _SWING_CURRENT * wave * voltage, np.exp(1j * _SWING_ANGLE * wave)
    return (voltage - impedance * extra) * turn, (current + extra) * turn


@dataclass(frozen=True)
class Server:
    address: str
    process: psutil.Process
    start_seconds: float

    def megabytes(self) -> float:
        """Resident, with its workers."""
        return self.process.memory_info().rss / 1e6 + self.workers_megabytes()

    def workers_megabytes(self) -> float:
        """Their libraries are the service's own, and are left out."""
        total = 0
        for child in self.process.children():
            # A worker ends when it is idle.
            with suppress(psutil.NoSuchProcess):
                memory = child.memory_info()
                total += memory.rss - getattr(memory, "shared", 0)
        return total / 1e6

    def cpu_seconds(self) -> float:
        return sum(self.process.cpu_times()[:2])


@contextmanager
def data_directory(count: int, uploaded: bool) -> Iterator[Path]:
    """With `count` stored gains. If `uploaded`, the results of verifying them are there too.

    A name plays no part in a result, so one is worked out for all. Each machine gets its own copy of it, on
    the disk and in the service's memory.
    """
    prepared = prepare(example_gain(), False)
    with tempfile.TemporaryDirectory() as folder:
        machines = Path(folder, "machines")
        machines.mkdir()
        for name in names(count):
            stored = StoredGain(format_version=1, name=name, allow_uncertified=False, gain=gain_for(name))
            path, content = path_of(machines, name), stored.model_dump_json(exclude_none=True).encode()
            path.write_bytes(content)
            if uploaded:
                verified.keep(
                    path, content, loaded_as(stored, replace(prepared, machine=stored.gain.machine))
                )
        yield Path(folder)


@contextmanager
def service_on(folder: Path, *flags: str) -> Iterator[Server]:
    """`rotorwatch serve`, with its default settings but for `flags`."""
    with _running("rotorwatch.cli", "serve", "--port=0", f"--data-dir={folder}", *flags) as server:
        yield server


@contextmanager
def service(count: int) -> Iterator[Server]:
    """A service to which `count` gains were uploaded before its start."""
    with data_directory(count, uploaded=True) as folder, service_on(folder) as server:
        yield server


@contextmanager
def echo() -> Iterator[Server]:
    with _running("benchmarks.echo") as server:
        yield server


@contextmanager
def stand_in() -> Iterator[Server]:
    with _running("benchmarks.stand_in") as server:
        yield server


@contextmanager
def _running(*module: str) -> Iterator[Server]:
    clean = {name: value for name, value in environ.items() if not name.startswith("ROTORWATCH_")}
    began, command = perf_counter(), [sys.executable, "-m", *module]
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, env=clean) as process,
    ):
        try:
            assert process.stdout
            address = process.stdout.readline().rpartition("//")[2].strip()
            if not address:
                log.seek(0)
                raise RuntimeError(f"{' '.join(command)} did not start: {log.read()}")
            yield Server(address, psutil.Process(process.pid), perf_counter() - began)
        finally:
            process.terminate()
