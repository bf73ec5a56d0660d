"""Where a sustained oscillation comes from, given every unit's motion."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from rotorwatch.analysis.oscillations.detection.onsets import Onset
from rotorwatch.analysis.oscillations.detection.sustained import Episode
from rotorwatch.analysis.oscillations.location.exciter import exciter_sources
from rotorwatch.analysis.oscillations.location.governor import governor_source, governor_suspect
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
# The logarithm of its size keeps to a straight line, within this share of its rise. Forcing beats.
_STEADY = 0.1
# Seconds. For this long after a fault, the modes that it set off may hide what a swing does by itself.
_JUDGED_AFTER_JOLT = 12.0
# The start of forcing sets the grid's modes off too, at up to about the first share of its own size, or the
# second if their frequencies are within this ratio.
_FOLLOWER, _NEAR_FOLLOWER, _NEAR = 0.2, 0.5, 1.5


@dataclass(frozen=True)
class Verdict:
    origin: Origin
    explanation: str
    sources: tuple[Source, ...] = ()


RINGDOWN = Verdict(
    "natural", "It is one of the grid's own modes. A disturbance set it off, and it dies away."
)


def judge(
    episode: Episode,
    onset: Onset,
    motions: Sequence[Motion],
    harmonics: Iterable[Sequence[Motion]] = (),
    others: Sequence[Episode] = (),
) -> Verdict:
    """`harmonics` gives the motions at each harmonic. `others` are the other sustained oscillations."""
    suspects = {motion.unit.machine.name for motion in motions if governor_suspect(motion)}
    governors = _governors(motions, suspects) or _by_harmonics(harmonics, suspects)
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
    if onset.decays:
        return RINGDOWN
    if onset.free:
        return Verdict(
            "natural",
            "A disturbance set it off at its full size, it has not grown since, and no unit's torque or "
            "field voltage is forced. That is the mark of one of the grid's own modes with hardly any "
            "damping. A source that the same disturbance started would look alike, but is much rarer.",
        )
    if grows_by_itself(episode):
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
    if suspects:
        return Verdict(
            "unclear",
            "A unit's torque seems to swing more than a sound governor would make it, but errors in its "
            "data sheet could explain that. So it is not named, and the metered units are not cleared.",
        )
    if onset.jolted and onset.episode.seconds < _JUDGED_AFTER_JOLT:
        return Verdict(
            "unclear",
            "It began with a disturbance, and too few frames follow to tell forcing from the grid's own "
            "swings.",
        )
    if leader := next((other for other in others if _follows(onset, other)), None):
        return Verdict(
            "unclear",
            f"It began with the larger oscillation at {leader.hz:.2f} Hz, and no unit is seen to force "
            "it. It may be a hardly damped mode of the grid which that one set off, or have its own source.",
        )
    if doubt or max(map(_sent, motions)) > _TRACE * _absorbed(motions):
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


def _sent(motion: Motion) -> float:
    """The energy that the unit sends out, in MW·rad/s."""
    return motion.energy * motion.unit.machine.mva


def _absorbed(motions: Sequence[Motion]) -> float:
    return -sum(min(_sent(motion), 0) for motion in motions)


def _governors(motions: Sequence[Motion], suspects: set[str]) -> list[Source]:
    own, absorbed = (motion for motion in motions if motion.unit.machine.name in suspects), _absorbed(motions)
    return [source for motion in own if (source := governor_source(motion, absorbed))]


def _by_harmonics(harmonics: Iterable[Sequence[Motion]], suspects: set[str]) -> list[Source]:
    """A sound governor's dead band makes harmonics too, so they only confirm a suspect."""
    for motions in harmonics if suspects else ():
        if sure := [source for source in _governors(motions, suspects) if source.confidence == "high"]:
            lead = f"The evidence is clearest in the harmonic at {motions[0].hz:.2f} Hz. "
            return [replace(source, confidence="medium", reason=lead + source.reason) for source in sure]
    return []


def _follows(onset: Onset, other: Episode) -> bool:
    """Whether the other oscillation's start may have set this one off."""
    own = onset.episode
    together = abs(onset.start - other.time[0]) < max(own.carrier.window, other.carrier.window)
    share = _NEAR_FOLLOWER if 1 / _NEAR < own.hz / other.hz < _NEAR else _FOLLOWER
    return bool(together and own.level < share * other.level)


def grows_by_itself(episode: Episode) -> bool:
    rise = np.log(episode.size[: int(np.argmax(episode.size >= episode.level)) + 1])
    if rise[-1] - rise[0] < np.log(_GROWTH) or episode.time[len(rise) - 1] - episode.time[0] < max(
        _GROWTH_SECONDS, 2 * episode.carrier.window
    ):
        return False
    early, late = np.diff(rise[[0, len(rise) // 2, -1]])
    misfit = np.std(rise - np.linspace(rise[0], rise[-1], len(rise)))
    return bool(early / _SAME_RATE < late < early * _SAME_RATE and misfit < _STEADY * (early + late))
