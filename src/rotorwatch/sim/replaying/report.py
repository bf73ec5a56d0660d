"""How a replay is going: each machine's latest estimate, and its errors against the truth so far."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field

from rotorwatch.estimates import Estimate
from rotorwatch.status import Status

# Seconds. An older estimate no longer says what the machine is doing.
_STALE = 1.0


@dataclass(frozen=True)
class MachineReport:
    """One machine's part in a replay. The mappings are by state, and lack what the truth file lacks."""

    name: str
    """The NAME of the machine's files."""
    latest: Estimate | None
    """None if the last frame was refused or lost, or none has been due for a second."""
    truth: Mapping[str, float]
    """At the stamp of `latest`, with `delta` moved by whole turns to lie within π of the estimate."""
    estimates: int
    """How many frames the service answered with an estimate."""
    ok: int
    """How many of those had the status `ok`."""
    beyond_bound: int | None
    """Estimates that were `ok` though a state's error exceeded its bound. None without a truth."""
    refused: int
    """How many frames the service refused."""
    refusal: str | None
    """The service's reason for the last frame that it refused."""
    rmse: Mapping[str, float]
    """The root mean square error in each state's unit, over every estimate, whatever its status."""
    within_margin: Mapping[str, float] = field(default_factory=dict)
    """The share of estimates, from 0 to 1, whose margin held the truth. All that have a margin count."""


@dataclass(frozen=True)
class ReplayReport:
    """How a replay stands at one moment, or how it ended."""

    machines: tuple[MachineReport, ...]
    """One report for each recording that is played."""
    played: float
    """Seconds of the recordings, over all passes."""
    pass_number: int
    """Which pass through the recordings is playing, counted from 1."""
    pass_time: float
    """Seconds into the present pass."""
    lost: int
    """Frames that fell due, or were under way, while the service was out of reach."""
    outage: str | None
    """Why the service is out of reach, if it is now."""
    notes: tuple[str, ...]
    """What was left out of the folder, or is doubtful in it."""


class Tally:
    """Adds up one machine's answers."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._latest: Estimate | None = None
        self._truth: dict[str, float] = {}
        self._position = 0.0
        self._estimates = self._ok = self._beyond_bound = self._refused = 0
        self._refusal: str | None = None
        self._squares: dict[str, tuple[float, int]] = {}
        self._with_margin: Counter[str] = Counter()
        self._within_margin: Counter[str] = Counter()

    def add(self, estimate: Estimate, truth: Mapping[str, float], position: float) -> None:
        self._latest, self._truth, self._position = estimate, dict(truth), position
        if "delta" in truth:
            self._truth["delta"] = estimate.delta + math.remainder(truth["delta"] - estimate.delta, math.tau)
        beyond = False
        for state, true in self._truth.items():
            error, bound = getattr(estimate, state) - true, getattr(estimate, f"{state}_bound")
            total, count = self._squares.get(state, (0.0, 0))
            self._squares[state] = total + error * error, count + 1
            beyond |= bound is not None and abs(error) > bound
            if (margin := getattr(estimate, f"{state}_margin")) is not None:
                self._with_margin[state] += 1
                self._within_margin[state] += abs(error) <= margin
        self._estimates += 1
        if estimate.status == str(Status.OK):
            self._ok += 1
            self._beyond_bound += beyond

    def refuse(self, reason: str) -> None:
        self._refused += 1
        self._refusal = reason
        self.forget_latest()

    def forget_latest(self) -> None:
        self._latest, self._truth = None, {}

    def report(self, position: float) -> MachineReport:
        fresh = position - self._position <= _STALE
        return MachineReport(
            name=self._name,
            latest=self._latest if fresh else None,
            truth=self._truth if fresh else {},
            estimates=self._estimates,
            ok=self._ok,
            beyond_bound=self._beyond_bound if self._squares else None,
            refused=self._refused,
            refusal=self._refusal,
            rmse={state: math.sqrt(total / count) for state, (total, count) in self._squares.items()},
            within_margin={state: self._within_margin[state] / n for state, n in self._with_margin.items()},
        )
