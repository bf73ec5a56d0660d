"""Where a sustained oscillation comes from, given every unit's motion."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rotorwatch.analysis.oscillations.detection.sustained import Episode
from rotorwatch.analysis.oscillations.location.exciter import exciter_sources
from rotorwatch.analysis.oscillations.location.governor import governor_source
from rotorwatch.analysis.oscillations.location.motion import Motion
from rotorwatch.analysis.oscillations.records import Origin, Source

# The source is said to be elsewhere only if no unit sends out this share of the energy that the rest take in.
_TRACE = 0.5
# An unstable mode grows at least this many times over, at a rate that is the same in the first and the
# second half of that growth to within this ratio. Forcing that fades in, or builds up a resonance, slows
# down.
_GROWTH, _SAME_RATE = 2.5, 1.4
# Seconds. A briefer growth says too little of its shape.
_GROWTH_SECONDS = 20.0


@dataclass(frozen=True)
class Verdict:
    origin: Origin
    explanation: str
    sources: tuple[Source, ...] = ()


RINGDOWN = Verdict(
    "natural", "It is one of the grid's own modes. A disturbance set it off, and it dies away."
)


def judge(episode: Episode, motions: Sequence[Motion]) -> Verdict:
    energy = np.array([motion.energy * motion.unit.machine.mva for motion in motions])
    absorbed = -energy[energy < 0].sum()
    governors = [
        source for motion in motions if motion.generates and (source := governor_source(motion, absorbed))
    ]
    exciters, doubt = exciter_sources(motions, float(episode.time[0]))
    # A forced turbine swings the speed, and the stabiliser then swings the field. So the torque decides.
    driven = {source.machine for source in governors}
    sources = governors + [source for source in exciters if source.machine not in driven]
    if sources:
        sources.sort(key=lambda source: source.confidence != "high")
        return Verdict(
            "metered",
            "A unit's torque or field voltage swings more than its controls would make it in answer to "
            "the grid.",
            tuple(sources),
        )
    if _grows_by_itself(episode):
        return Verdict(
            "natural",
            "It grows at a steady rate, and no unit's torque or field voltage is forced. That is the mark "
            "of an unstable mode of the grid itself.",
        )
    if reversed_ := [motion.unit.machine.name for motion in motions if not motion.generates]:
        return Verdict(
            "unclear",
            "No source was found, but units that take in active power cannot be judged: "
            f"{', '.join(reversed_)}. If they were generating, their current is measured into the plant, "
            "and its direction must be declared.",
        )
    if doubt or energy.max() > _TRACE * absorbed:
        return Verdict(
            "unclear",
            "No unit's torque or field voltage swings clearly more than sound controls would make it. "
            "Some units feed the oscillation, but a poorly damped unit does so too when the source is "
            "elsewhere, so none is named.",
        )
    return Verdict(
        "elsewhere",
        "The source is not among the metered units. Together they take in the oscillation's energy, and "
        "their torques and field voltages only respond to it. Look at other generators, large loads and "
        "HVDC links.",
    )


def _grows_by_itself(episode: Episode) -> bool:
    rise = np.log(episode.size[: int(np.argmax(episode.size >= episode.level)) + 1])
    if rise[-1] - rise[0] < np.log(_GROWTH) or episode.time[len(rise) - 1] - episode.time[0] < max(
        _GROWTH_SECONDS, 2 * episode.carrier.window
    ):
        return False
    early, late = np.diff(rise[[0, len(rise) // 2, -1]])
    return bool(early / _SAME_RATE < late < early * _SAME_RATE)
