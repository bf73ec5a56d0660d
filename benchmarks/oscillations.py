"""python -m benchmarks.oscillations [--cases N] [--sheets N] [--hours N] [--seed N]

How often the source of a forced oscillation is named, in random cases on the built-in grid with data-sheet
errors, and how often ambient noise passes for a sustained oscillation.
"""

import argparse
import time
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.signal import lfilter

from rotorwatch import Machine
from rotorwatch.analysis.oscillations.finding import find_oscillations
from rotorwatch.analysis.oscillations.records import Unit
from rotorwatch.machine.uncertainty import deviations, instrument_factors, with_errors
from rotorwatch.sim import Forcing, MachineRun, Noise, load_case, simulate

_RATE, _SECONDS, _START = 30.0, 70.0, 30.0
# Per unit, the least and the largest forcing in each loop.
_SIZES = {"governor": (0.01, 0.05), "exciter": (0.02, 0.08), "load": (0.02, 0.08)}
# The built-in grid's other machines each stand for a whole area.
_PLANTS = 12
_OUTCOMES = (
    "cases",
    "found",
    "named with its loop",
    "said to be elsewhere",
    "innocent named",
    "other sustained",
)


def with_data_sheet(run: MachineRun, random: np.random.Generator) -> Unit:
    """The run as its owner has it: each parameter and instrument is off as the default tolerances say."""
    errors = {name: size * random.standard_normal() for name, size in deviations(run.machine).items()}
    voltage, current = instrument_factors(errors)
    return Unit(with_errors(run.machine, errors), run.time, run.voltage * voltage, run.current * current)


def ambient_units(
    machines: Sequence[Machine], seconds: float, damping: float, random: np.random.Generator
) -> Iterator[Unit]:
    """Units whose power carries five modes that white noise excites, each by up to 0.3% of their ratings."""
    stamps = np.arange(0, seconds, 1 / _RATE)
    poles = np.exp(
        2 * np.pi * np.geomspace(0.25, 1.4, 5) * random.uniform(0.9, 1.1, 5) * (1j - damping) / _RATE
    )
    modes = np.array([lfilter([1], [1, -pole], random.standard_normal(len(stamps))).real for pole in poles])
    modes *= 0.003 / modes.std(axis=1, keepdims=True)
    for machine in machines:
        p, q, angle = random.uniform(-1, 1, (3, len(modes))) @ modes
        noise = 0.0002 * random.standard_normal((2, len(stamps), 2)) @ [1, 1j]
        voltage = np.exp(1j * angle)
        yield Unit(machine, stamps, voltage + noise[0], (0.8 + p - 0.3j * q) * voltage + noise[1])


def _outcomes(forcing: Forcing, units: Sequence[Unit], source: str | None) -> Counter[str]:
    sustained = [found for found in find_oscillations(units) if found.kind == "sustained"]
    own = [found for found in sustained if abs(found.hz / forcing.hz - 1) < 0.03]
    flags = (
        True,
        bool(own),
        any((one.machine, one.loop) == (source, forcing.loop) for found in own for one in found.sources),
        any(found.origin == "elsewhere" for found in own),
        any(one.machine != source for found in sustained for one in found.sources),
        len(sustained) > len(own),
    )
    return Counter(name for name, flag in zip(_OUTCOMES, flags, strict=True) if flag)


def _forced(cases: int, sheets: int, random: np.random.Generator) -> None:
    rows: dict[str, Counter[str]] = {}
    for number in range(cases):
        loop = ("governor", "exciter", "governor", "exciter", "load")[number % 5]
        hz = float(np.exp(random.uniform(np.log(0.2), np.log(2.5))))
        name, waveform = f"G{random.integers(_PLANTS) + 1}", random.choice(["sine", "sine", "square"])
        forcing = Forcing(name, loop, hz, random.uniform(*_SIZES[loop]), _START, waveform=waveform)
        noise = Noise(scale=random.choice([0.0002, 0.001]), seed=int(random.integers(2**31)))
        runs = simulate(
            fault=None, duration=_SECONDS, rate=_RATE, noise=noise, forcing=forcing, ambient=0.002
        )
        for _ in range(sheets):
            units = [with_data_sheet(run, random) for run in runs]
            trials = [("A load at a generator's bus", units, None)]
            if loop != "load":
                others = [unit for unit in units if unit.machine.name != name]
                trials = [
                    (f"A metered {loop}", units, name),
                    ("A generator that is not metered", others, None),
                ]
            for row, metered, source in trials:
                rows.setdefault(row, Counter()).update(_outcomes(forcing, metered, source))
    print(
        "| Source |",
        " | ".join(name.capitalize() for name in _OUTCOMES),
        "|\n" + "|---" * (len(_OUTCOMES) + 1) + "|",
    )
    for row, counts in sorted(rows.items()):
        print(f"| {row} |", " | ".join(str(counts[name]) for name in _OUTCOMES), "|")


def _ambient(hours: int, random: np.random.Generator) -> None:
    machines = load_case().machines
    for damping in (0.02, 0.03, 0.05):
        began = time.process_time()
        count = sum(
            found.kind == "sustained"
            for _ in range(hours)
            for found in find_oscillations(ambient_units(machines, 3600, damping, random))
        )
        spent = (time.process_time() - began) / hours
        print(
            f"Ambient modes with {damping:.0%} damping: {count} sustained in {hours} h of {len(machines)} "
            f"units, at {spent:.1f} s an hour."
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.oscillations")
    parser.add_argument("--cases", type=int, default=20, help="forced oscillations to simulate (20)")
    parser.add_argument("--sheets", type=int, default=1, help="sets of data sheets for each (1)")
    parser.add_argument("--hours", type=int, default=2, help="hours of ambient noise at each damping (2)")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if arguments.cases:
        _forced(arguments.cases, arguments.sheets, np.random.default_rng(arguments.seed))
    if arguments.hours:
        _ambient(arguments.hours, np.random.default_rng(arguments.seed))


if __name__ == "__main__":
    main()
