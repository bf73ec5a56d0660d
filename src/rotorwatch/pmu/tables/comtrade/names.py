"""What a COMTRADE record's channels measure, by the schema for phasor data where it is followed."""

import re
from collections import defaultdict
from dataclasses import replace

from rotorwatch.pmu.columns.channels import Channel, Meaning
from rotorwatch.pmu.columns.phase_names import marked_phases
from rotorwatch.pmu.columns.quantities import interpret, phasor_meaning
from rotorwatch.pmu.columns.spelling import unit_of
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.tables.comtrade.configuration import WORD_BITS, Configuration
from rotorwatch.pmu.units import PAIRS, TURNS

# The schema's `ph` is a phase or a sequence, then m, a, r or i. Some recorders write V or I for the first.
_CODE = re.compile(r"([abcrst123p+n\-z0vi])([mari])")
_PHASES = dict(zip("abcrst123n-z0", "abcabcabc2200", strict=True))
_PARTS = {"m": "", "a": "_angle", "r": "_real", "i": "_imag"}
_WORDS = {"m": "magnitude", "a": "angle", "r": "real", "i": "imaginary"}
_QUANTITIES = {"v": "v", "kv": "v", "a": "i", "ka": "i"}
_STAT_BITS = [f"S{bit:X}" for bit in range(WORD_BITS)]


def name_channels(configuration: Configuration, declared: Declared) -> tuple[list[Channel], dict[int, int]]:
    """The analog channels, then one for each STAT word; and for each of those, its first digital channel."""
    analogs = configuration.analogs
    marked = marked_phases([analog.name for analog in analogs], doubtful=declared.generator is None)
    fields = marked_phases([f"phase {analog.phase}" for analog in analogs])
    codes = {k: code for k, analog in enumerate(analogs) if (code := _CODE.fullmatch(analog.phase.lower()))}
    # BR is the voltage from blue to red if RY and YB are there too, and otherwise the real part of phase B.
    codes = {k: code for k, code in codes.items() if k not in fields or fields[k][1] not in PAIRS}
    stems, channels = [], []
    for k, analog in enumerate(analogs):
        stem, phase = marked.get(k, (analog.name, None))
        if k in codes:
            phase = _PHASES.get(codes[k][1], phase)
        elif k in fields:
            phase = fields[k][1]
        elif (field := re.sub(r"-|[ng]$", "", analog.phase.lower())) in TURNS:
            phase = field
        channel = Channel(
            analog.name, _WORDS[codes[k][2]] if k in codes else "", analog.unit, skew=analog.skew
        )
        if k in codes or phase:
            meaning = interpret(Channel(f"{stem} {channel.kind}", unit=analog.unit))
            channel = replace(channel, meaning=replace(meaning, phase=phase or meaning.phase))
        stems.append((stem, phase))
        channels.append(channel)

    for pair in _pairs(channels, {k: code[2] for k, code in codes.items()}):
        if quantity := _QUANTITIES.get(unit_of(analogs[pair[0]].unit) or ""):
            stem, phase = stems[pair[0]]
            shared = phasor_meaning(stem, quantity, phase)
            for k in pair:
                meaning = replace(shared, role=quantity + _PARTS[codes[k][2]], unit=unit_of(analogs[k].unit))
                channels[k] = replace(channels[k], meaning=meaning)

    words, phases = {}, [digital.phase.upper() for digital in configuration.digitals]
    for k, digital in enumerate(configuration.digitals):
        if phases[k : k + WORD_BITS] == _STAT_BITS:
            words[len(channels)] = k
            station = re.sub(r"[:_ ]?TRG1$", "", digital.name, flags=re.IGNORECASE)
            channels.append(Channel(station, "STAT", meaning=Meaning()))
    return channels, words


def _pairs(channels: list[Channel], parts: dict[int, str]) -> list[tuple[int, int]]:
    """Each magnitude with its angle, and each real part with its imaginary one: by name, or else by place."""
    pairs: list[tuple[int, int]] = []
    for first, second in ("ma", "ri"):
        free = {k: part for k, part in parts.items() if part in (first, second)}
        for key in (_name, _sense):
            groups: dict[object, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
            for k, part in free.items():
                groups[key(channels[k])][part].append(k)
            for group in groups.values():
                if len(group[first]) == len(group[second]):
                    pairs += zip(group[first], group[second], strict=True)
            paired = {k for pair in pairs for k in pair}
            free = {k: part for k, part in free.items() if k not in paired}
        # Neighbours pair up only where the two parts alternate, whichever comes first.
        row = "".join(free.get(k, " ") for k in range(len(channels)))
        for run in re.finditer(r"\S+", row):
            if re.fullmatch(f"({first}{second})+{first}?|({second}{first})+", run[0]):
                neighbours = ((k, k + 1) for k in range(run.start(), run.end() - 1, 2))
                pairs += [(j, k) if row[j] == first else (k, j) for j, k in neighbours]
    return pairs


def _name(channel: Channel) -> object:
    """The name, and the phase, which may stand in the phase code alone."""
    phase = interpret(channel).phase
    return channel.name.casefold(), phase if phase in TURNS else None


def _sense(channel: Channel) -> object:
    """What the name says, but for the part."""
    meaning = interpret(channel)
    return meaning.role.partition("_")[0], meaning.phase, meaning.label
