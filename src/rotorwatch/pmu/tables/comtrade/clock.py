"""When a COMTRADE sample was taken. The file gives both a rate and stamps, and either may be a stand-in."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.tables.comtrade.configuration import Configuration
from rotorwatch.pmu.tables.comtrade.samples import Samples
from rotorwatch.pmu.timing.time_columns import PER_SECOND

# Counts. A stamp has 32 bits.
_WRAP = 2.0**32
# A stamp has wrapped if it falls from this share of its range at the top to the same share at the bottom.
_NEAR_WRAP = 0.05
# The share by which the stamps may differ from the stated rate. Rounding stays below it, and 50 for 60 not.
_RATE_TOLERANCE = 0.1


@dataclass(frozen=True)
class Clock:
    note: str
    start: Callable[[], Callable[[Samples], Array]]
    """Gives a function from samples to their seconds, for one pass through the file."""


def choose_clock(configuration: Configuration, first: Samples, declared: Declared) -> Clock:
    """Stamps show where samples are missing, so they are used unless they are absent or stand still."""
    if declared.rate:
        step = 1 / declared.rate
        note = f"counted from 0 at {declared.rate:g} samples a second"
        return Clock(note, lambda: lambda new: (new.number - 1) * step)
    tick = 1 / PER_SECOND[declared.time_unit] if declared.time_unit else configuration.tick
    rate, last = configuration.rates[0]
    steps = np.diff(first.stamp[: last if last > 1 else None]) * tick
    steps = steps[np.isfinite(steps)]
    step = float(np.median(steps)) if len(steps) else 0.0
    whole, fraction = configuration.start
    zone = f"with the time code {configuration.zone}" if configuration.zone else "which is taken to be UTC"
    # Stamps are too coarse for waves, and may add up a rounded step. But only they place a change of rate.
    steady = configuration.samples_waves and len(configuration.rates) == 1 and not declared.time_unit
    precise = steady and (abs(step * rate - 1) <= _RATE_TOLERANCE or tick * rate > _RATE_TOLERANCE)
    if (step <= 0 or precise) and all(rate for rate, _ in configuration.rates):
        return Clock(
            f"the samples' numbers, at {rate:g} a second from the start time, {zone}",
            lambda: lambda new: whole + (fraction + _by_rates(configuration.rates, new.number)),
        )
    if step <= 0:
        raise InputError(
            "the COMTRADE record has neither a sample rate nor time stamps that advance. Give the samples "
            "per second with --rate."
        )
    if rate and abs(step * rate - 1) > _RATE_TOLERANCE and not declared.time_unit:
        raise InputError(
            f"the COMTRADE configuration says {rate:g} samples a second, but the stamps say {1 / step:.4g}. "
            "Give the true rate with --rate. To use the time stamps instead, give their unit with "
            "--time-unit."
        )

    def start() -> Callable[[Samples], Array]:
        latest = 0.0

        def read(new: Samples) -> Array:
            nonlocal latest
            # 32 bits of microseconds run out after 72 minutes, and recorders let them wrap.
            counts, known = new.stamp.copy(), np.isfinite(new.stamp)
            if known.any():
                turns = latest // _WRAP
                within = np.append(latest % _WRAP, counts[known] % _WRAP)
                wraps = (within[:-1] > (1 - _NEAR_WRAP) * _WRAP) & (within[1:] < _NEAR_WRAP * _WRAP)
                counts[known] += np.where(counts[known] < _WRAP, _WRAP * (turns + np.cumsum(wraps)), 0)
                latest = counts[known][-1]
            return whole + (fraction + counts * tick)

        return read

    return Clock(f"the samples' stamps, from the start time, {zone}", start)


def _by_rates(rates: list[tuple[float, int]], number: Array) -> Array:
    seconds, first = np.zeros(len(number)), 1.0
    for k, (rate, last) in enumerate(rates):
        end = np.inf if k == len(rates) - 1 else last
        seconds += (np.clip(number, first if k else -np.inf, end) - first) / rate
        first = end
    return seconds
