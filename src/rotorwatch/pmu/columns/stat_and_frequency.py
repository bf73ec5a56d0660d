"""The channels that go with a generator's phasors: its PMU's STAT word and frequency."""

import re
from collections.abc import Sequence

from rotorwatch.pmu.columns.channels import Channel, Companions, find_channel
from rotorwatch.pmu.columns.spelling import Words, words
from rotorwatch.pmu.declared import Declared

# A column that is only called "status" or "quality" may hold any code, and so must be declared.
_STAT = re.compile(r"(.*?) ?\b(?:stat(?: word| flags?)?|status ?(?:word|flags))(?: hex)?")
_FREQUENCY = re.compile(r"(.*?) ?\b(?:(?:f|fq|freq|frequency)(?: hz)?|hz)")


def find_companions(channels: Sequence[Channel], phasors: Sequence[int], declared: Declared) -> Companions:
    """`phasors` holds a channel of the voltage and one of the current, which may be different PMUs'."""
    own = [channels[index] for index in phasors]
    if "stat" in declared.columns:
        stats = [find_channel(channels, "stat", declared.columns["stat"])]
    else:
        stats = [index for channel in own for index in _belonging(_STAT, channels, channel)]
    frequency = _belonging(_FREQUENCY, channels, own[0])
    return Companions(tuple(dict.fromkeys(stats)), frequency[0] if frequency else None)


def _belonging(pattern: re.Pattern[str], channels: Sequence[Channel], phasor: Channel) -> list[int]:
    """The one channel of this kind whose name has the most in common with the phasor's, and nothing else."""
    name = words(str(phasor))
    fits = {}
    for index, channel in enumerate(channels):
        found = pattern.fullmatch(" ".join(words(str(channel))))
        if found and _holds(name, label := tuple(word for word in found[1].split() if word != "pmu")):
            fits[index] = len(label)
    best = [index for index, length in fits.items() if length == max(fits.values())]
    return best if len(best) == 1 else []


def _holds(name: Words, label: Words) -> bool:
    rest = iter(name)
    return all(word in rest for word in label)
