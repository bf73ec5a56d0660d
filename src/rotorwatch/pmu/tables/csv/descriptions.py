"""The row of descriptions that openHistorian writes under its point tags."""

import re
from collections import Counter
from dataclasses import replace

from rotorwatch.pmu.columns.channels import Channel, Meaning
from rotorwatch.pmu.columns.quantities import interpret, phasor_meaning

# The device and the phasor's label, its phase, its kind and its part: "G1 V1 + Voltage Phase Angle".
_PHASOR = re.compile(r"(.*\S) +([-+0ABC]) +(?i:(Voltage|Current) (Magnitude|Phase Angle))")
_SEQUENCES = {"+": "1", "-": "2"}
# One such description could be chance.
_FEWEST = 2


def is_described(row: list[str]) -> bool:
    return sum(bool(_PHASOR.fullmatch(cell)) for cell in row) >= _FEWEST


def described_channels(tags: list[str], descriptions: list[str]) -> list[Channel]:
    """Channels that are named by their tags. A tag does not show the phase, so the description decides."""
    descriptions = [*descriptions, *[""] * len(tags)][: len(tags)]
    channels = [
        Channel(tag, description=text, meaning=_meaning(text) if text else None)
        for tag, text in zip(tags, descriptions, strict=True)
    ]
    # Two phasors may be described alike but for their numbers, and then only their tags pair them.
    uses = Counter(channel.meaning for channel in channels)
    for k, channel in enumerate(channels):
        if channel.meaning and channel.meaning.role and uses[channel.meaning] > 1:
            label = interpret(Channel(channel.name)).label
            channels[k] = replace(channel, meaning=replace(channel.meaning, label=label))
    return channels


def _meaning(description: str) -> Meaning:
    if not (found := _PHASOR.fullmatch(description)):
        return interpret(Channel(description))
    phase, kind, part = (text.lower() for text in found.groups()[1:])
    quantity = "v" if kind == "voltage" else "i"
    label, phase = phasor_meaning(found[1], quantity, None).label, _SEQUENCES.get(phase, phase)
    if part == "magnitude":
        return Meaning(quantity, phase, label=label)
    return Meaning(f"{quantity}_angle", phase, "deg", label=label)
