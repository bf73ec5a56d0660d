"""From several units' frames to the oscillations in them, each with its source."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rotorwatch.analysis.oscillations.detection.beats import beating_parts
from rotorwatch.analysis.oscillations.detection.harmonics import families
from rotorwatch.analysis.oscillations.detection.onsets import Onset, find_jolts, find_onset
from rotorwatch.analysis.oscillations.detection.ringdowns import Ringdown, find_ringdowns
from rotorwatch.analysis.oscillations.detection.sustained import Episode, find_sustained
from rotorwatch.analysis.oscillations.location.motion import Motion
from rotorwatch.analysis.oscillations.location.response import FIELD, SPEED, TORQUE
from rotorwatch.analysis.oscillations.location.verdict import RINGDOWN, Verdict, grows_by_itself, judge
from rotorwatch.analysis.oscillations.records import Oscillation, Swing, Unit
from rotorwatch.analysis.oscillations.signals import LOG_V, P, Q, Signals, simultaneous
from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array

# A unit belongs to one of the two groups if its speed swings by this share of the largest swing.
_GROUPED = 0.2
# An envelope for a plot has at most this many points.
_PLOTTED = 600
# A ringdown ends when it has fallen to this share of its first size.
_DIED_AWAY = 0.05
# The range of frequencies leaves out this share of the time at each extreme, which is mostly noise.
_STRAY = 0.1


def find_oscillations(units: Iterable[Unit]) -> list[Oscillation]:
    """Find the oscillations in some generators' frames, and the units that drive them.

    The units may differ in frame rate, start and length. Lost, repeated, flagged and wild frames are passed
    over. Frequencies from 0.1 Hz to 45% of the frame rate are found. See docs/theory/oscillations.md.

    Args:
        units: The generators with their frames. They are read one at a time, so this may be a generator
            that loads each recording in its turn.

    Returns:
        The sustained oscillations and the ringdowns, in the order of their starts.

    Raises:
        InputError: Two units have the same name, or a unit's arrays are not numbers or differ in length.

    Example:
        >>> from rotorwatch import Machine
        >>> from rotorwatch.pmu import read_recording
        >>> machine = Machine.load("examples/G1.machine.json")
        >>> found = find_oscillations([Unit(machine, *read_recording("examples/G1.pmu.csv", machine).read())])
        >>> {oscillation.kind for oscillation in found}
        {'ringdown'}
    """
    found = [oscillation for group in simultaneous(_distinct(units)) for oscillation in _among(group)]
    return sorted(found, key=lambda oscillation: (oscillation.start, -oscillation.mw))


def _distinct(units: Iterable[Unit]) -> Iterator[Unit]:
    seen = set()
    for unit in units:
        if unit.machine.name in seen:
            raise InputError(f"two units are called {unit.machine.name}. Give each machine its own name")
        seen.add(unit.machine.name)
        yield unit


def _among(units: Sequence[Signals]) -> Iterator[Oscillation]:
    episodes = find_sustained(units)
    jolts = find_jolts(units) if episodes else []
    for episode, harmonics in families(episodes, sorted({round(unit.rate, 2) for unit in units})):
        near = [other for other in episodes if abs(other.hz - episode.hz) < 2 / episode.carrier.window]
        alone = sum(other.shared_seconds(episode) > 0 for other in near) == 1
        parts = [_sustained(part, units, jolts) for part in beating_parts(episode, units)] if alone else []
        # Only two different sources prove that a beat is not a mode's ambient noise.
        if len({part.sources[0].machine for part in parts if part and part.sources}) == 2:
            yield from filter(None, parts)
        elif whole := _sustained(episode, units, jolts, harmonics, episodes):
            yield whole
    for ringdown in find_ringdowns(units):
        if not any(_is_part_of(ringdown, episode) for episode in episodes):
            yield _rung(ringdown, units)


def _motions(episode: Episode, units: Sequence[Signals]) -> list[Motion]:
    """A unit whose frames come in several parts is judged by the one with the least noise."""
    motions = (Motion.during(unit, episode) for unit in units)
    known = sorted(filter(None, motions), key=lambda motion: -motion.noise[P, P].real)
    return list({motion.unit.machine.name: motion for motion in known}.values())


def _is_part_of(ringdown: Ringdown, episode: Episode) -> bool:
    """Whether the mode may be only a change in the size of a sustained oscillation."""
    overlaps = episode.time[0] < ringdown.time[-1] and ringdown.start < episode.time[-1]
    return bool(overlaps and abs(ringdown.pole.imag / (2 * np.pi) - episode.hz) < 1 / np.ptp(ringdown.time))


def _sustained(
    episode: Episode,
    units: Sequence[Signals],
    jolts: Sequence[float],
    harmonics: Sequence[Episode] = (),
    others: Sequence[Episode] = (),
) -> Oscillation | None:
    if not (motions := _motions(episode, units)):
        return None
    first, last = min(motion.unit.start for motion in motions), max(motion.unit.end for motion in motions)
    onset = find_onset(episode, jolts)
    if not onset.jolted and grows_by_itself(episode):
        onset = Onset(float(episode.time[0]), episode)
    overtones = (_motions(harmonic, units) for harmonic in harmonics)
    verdict, own = judge(episode, onset, motions, overtones, others), onset.episode
    end, edge = float(episode.time[-1]), episode.carrier.window / 2
    from_outset = not onset.jolted and onset.start - first <= edge
    low, high = np.quantile(own.s.imag / (2 * np.pi), [_STRAY, 1 - _STRAY])
    growth = np.polyfit(own.time - onset.start, np.log(own.size), 1, w=own.size)[0]
    if onset.free and not onset.decays and own.seconds < own.carrier.window:
        # Within one window, the slope is mostly what is left of the fault's own trace.
        growth = 0.0
    return _described(
        complex(growth, 2 * np.pi * own.hz),
        verdict,
        motions,
        episode.time,
        episode.size / episode.level,
        kind="ringdown" if verdict is RINGDOWN else "sustained",
        start=first if from_outset else onset.start,
        end=last if last - end <= edge else end,
        harmonics=tuple(harmonic.hz for harmonic in harmonics),
        hz_range=(min(float(low), own.hz), max(float(high), own.hz)),
        from_outset=from_outset,
        ongoing=last - end <= edge,
    )


def _rung(ringdown: Ringdown, units: Sequence[Signals]) -> Oscillation:
    s, since = ringdown.pole, float(ringdown.time[0])
    motions = [
        Motion(
            unit,
            s,
            np.median(unit.values[:, unit.steps(since, ringdown.time[-1])], axis=1),
            phasors,
            np.zeros((4, 4), complex),
        )
        for unit in units
        if (phasors := ringdown.phasors(unit)) is not None
    ]
    last, over = max(motion.unit.end for motion in motions), since + float(np.log(_DIED_AWAY)) / s.real
    time = np.linspace(since, min(over, last))
    return _described(
        s,
        RINGDOWN,
        motions,
        time,
        np.exp(s.real * (time - since)),
        kind="ringdown",
        start=ringdown.start,
        end=min(over, last),
        harmonics=(),
        hz_range=(s.imag / (2 * np.pi),) * 2,
        from_outset=ringdown.start - min(motion.unit.start for motion in motions) < np.pi / s.imag,
        ongoing=over > last,
    )


def _described(
    s: complex, verdict: Verdict, motions: Sequence[Motion], time: Array, shape: Array, **rest: Any
) -> Oscillation:
    """`shape` is the size at each `time`, as a share of the size that the motions have."""
    fastest = max((motion.inner[SPEED] for motion in motions), key=abs)
    swings = sorted((_swing(motion, fastest) for motion in motions), key=lambda swing: -swing.mw)
    if verdict is RINGDOWN:
        # These are small differences of large swings, which a fit just after a fault does not give well.
        swings = [
            replace(swing, torque=None, field_voltage=None, torque_ratio=None, field_ratio=None)
            for swing in swings
        ]
    by_speed = sorted(swings, key=lambda swing: -swing.speed_mhz)
    grouped = [swing for swing in by_speed if swing.speed_mhz >= _GROUPED * by_speed[0].speed_mhz]
    every = -(-len(time) // _PLOTTED)
    return Oscillation(
        hz=s.imag / (2 * np.pi),
        mw=swings[0].mw,
        damping=-s.real / abs(s),
        origin=verdict.origin,
        explanation=verdict.explanation,
        sources=verdict.sources,
        swings=tuple(swings),
        groups=(
            tuple(swing.machine for swing in grouped if abs(swing.phase_deg) <= 90),
            tuple(swing.machine for swing in grouped if abs(swing.phase_deg) > 90),
        ),
        envelope=tuple(zip(time[::every].tolist(), (swings[0].mw * shape[::every]).tolist(), strict=True)),
        **rest,
    )


def _swing(motion: Motion, fastest: complex) -> Swing:
    machine, measured, inner = motion.unit.machine, abs(motion.measured).tolist(), abs(motion.inner).tolist()
    return Swing(
        machine=machine.name,
        mw=measured[P] * machine.mva,
        mvar=measured[Q] * machine.mva,
        voltage=measured[LOG_V],
        speed_mhz=inner[SPEED] * machine.f_nominal * 1000,
        phase_deg=float(np.angle(motion.inner[SPEED] * fastest.conjugate(), deg=True)),
        energy=motion.energy * machine.mva,
        torque=inner[TORQUE],
        field_voltage=inner[FIELD],
        torque_ratio=inner[TORQUE] / inner[SPEED] if inner[SPEED] else 0.0,
        field_ratio=inner[FIELD] / measured[LOG_V] if measured[LOG_V] else 0.0,
    )
