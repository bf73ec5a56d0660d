"""What a COMTRADE record says of each sample's quality: in its configuration, and in its status channels."""

import re

import numpy as np

from rotorwatch.machine.model import Array
from rotorwatch.pmu.tables.comtrade.configuration import WORD_BITS, Configuration
from rotorwatch.pmu.time_quality import CODE_BITS, ClockFaults
from rotorwatch.pmu.timing.stamps import DAY

_CODE_WIDTH = CODE_BITS.bit_length()
_LEAPS = {"1": "added", "2": "taken out"}
# Seconds on each side of midnight in UTC, within which a leap second leaves the stamps ambiguous.
_LEAP_REACH = 1.0


def as_words(bits: Array) -> np.ndarray:
    """Rows of status channels, lowest bit first, as one word for each sample. Several words are merged."""
    weights = 1 << np.arange(len(bits))[:, None] % WORD_BITS
    return np.bitwise_or.reduce(weights * (bits != 0), axis=0).astype(np.uint16)


def time_quality_channels(configuration: Configuration) -> list[int]:
    """The four status channels that hold the time quality code in the schema for phasor data, if any."""
    digitals = configuration.digitals
    for start in range(len(digitals) - _CODE_WIDTH + 1):
        four = digitals[start : start + _CODE_WIDTH]
        named = all(re.search(rf"(?i)tq[_ ]?(cnt)?{k}$", digital.name) for k, digital in enumerate(four))
        # Writers number the 16 phase codes from T0 or from T1.
        phases = [digital.phase.upper() for digital in digitals[start : start + WORD_BITS]]
        coded = len(phases) == WORD_BITS and all(re.fullmatch(r"T(\d+|[A-F])", phase) for phase in phases)
        if named or coded:
            return list(range(start, start + _CODE_WIDTH))
    return []


def mark_clock(configuration: Configuration, stat: np.ndarray, time: Array, faults: ClockFaults) -> None:
    """Mark in `stat` what the configuration's last line says of the clock."""
    place, code = "the COMTRADE configuration's time quality code", configuration.time_quality
    if re.fullmatch(r"(?i)(0x)?0?[0-9a-f]", code):
        faults.mark_codes(stat, int(code, 16), place)
    elif code.lower() not in ("", "x"):
        faults.mark(stat, True, f"{place} is {code!r:.20}, which is not a known code")
    if configuration.leap_second in _LEAPS:
        near = (time + _LEAP_REACH) % DAY <= 2 * _LEAP_REACH
        faults.mark(stat, near, "the time is within a second of the record's leap second")


def leap_warnings(configuration: Configuration) -> list[str]:
    """What the user should know if the record holds a leap second."""
    if not (change := _LEAPS.get(configuration.leap_second)):
        return []
    return [
        f"the COMTRADE configuration says that a leap second was {change} during the record, so the times "
        "after it may be 1 s off. A whole second does not change the angles."
    ]
