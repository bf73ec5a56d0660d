"""The diagnosis of a live feed, which carries on from one look at its latest frames to the next."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from rotorwatch.gain import Gain
from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array, Phasors
from rotorwatch.pmu.mistakes.dynamics import LEAST_POWER, sound_ratios
from rotorwatch.pmu.mistakes.evidence import LEAST_FRAMES, gather
from rotorwatch.pmu.mistakes.examination import diagnose
from rotorwatch.pmu.mistakes.finding import Finding, Reading
from rotorwatch.pmu.mistakes.flux import Response
from rotorwatch.pmu.mistakes.jumps import UNSETTLED_SECONDS, FeedChange
from rotorwatch.pmu.mistakes.levels import OVERLOAD
from rotorwatch.pmu.mistakes.stretches import quantile
from rotorwatch.pmu.timing.fractions import crowding

# Seconds of stamps in which crowding is looked for. They hold the ends of two or three seconds.
_STAMP_SECONDS = 2.5
# Seconds. Over a longer gap the machine's own load may have changed, which is no sign of a mended feed.
_LONGEST_MENDING_GAP = 10.0
# Radians. A change that turns the current by less than this has only scaled it.
_ONLY_SCALED = math.radians(2)
# The ratio that a jump showed may be off by this factor, besides the machine's tolerances.
_RATIO_DOUBT = 1.15
# A sign was changed if that explains the change to within this share of it.
_EXPLAINED = 0.3
# A later jump overrules an earlier one if their ratios differ by this many standard deviations, and by this
# many times the later one's distance from 1.
_OVERRULES, _NEARER = 3.0, 2.0


@dataclass(frozen=True)
class Standing:
    """What is known of a feed's set-up."""

    at_rest: tuple[Finding, ...] = ()
    """What its latest calm frames show."""
    in_disturbance: Finding | None = None
    """What a jump has shown. Calm frames cannot show it again, so it is kept."""
    plausible: bool = False
    """Whether calm frames under load have passed. A set-up does not drift, so any odd level is then real."""

    @property
    def findings(self) -> list[Finding]:
        """All that is probably wrong."""
        kept = self.in_disturbance
        others = [finding for finding in self.at_rest if not (kept and kept.signs and finding.signs)]
        return [*others, kept] if kept else others


@dataclass(frozen=True)
class Window:
    """A feed's latest frames."""

    time: Array
    voltage: Phasors
    current: Phasors
    is_cut: bool
    """Whether the feed had earlier ones."""


@np.errstate(all="ignore")
def review(
    machine: Machine,
    gain: Callable[[], Gain | None],
    reading: Reading,
    standing: Standing,
    window: Window,
    swings: bool = False,
) -> Standing:
    """The standing after these frames. The other arguments are those of `diagnose`."""
    time = window.time
    if len(time) and (crowded := crowding(time[abs(time - time[-1]) < _STAMP_SECONDS])):
        remedy = "Check the PMU's time base, and how the sender works out each stamp's fraction of a second."
        return Standing((Finding(f"{crowded[0]} {remedy}"),), standing.in_disturbance)
    evidence = gather(time, window.voltage, window.current, np.full(len(time), np.nan))
    if not evidence:
        return standing
    kept, plausible = standing.in_disturbance, standing.plausible
    # At the window's start, the clearing of a fault would pass for a jump from rest.
    unsettled = UNSETTLED_SECONDS if window.is_cut and not evidence.changes else 0
    if evidence.changes:
        kept, plausible = None if kept and _mends(machine, evidence.changes[-1], kept) else kept, False
        evidence = gather(*evidence.columns(slice(evidence.changes[-1].row, None)))
        if not evidence:
            return Standing(standing.at_rest, kept)
    jumps = [jump for jump in evidence.jumps[-1:] if jump.row * jump.stretch.step > unsettled]
    found = diagnose(
        machine, gain, reading, replace(evidence, jumps=jumps), at_rest=not plausible, swings=swings
    )

    if shown := [finding for finding in found.findings if finding.ratio is not None]:
        kept = shown[0]
    elif kept and found.dynamics and any(_overrules(seen, kept) for seen in found.dynamics.responses):
        kept = None
    if np.count_nonzero(evidence.calm) < LEAST_FRAMES and not found.findings:
        return Standing(standing.at_rest, kept, plausible)
    at_rest = tuple(finding for finding in found.findings if finding.ratio is None)
    loaded = (
        evidence.calm.any() and LEAST_POWER < quantile(abs(evidence.current[evidence.calm]), 0.5) < OVERLOAD
    )
    return Standing(at_rest, kept, plausible or bool(loaded and not any(f.firm for f in found.findings)))


def _mends(machine: Machine, change: FeedChange, finding: Finding) -> bool:
    """Whether the change may have cured what a jump showed."""
    before, after = change.before, change.after
    if finding.signs:
        return min(abs(after + before), abs(after - before.conjugate())) < _EXPLAINED * abs(after - before)
    if not (before and after and finding.ratio):
        return False
    if abs(cmath.phase(after / before)) < _ONLY_SCALED:
        low, high = sound_ratios(machine)
        return low / _RATIO_DOUBT < abs(finding.ratio * before / after) < high * _RATIO_DOUBT
    return change.gap < _LONGEST_MENDING_GAP


def _overrules(seen: Response, finding: Finding) -> bool:
    apart = abs(seen.ratio - (finding.ratio or 0))
    return apart > max(_OVERRULES * seen.error, _NEARER * abs(seen.ratio - 1))
