"""How often sound frames are called misconfigured, and how soon a mistake is found.

python -m benchmarks.mistakes [--draws N]
"""

import argparse
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from time import process_time

import numpy as np

from rotorwatch import Machine
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.machine.uncertainty import deviations, instrument_factors, with_errors
from rotorwatch.pmu import read_recording
from rotorwatch.pmu.mistakes.examination import examine
from rotorwatch.pmu.mistakes.finding import Reading
from rotorwatch.pmu.mistakes.review import Standing
from rotorwatch.row import ROW
from rotorwatch.service.set_up.reviews import Case, review_all
from rotorwatch.service.set_up.screen import Screen
from rotorwatch.sim import Fault, simulate

SHARED = Path(__file__).parents[2] / "shared"

MISTAKES: dict[str, Callable[[Phasors, Phasors], tuple[Phasors, Phasors]]] = {
    **{f"current × {s:.3g}": lambda v, i, s=s: (v, s * i) for s in (0.5, 0.55, 3**-0.5, 0.65, 0.7)},
    **{f"current × {s:.3g}": lambda v, i, s=s: (v, s * i) for s in (1.4, 1.5, 3**0.5, 2)},
    "reversed current": lambda v, i: (v, -i),
    "wrong sign": lambda v, i: (v.conj(), i.conj()),
    "voltage and current swapped": lambda v, i: (i, v),
    "their angles swapped": lambda v, i: (abs(v) * i / abs(i), abs(i) * v / abs(v)),
    "current of another phase": lambda v, i: (v, i * np.exp(2j * np.pi / 3)),
}

# Each with its duration in seconds and its frame rate. All but the first make machines slip poles.
FAULTS = (
    (Fault(), 10, 60),
    (Fault(clear_near=0.5, clear_far=0.55), 8, 60),
    (Fault(start=5, clear_near=0.5, clear_far=0.55), 30, 60),
    (Fault(start=2, clear_near=0.3, clear_far=0.35), 12, 30),
    (Fault(start=0.2, clear_near=0.2, clear_far=1.0), 8, 120),
    (Fault(bus=30, to_bus=32, start=2, clear_near=0.8, clear_far=0.8), 12, 50),
)


@dataclass(frozen=True)
class Feed:
    """A machine's frames, and the machine file by which they are judged."""

    name: str
    machine: Machine
    time: Array
    voltage: Phasors
    current: Phasors

    def spoiled(self, mistake: str) -> "Feed":
        voltage, current = MISTAKES[mistake](self.voltage, self.current)
        return replace(self, voltage=voltage, current=current)

    def with_sheet_errors(self, random: np.random.Generator) -> "Feed":
        """The same, with each parameter and instrument off by a draw from its tolerance."""
        errors = {name: random.normal(0, size) for name, size in deviations(self.machine).items()}
        v, i = instrument_factors(errors)
        return Feed(
            self.name, with_errors(self.machine, errors), self.time, v * self.voltage, i * self.current
        )

    def offline(self) -> list[str]:
        """The firm findings, as `estimate` would give them."""
        reading, unknown = Reading(self.machine.base_kv, self.machine.base_amp), np.nan * self.time
        findings = examine(self.machine, reading, self.time, self.voltage, self.current, unknown)
        return [finding.cause for finding in findings if finding.firm]

    def live(self) -> list[tuple[float, list[str]]]:
        """Each review's stamp and firm findings, from the service's own screen and reviews."""
        screen, standing, reviews = Screen(1), Standing(), []
        screen.start(0, self.machine)
        rows = np.zeros(len(self.time), ROW)
        rows["time"], rows["voltage"], rows["current"] = self.time, self.voltage, self.current
        for first in range(0, len(rows), 6):
            screen.take(rows[first : first + 6])
            for frames in screen.pick(1).values():
                case = Case("", self.machine, frames, screen.updated(0, standing), False, None)
                (standing,) = review_all([case], False, Path())
                screen.note(0, standing)
                reviews.append((frames.last, [f.cause for f in standing.findings if f.firm]))
        return reviews

    def flagged_at(self) -> float | None:
        """The stamp from which the live status is misconfigured to the end, if it is."""
        since = None
        for stamp, causes in self.live():
            since = (stamp if since is None else since) if causes else None
        return since


def shared_feeds(folder: Path) -> Iterator[Feed]:
    """Every recording under `folder` that has a machine file."""
    for path in sorted(folder.rglob("*.pmu.csv")):
        own = path.with_name(path.name.replace(".pmu.csv", ".machine.json"))
        machine = Machine.load(own if own.exists() else path.with_name("true.machine.json"))
        name = f"{path.parent.name}/{path.name.partition('.')[0]}"
        yield Feed(name, machine, *read_recording(path, machine).read()[:3])


def simulated_feeds(fault: Fault, duration: float, rate: float) -> list[Feed]:
    """The 68-bus grid's machines in a fault."""
    runs = simulate(fault=fault, duration=duration, rate=rate)
    return [
        Feed(f"{fault}/{run.machine.name}", run.machine, run.time, run.voltage, run.current) for run in runs
    ]


def false_alarms(feeds: list[Feed], draws: int, random: np.random.Generator) -> None:
    counts: Counter[str] = Counter()
    for exact in feeds:
        for feed in (exact, *(exact.with_sheet_errors(random) for _ in range(draws))):
            found = {"offline": feed.offline(), "live": [c for _, causes in feed.live() for c in causes]}
            counts["runs"] += 1
            for way, causes in found.items():
                counts[way] += bool(causes)
                if causes:
                    print(f"{feed.name}, {way}{'' if feed is exact else ', with errors'}: {causes[0]}")
    print(
        f"Of {counts['runs']} sound runs, {counts['live']} are flagged live, {counts['offline']} offline.\n"
    )


def detection(feeds: list[tuple[Feed, float]], draws: int, random: np.random.Generator) -> None:
    """Each feed comes with the time of its disturbance."""
    delays, offline = defaultdict(list), Counter[str]()
    for exact, start in feeds:
        for feed in (exact.with_sheet_errors(random) for _ in range(draws)):
            wrongs = {mistake: feed.spoiled(mistake) for mistake in MISTAKES}
            event = feed.name.rpartition("/")[0]
            others = [
                other for other, _ in feeds if other.name.rpartition("/")[0] == event and other is not exact
            ]
            if others and feed.name.rpartition("/")[2].startswith("G"):
                wrongs["another unit's current"] = replace(
                    feed, current=others[random.integers(len(others))].current
                )
            for mistake, wrong in wrongs.items():
                stamp = wrong.flagged_at()
                delays[mistake].append(np.nan if stamp is None else stamp - start)
                offline[mistake] += bool(wrong.offline())
    print("| Mistake | Runs | Found live within 5 s | Found offline | Slowest of those live |")
    print("|---|---|---|---|---|")
    for mistake, seconds in delays.items():
        soon, runs = [delay for delay in seconds if delay < 5], len(seconds)
        cells = (
            runs,
            f"{len(soon) / runs:.0%}",
            f"{offline[mistake] / runs:.0%}",
            f"{max(soon, default=0):.1f} s",
        )
        print(f"| {mistake} | {' | '.join(map(str, cells))} |")


def cost(feeds: list[Feed], machines: int = 2000) -> None:
    """The processor time that one fault costs, with these feeds shared out among so many machines."""
    screen, rows = Screen(machines), np.zeros(machines, ROW)
    rows["slot"] = np.arange(machines)
    whose = rows["slot"] % len(feeds)
    for slot in range(machines):
        screen.start(slot, feeds[whose[slot]].machine)
    voltages, currents = np.array([(feed.voltage, feed.current) for feed in feeds]).transpose(1, 2, 0)
    screening = reviewing = reviews = 0.0
    for stamp, voltage, current in zip(feeds[0].time, voltages, currents, strict=True):
        rows["time"], rows["voltage"], rows["current"] = stamp, voltage[whose], current[whose]
        began = process_time()
        screen.take(rows)
        picked = screen.pick(machines)
        screening, began = screening + process_time() - began, process_time()
        for slot, frames in picked.items():
            case = Case("", feeds[whose[slot]].machine, frames, screen.updated(slot, Standing()), False, None)
            screen.note(slot, *review_all([case], False, Path()))
        reviewing, reviews = reviewing + process_time() - began, reviews + len(picked)
    each = 1e9 * screening / len(voltages) / machines
    print(f"With {machines:,} machines in one fault, the screen takes {each:.0f} ns a frame.")
    print(f"It picks {reviews:,.0f} reviews, which take the worker {reviewing:.1f} s.")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mistakes")
    parser.add_argument("--draws", type=int, default=3, help="data sheets drawn for each recording (3)")
    draws, random = parser.parse_args().draws, np.random.default_rng(0)
    simulated, shared = [simulated_feeds(*fault) for fault in FAULTS], list(shared_feeds(SHARED))
    false_alarms([*shared, *(feed for feeds in simulated for feed in feeds)], draws, random)
    faults = [(feed, 3.0) for feed in shared if "fault" in feed.name or feed.name.endswith("check")]
    for title, feeds in (
        ("Faults, simulated by ANDES", faults),
        ("A remote unit's trip, simulated by ANDES", [(f, 3.0) for f in shared if "trip" in f.name]),
        ("The 68-bus grid's fault, at every machine", [(feed, 1.0) for feed in simulated[0]]),
    ):
        print(f"\n{title}:\n")
        detection(feeds, draws, random)
    sound = [feed for feed in shared if feed.name.startswith(("kundur-fault", "ieee14-fault"))] or simulated[
        0
    ]
    for title, fleet in ("sound", sound), ("wrong", [feed.spoiled("current × 0.55") for feed in sound]):
        print(f"\nIf every feed is {title}:")
        cost(fleet)


if __name__ == "__main__":
    main()
