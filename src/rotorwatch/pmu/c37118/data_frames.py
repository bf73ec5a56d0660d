"""Data frames as arrays, by a plan of byte offsets that is made once for each configuration."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rotorwatch.pmu.c37118 import number_formats
from rotorwatch.pmu.c37118.configuration import Configuration, Format
from rotorwatch.pmu.c37118.frames import BODY, FRACSEC, Kind, pack

# One count of an integer FREQ in Hz, and of an integer DFREQ in Hz/s, as the standard fixes them.
_FREQUENCY_STEP, _ROCOF_STEP = 1e-3, 1e-2


@dataclass(frozen=True, eq=False)
class Block:
    """Data frames of one stream, as they came. Each array has a row for each frame. NaN marks absent data."""

    configuration: Configuration
    """What the columns stand for."""
    time: np.ndarray
    """Seconds since 1970, in UTC."""
    stat: np.ndarray
    """A column for each station. Bit 13, sync lost, is also set where FRACSEC allows an error over 10 µs."""
    phasors: np.ndarray
    """A column for each of `configuration.channels`: RMS volts, as a rule line to neutral, or amperes."""
    frequency: np.ndarray
    """A column for each station, in Hz."""
    rocof: np.ndarray
    """A column for each station, in Hz/s."""
    analogs: np.ndarray
    """Unscaled, since their scale means what the device's owner likes."""
    digitals: np.ndarray
    """A column for each 16-bit word of digital inputs."""
    sender: str = ""
    """The address that the frames came from, where a capture has one."""
    time_quality: np.ndarray | None = None
    """FRACSEC's code for each frame: 0 for a locked clock, 1 to 11 for 1 ns to 10 s, 15 for a failed one."""


class Layout:
    """Where each number stands in a data frame."""

    def __init__(self, configuration: Configuration) -> None:
        self.configuration = configuration
        stations, at = configuration.stations, BODY
        places: tuple[list[int], ...] = ([], [], [], [], [], [])
        for station in stations:
            frequency = (1, 4 if Format.FLOAT_FREQUENCY in station.format else 2)
            fields = (
                (1, 2),
                (len(station.phasors), 8 if Format.FLOAT_PHASORS in station.format else 4),
                frequency,
                frequency,
                (len(station.analogs), 4 if Format.FLOAT_ANALOGS in station.format else 2),
                (len(station.digitals) // 16, 2),
            )
            for offsets, (count, width) in zip(places, fields, strict=True):
                offsets += range(at, at + count * width, width)
                at += count * width
        self.size = at + 2
        self.stat, self.phasors, self._frequency, self._rocof, self._analogs, self._digitals = (
            np.array(offsets, int) for offsets in places
        )

        words = np.array([station.format for station in stations], int)
        self.formats = words.repeat([len(station.phasors) for station in stations])
        self.factors = np.array([p.scale * np.exp(-1j * p.angle_offset) for s in stations for p in s.phasors])
        self._float_analogs = words.repeat([len(s.analogs) for s in stations]) & Format.FLOAT_ANALOGS > 0
        self._float_frequency = floating = words & Format.FLOAT_FREQUENCY > 0
        # An integer FREQ is mHz off nominal, and a float is the frequency itself.
        self._frequency_zero = np.where(floating, 0, [station.f_nominal for station in stations])
        self._frequency_step = np.where(floating, 1, _FREQUENCY_STEP)
        self._rocof_step = np.where(floating, 1, _ROCOF_STEP)

    def decode(self, frames: Sequence[bytes], sender: str = "") -> Block:
        """Each frame must have this layout's size."""
        buffer, starts = b"".join(frames), self._starts(len(frames))
        time, clock = number_formats.read_clock(buffer, starts, self.configuration.time_base)
        words, offsets = number_formats.view(buffer, ">u2"), starts + self.phasors
        frequency = number_formats.read_reals(buffer, starts + self._frequency, self._float_frequency)
        return Block(
            self.configuration,
            time[:, 0],
            words[starts + self.stat] | clock,
            number_formats.read_phasors(buffer, offsets, np.broadcast_to(self.formats, offsets.shape))
            * self.factors,
            self._frequency_zero + frequency * self._frequency_step,
            number_formats.read_reals(buffer, starts + self._rocof, self._float_frequency) * self._rocof_step,
            number_formats.read_reals(buffer, starts + self._analogs, self._float_analogs),
            words[starts + self._digitals].astype(np.uint16),
            sender,
            number_formats.time_quality(number_formats.view(buffer, ">u4")[starts[:, 0] + FRACSEC]),
        )

    @np.errstate(invalid="ignore")
    def encode(self, block: Block) -> list[bytes]:
        buffer, starts = bytearray(self.size * len(block.time)), self._starts(len(block.time))
        words = number_formats.view(buffer, ">u2")
        words[starts + self.stat], words[starts + self._digitals] = block.stat, block.digitals
        number_formats.write_phasors(
            buffer, starts + self.phasors, self.formats, block.phasors / self.factors
        )
        frequency = (block.frequency - self._frequency_zero) / self._frequency_step
        number_formats.write_reals(buffer, starts + self._frequency, self._float_frequency, frequency)
        number_formats.write_reals(
            buffer, starts + self._rocof, self._float_frequency, block.rocof / self._rocof_step
        )
        number_formats.write_reals(buffer, starts + self._analogs, self._float_analogs, block.analogs)

        frames, base = [], self.configuration.time_base
        for start, time in zip(range(0, len(buffer), self.size), block.time.tolist(), strict=True):
            soc, fracsec = divmod(int(time) * base + round(time % 1 * base), base)
            body = bytes(buffer[start + BODY : start + self.size - 2])
            frames.append(pack(Kind.DATA, self.configuration.id_code, body, soc, fracsec))
        return frames

    def _starts(self, count: int) -> np.ndarray:
        return np.arange(count)[:, None] * self.size
