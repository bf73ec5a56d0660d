"""The channels that go with a generator's phasors: its PMU's STAT word and frequency."""

import re
from collections.abc import Sequence

from rotorwatch.pmu.columns.channels import Channel, Companions, find_channel, is_history
from rotorwatch.pmu.columns.quality import find_qualities
from rotorwatch.pmu.columns.spelling import holds, words
from rotorwatch.pmu.declared import Declared

# A column that is only called "status" or "quality" may hold any code, and so is no STAT unless declared.
_STAT = re.compile(r"(.*?) ?\b(?:stat(?: word| flags?)?|status ?(?:word|flags))(?: hex)?")
_FREQUENCY = re.compile(r"(.*?) ?\b(?:(?:f|fq|freq|frequency)(?: deviation)?(?: in)?(?: hz| pu)?|hz)")


def is_stat(channel: Channel) -> bool:
    """Whether the name is that of a STAT word."""
    return bool(_STAT.fullmatch(" ".join(words(channel.description or str(channel)))))


def find_companions(channels: Sequence[Channel], phasors: Sequence[int], declared: Declared) -> Companions:
    """`phasors` holds the channels of the voltage and then of the current, which may be different PMUs'."""
    own = [channels[index] for index in phasors]
    if "stat" in declared.columns:
        stats = [find_channel(channels, "stat", declared.columns["stat"])]
    else:
        stats = [index for channel in own for index in _belonging(_STAT, channels, channel)]
    # The service's own export has the estimates' status beside the STAT word.
    if not is_history(channels):
        stats += [index for index in find_qualities(channels, phasors) if not is_stat(channels[index])]
    if "frequency" in declared.columns:
        frequency = [find_channel(channels, "frequency", declared.columns["frequency"])]
    else:
        frequency = _belonging(_FREQUENCY, channels, own[0])
    return Companions(tuple(dict.fromkeys(stats)), frequency[0] if frequency else None)


def only_frequency(channels: Sequence[Channel]) -> int | None:
    """The channel of the frequency, whatever else its name says, if there is just one."""
    found = [k for k, channel in enumerate(channels) if _FREQUENCY.fullmatch(" ".join(words(str(channel))))]
    return found[0] if len(found) == 1 else None


def _belonging(pattern: re.Pattern[str], channels: Sequence[Channel], phasor: Channel) -> list[int]:
    """The one channel of this kind whose name has the most in common with the phasor's, and nothing else."""
    name = words(phasor.description or str(phasor))
    fits = {}
    for index, channel in enumerate(channels):
        found = pattern.fullmatch(" ".join(words(channel.description or str(channel))))
        if found and holds(name, label := tuple(word for word in found[1].split() if word != "pmu")):
            fits[index] = len(label)
    best = [index for index, length in fits.items() if length == max(fits.values())]
    return best if len(best) == 1 else []
