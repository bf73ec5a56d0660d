"""What a COMTRADE record's channels measure, by the schema for phasor data where it is followed."""

import re
from dataclasses import replace

from rotorwatch.pmu.columns.channels import Channel, Meaning
from rotorwatch.pmu.columns.quantities import interpret, phasor_meaning
from rotorwatch.pmu.columns.spelling import unit_of
from rotorwatch.pmu.tables.comtrade.configuration import WORD_BITS, Analog, Configuration

# The schema's `ph` is a phase or a sequence, then m, a, r or i. Some recorders write V or I for the first.
_CODE = re.compile(r"([abcrst123p+n\-z0vi])([mari])")
_PHASES = dict(zip("abcrst123n-z0", "abcabcabc2200", strict=True))
_PARTS = {"m": "", "a": "_angle", "r": "_real", "i": "_imag"}
_WORDS = {"m": "magnitude", "a": "angle", "r": "real", "i": "imaginary"}
_QUANTITIES = {"v": "v", "kv": "v", "a": "i", "ka": "i"}
_STAT_BITS = [f"S{bit:X}" for bit in range(WORD_BITS)]


def name_channels(configuration: Configuration) -> tuple[list[Channel], dict[int, int]]:
    """The analog channels, then one for each STAT word; and for each of those, its first digital channel."""
    analogs = configuration.analogs
    channels = [_plain(analog) for analog in analogs]
    codes = [_CODE.fullmatch(analog.phase.lower()) for analog in analogs]
    parts = "".join(code[2] if code else " " for code in codes)
    # Where all magnitudes stand before all angles, only the names can pair them.
    for pair in re.finditer(r"(?<!m)ma|(?<!r)ri", parts):
        first, code = analogs[pair.start()], codes[pair.start()]
        if code and (quantity := _QUANTITIES.get(unit_of(first.unit) or "")):
            shared = phasor_meaning(first.name, quantity, _PHASES.get(code[1]))
            for k in range(*pair.span()):
                meaning = replace(shared, role=quantity + _PARTS[parts[k]], unit=unit_of(analogs[k].unit))
                channels[k] = replace(channels[k], meaning=meaning)

    words, phases = {}, [digital.phase.upper() for digital in configuration.digitals]
    for k, digital in enumerate(configuration.digitals):
        if phases[k : k + WORD_BITS] == _STAT_BITS:
            words[len(channels)] = k
            station = re.sub(r"[:_ ]?TRG1$", "", digital.name, flags=re.IGNORECASE)
            channels.append(Channel(station, "STAT", meaning=Meaning()))
    return channels, words


def _plain(analog: Analog) -> Channel:
    channel, phase = Channel(analog.name, unit=analog.unit), analog.phase.lower()
    if code := _CODE.fullmatch(phase):
        channel, phase = replace(channel, kind=_WORDS[code[2]]), code[1]
    elif phase not in ("a", "b", "c"):
        return channel
    meaning = interpret(Channel(str(channel), unit=analog.unit))
    return replace(channel, meaning=replace(meaning, phase=_PHASES.get(phase, meaning.phase)))
