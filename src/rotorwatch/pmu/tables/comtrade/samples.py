"""A COMTRADE record's stored numbers, from text or from binary records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.files import read_bytes
from rotorwatch.machine.model import Array
from rotorwatch.pmu.columns.channels import BLOCK_FRAMES, HEAD_BYTES, Channel
from rotorwatch.pmu.columns.numbers import NumberStyle
from rotorwatch.pmu.tables.comtrade.configuration import FIRST_REVISION, WORD_BITS, Configuration
from rotorwatch.pmu.tables.comtrade.files import Record
from rotorwatch.pmu.tables.csv.cells import read_columns
from rotorwatch.pmu.tables.csv.layout import Layout
from rotorwatch.pmu.tables.csv.text import TextFile

_TYPES = {"BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
# What the standard stores for a missing stamp, and in text for a missing value.
_NO_STAMP, _NO_VALUE = 0xFFFFFFFF, 99999
# Recorders mark a missing float with the largest one, about 3.4e38. No measurement comes near this.
_NO_FLOAT = 1e37
# Bytes read at a time, so that a record with thousands of channels keeps memory small too.
_BLOCK_BYTES = 1 << 22
# A sample's number follows its neighbour's by at most this, or the bytes have slipped or were never written.
_MOST_SKIPPED = 100
# The data fit the configuration only if more than this share of the first few samples are numbered in order.
_SOUND_SHARE, _FIRST_SAMPLES = 0.5, 10


@dataclass(frozen=True)
class Samples:
    """NaN stands for a missing value, and for all of a damaged sample."""

    number: Array
    stamp: Array
    analog: Array
    digital: Array
    place: np.ndarray
    """The line or the record in the file."""
    share: float


def read_samples(
    record: Record, analogs: Sequence[int], digitals: Sequence[int], encoding: str | None, doubts: list[str]
) -> Iterator[Samples]:
    """These channels, from the start. What is amiss at the file's end is added to `doubts`."""
    if record.configuration.form == "ASCII":
        return _text_samples(record, analogs, digitals, encoding, doubts)
    return _binary_samples(record, analogs, digitals, doubts)


def _text_samples(
    record: Record, analogs: Sequence[int], digitals: Sequence[int], encoding: str | None, doubts: list[str]
) -> Iterator[Samples]:
    path, first_digital = record.files[-1], 2 + len(record.configuration.analogs)
    width = first_digital + len(record.configuration.digitals)
    layout = Layout(",", [Channel("")] * width, [], record.lines_before, [], width, width)
    indices = [0, 1, *(2 + k for k in analogs), *(first_digital + k for k in digitals)]
    for piece in TextFile(path, read_bytes(path, HEAD_BYTES), encoding).pieces(layout.skip):
        columns = read_columns(piece, layout, dict.fromkeys(indices, NumberStyle()), [])
        table = np.array([columns[k] for k in indices])
        keep = np.isfinite(table[0])
        if not keep.all():
            keep |= [bool(line.strip(", \t\x1a")) for line in piece.text.split("\n")[: piece.line_count]]
        if keep[-1] and not piece.text.endswith("\n") and width - 1 in indices[2 : 2 + len(analogs)]:
            doubts.append("the COMTRADE data's last line has no line end. Check that it is not cut short.")
        table, places = table[:, keep], piece.first_line + np.flatnonzero(keep)
        table[:, np.isnan(table[0])] = np.nan
        analog = table[2 : 2 + len(analogs)]
        analog[analog == _NO_VALUE] = np.nan
        if len(places):
            yield Samples(table[0], table[1], analog, table[2 + len(analogs) :], places, piece.share)


def _binary_samples(
    record: Record, analogs: Sequence[int], digitals: Sequence[int], doubts: list[str]
) -> Iterator[Samples]:
    configuration, path = record.configuration, record.files[-1]
    values = "analog", _TYPES[configuration.form], (len(configuration.analogs),)
    words = "bits", "<u2", ((len(configuration.digitals) + WORD_BITS - 1) // WORD_BITS,)
    shape = np.dtype([("number", "<u4"), ("stamp", "<u4"), values, words])
    bits, size, done, before = np.array(digitals, int), max(path.stat().st_size, 1), 0, 0.0
    with open(path, "rb") as file:
        file.seek(record.bytes_before)
        while data := file.read(shape.itemsize * min(BLOCK_FRAMES, _BLOCK_BYTES // shape.itemsize + 1)):
            rows = np.frombuffer(data, shape, len(data) // shape.itemsize)
            if data[rows.nbytes :].strip(b"\x1a\r\n"):
                doubts.append("the COMTRADE data end in the middle of a sample, so that sample was left out.")
            if not len(rows):
                return
            number = rows["number"].astype(float)
            steps = np.diff(number, prepend=before, append=np.nan)
            follows = (steps >= 1) & (steps <= _MOST_SKIPPED)
            sound, before = follows[:-1] | follows[1:], number[-1]
            if not done and sound[:_FIRST_SAMPLES].mean() <= _SOUND_SHARE:
                raise InputError(
                    f"the COMTRADE data are not the {configuration.form} samples of {shape.itemsize} bytes "
                    "that the configuration describes. Check that both files belong to the same record."
                )
            stored = rows["analog"][:, list(analogs)].T
            with np.errstate(invalid="ignore"):
                absent = _absent(stored, configuration)
                analog = np.where(sound & ~absent, stored.astype(float), np.nan)
            stamp = np.where(sound & (rows["stamp"] != _NO_STAMP), rows["stamp"], np.nan)
            digital = (rows["bits"][:, bits // WORD_BITS] >> bits % WORD_BITS & 1).T.astype(float)
            places, done = done + 1 + np.arange(len(rows)), done + len(rows)
            yield Samples(np.where(sound, number, np.nan), stamp, analog, digital, places, file.tell() / size)


def _absent(stored: np.ndarray, configuration: Configuration) -> np.ndarray:
    if stored.dtype.kind == "f":
        return ~(abs(stored) < _NO_FLOAT)
    # The first revision marks a missing value with -1, which a wave also passes through in each cycle.
    oldest = configuration.revision == FIRST_REVISION and not configuration.samples_waves
    return stored == (-1 if oldest else np.iinfo(stored.dtype).min)
