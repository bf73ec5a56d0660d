"""Reading a truth file, and lining it up with a recording."""

from pathlib import Path

import numpy as np

from rotorwatch.errors import InputError
from rotorwatch.files import naming, read_bytes
from rotorwatch.machine.model import STATES, Array
from rotorwatch.pmu import Declared
from rotorwatch.pmu.columns.channels import Damage
from rotorwatch.pmu.tables.csv.source import CsvSource

_HEAD_BYTES = 1 << 18

# Seconds. One file's stamps may be rounded to the millisecond, and the other's not.
_SAME_STAMP = 6e-4


def read_truth(path: Path, name: str, stamps: Array) -> tuple[dict[str, Array], int]:
    """Each state that the file holds, at `stamps`, and how many of those it lacks.

    They get NaN and no interpolated value, whose own error would be counted against the observer.
    """
    head = read_bytes(path, _HEAD_BYTES)
    with naming(path):
        source = CsvSource(path, head, Declared(), name)
        titles = ["_".join(channel.name.lower().split()) for channel in source.channels]
        states = [state for state in STATES if state in titles]
        if not states:
            raise InputError(
                f"no column is named after a state. Name the columns time and any of {', '.join(STATES)}."
            )
        if twice := [state for state in states if titles.count(state) > 1]:
            raise InputError(f"two columns are named {twice[0]}. Keep only one of them.")
        blocks = list(source.select([titles.index(state) for state in states]).blocks(Damage()))
        time = np.concatenate([block.time for block in blocks])
        values = np.concatenate([block.values for block in blocks], axis=1)

        order = np.argsort(time, kind="stable")
        rows = order[np.searchsorted(time[order], stamps - _SAME_STAMP).clip(max=len(time) - 1)]
        found = (abs(time[rows] - stamps) <= _SAME_STAMP) & np.isfinite(values[:, rows]).all(axis=0)
        if not found.any():
            raise InputError(
                "it shares no time stamp with its recording. Correct its times, or remove the file."
            )
    return dict(zip(states, np.where(found, values[:, rows], np.nan), strict=True)), int((~found).sum())
