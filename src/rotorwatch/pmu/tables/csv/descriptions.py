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
    tagged = [interpret(Channel(tag)) for tag in tags]
    described = list(map(_meaning, descriptions))
    uses = Counter(described)
    partners = {tag.label: own for tag, own in zip(tagged, described, strict=True) if own and tag.role}
    channels = []
    for name, text, tag, own in zip(tags, descriptions, tagged, described, strict=True):
        partner = partners.get(tag.label) if tag.role else None
        if partner and uses[partner] > 1:
            # Two phasors are described alike, so only their tags pair them.
            meaning = replace(own or tag, phase=partner.phase, label=tag.label)
        elif partner and not own:
            # Someone has reworded this description, but not that of the phasor's other part.
            meaning = replace(tag, phase=partner.phase, label=partner.label)
        else:
            meaning = own or (tag if tag.role else interpret(Channel(text)))
        channels.append(Channel(name, description=text, meaning=meaning))
    return channels


def _meaning(description: str) -> Meaning | None:
    if not (found := _PHASOR.fullmatch(description)):
        return None
    phase, kind, part = (text.lower() for text in found.groups()[1:])
    quantity = "v" if kind == "voltage" else "i"
    label, phase = phasor_meaning(found[1], quantity, None).label, _SEQUENCES.get(phase, phase)
    if part == "magnitude":
        return Meaning(quantity, phase, label=label)
    return Meaning(f"{quantity}_angle", phase, "deg", label=label)
