"""A COMTRADE record as a recording."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.machine.model import Array
from rotorwatch.pmu.columns.channels import Block, Companions, Damage, first_alive, title
from rotorwatch.pmu.columns.quantities import interpret
from rotorwatch.pmu.declared import Declared
from rotorwatch.pmu.tables.comtrade.clock import Clock, choose_clock
from rotorwatch.pmu.tables.comtrade.configuration import WORD_BITS
from rotorwatch.pmu.tables.comtrade.files import open_record
from rotorwatch.pmu.tables.comtrade.names import name_channels
from rotorwatch.pmu.tables.comtrade.samples import Samples, read_samples
from rotorwatch.pmu.units import NOMINAL_FREQUENCIES

# Samples a second. PMUs report at up to four times the nominal frequency, and waveforms are sampled faster.
_FASTEST_PHASORS = 240


class ComtradeSource:
    def __init__(self, path: Path, declared: Declared) -> None:
        self._record, self.declared = open_record(path, declared), declared
        self._configuration = configuration = self._record.configuration
        self.files = self._record.files
        self.nominal = configuration.nominal if configuration.nominal in NOMINAL_FREQUENCIES else None
        self.channels, self._words = name_channels(configuration)
        self._roles = [interpret(channel).role for channel in self.channels]
        rate = configuration.rates[0][0]
        if rate > _FASTEST_PHASORS and not declared.columns and not any("_" in role for role in self._roles):
            raise InputError(
                f"this COMTRADE record holds waveforms, at {rate:g} samples a second, and no phasors. "
                "Export the PMU's phasors instead."
            )

    def select(self, wanted: Sequence[int], companions: Companions) -> "_Selection":
        configuration = self._configuration
        if self._words.keys() & set(wanted) or not self._words.keys() >= set(companions.stats):
            raise InputError(
                "--column names the wrong kind of channel. In a COMTRADE record, stat must be a STAT word of "
                "16 status channels, and every other role must be an analog channel."
            )
        # Angles are the same on both sides of an instrument transformer, whatever ratio their lines repeat.
        ratios = [1.0 if "angle" in self._roles[k] else configuration.analogs[k].ratio for k in wanted]
        for index, ratio in zip(wanted, ratios, strict=True):
            if math.isnan(ratio):
                raise InputError(
                    f"{title(self.channels, index)} is a secondary value without its transformer's ratio. "
                    "Enter the primary and secondary ratings on that channel's line of the COMTRADE "
                    "configuration."
                )
        first = next(self._samples([], [], []), None)
        if first is None or np.isnan(first.number).all():
            raise InputError(
                f"{self.files[-1].name} holds no samples of the {len(configuration.analogs)} analog and "
                f"{len(configuration.digitals)} status channels. Check that the file is complete and belongs "
                "to this record."
            )
        clock = choose_clock(configuration, first, self.declared)
        secondary = "; secondary values, turned into primary" * any(ratio != 1 for ratio in ratios)
        notes = [
            f"format: COMTRADE {configuration.revision}, {configuration.form}{secondary}",
            f"time: {clock.note}",
        ]
        notes += [f"STAT: {title(self.channels, k)}" for k in companions.stats]
        return _Selection(notes, self, list(wanted), ratios, companions, clock)

    def blocks(self, chosen: "_Selection", damage: Damage) -> Iterator[Block]:
        configuration, wanted, frequency = self._configuration, chosen.wanted, chosen.companions.frequency
        analogs = wanted if frequency is None else [*wanted, frequency]
        bits = [self._words[k] + bit for k in chosen.companions.stats for bit in range(WORD_BITS)]
        factors, offsets = np.array([(a.factor, a.offset) for a in configuration.analogs])[analogs].T[
            ..., None
        ]
        damage.place = "line" if configuration.form == "ASCII" else "sample"
        read_time, count = chosen.clock.start(), 0
        for samples in self._samples(analogs, bits, damage.doubts):
            with np.errstate(all="ignore"):
                values = factors * samples.analog + offsets
                primary = values[: len(wanted)] * np.array(chosen.ratios)[:, None]
                time = read_time(samples)
            weights = 1 << np.arange(len(bits))[:, None] % WORD_BITS
            stat = np.bitwise_or.reduce(weights * (samples.digital != 0), axis=0).astype(np.uint16)
            stat[np.isnan(samples.number)] = 0
            block = Block(
                time, primary, samples.place, samples.share, stat, None if frequency is None else values[-1]
            )
            damage.add_missing(block, [title(self.channels, k) for k in wanted], np.isnan(samples.number))
            count += len(time)
            yield block
        if (promised := configuration.rates[-1][1]) > 0 and promised != count:
            damage.doubts.append(
                f"the COMTRADE data hold {count:,} samples, but the configuration says {promised:,}. "
                + ("The file is probably cut short." if count < promised else "All the samples were read.")
            )

    def _samples(
        self, analogs: Sequence[int], digitals: Sequence[int], doubts: list[str]
    ) -> Iterator[Samples]:
        return read_samples(self._record, analogs, digitals, self.declared.encoding, doubts)


@dataclass(frozen=True)
class _Selection:
    notes: list[str]
    source: ComtradeSource
    wanted: list[int]
    ratios: list[float]
    companions: Companions
    clock: Clock

    @property
    def sample(self) -> Array:
        return first_alive(self)

    def blocks(self, damage: Damage) -> Iterator[Block]:
        return self.source.blocks(self, damage)
