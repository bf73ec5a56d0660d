"""One generator's rows, in a table whose rows name their generator."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rotorwatch.errors import InputError
from rotorwatch.pmu.columns.channels import Channel, is_history, listing, title
from rotorwatch.pmu.columns.spelling import matching, words
from rotorwatch.pmu.declared import Declared

# More distinct names than any grid has generators show a column of something else, so reading stops there.
_MAX_GENERATORS = 10_000
_NAME_COLUMN = re.compile(r"(generator|gen|machine|unit|pmu|station|device) ?(name|id)?|name|id ?code")


class SeveralGeneratorsError(InputError):
    """The rows belong to several generators, and none was chosen."""

    def __init__(self, channels: Sequence[Channel], index: int, names: list[str]) -> None:
        super().__init__(
            f"the column {title(channels, index)} names several generators. "
            f"Choose among {listing(names)} with --generator NAME."
        )
        self.channels, self.names = list(channels), names


@dataclass(frozen=True)
class RowFilter:
    column: int
    name: str
    note: str

    def owns(self, cells: pa.Array) -> np.ndarray:
        same = pc.equal(pc.utf8_trim_whitespace(cells), self.name)
        return same.fill_null(False).to_numpy(zero_copy_only=False)


def left_to_apply(channels: Sequence[Channel], declared: Declared, chosen: RowFilter | None) -> Declared:
    """The declarations that still matter for a table, and what the service's own export implies."""
    update: dict[str, object] = {"generator": None} if chosen else {}
    if is_history(channels):
        update["time_unit"] = declared.time_unit or "s"
    return declared.model_copy(update=update)


def choose_rows(
    channels: Sequence[Channel],
    text_of: Callable[[int], Iterable[pa.Array]],
    wanted: str | None,
    machine: str,
) -> RowFilter | None:
    """`text_of` gives a whole column, in pieces. `machine` is the name to try if none is `wanted`."""
    for index, channel in enumerate(channels):
        if not _NAME_COLUMN.fullmatch(" ".join(words(str(channel)))):
            continue
        seen: dict[str, None] = {}
        for cells in text_of(index):
            seen |= dict.fromkeys(pc.utf8_trim_whitespace(pc.unique(cells)).to_pylist())
            if len(seen) > _MAX_GENERATORS:
                break
        names, sought = [name for name in seen if name and name != str(channel)], wanted or machine
        found = [sought] if sought in names else [names[k] for k in matching(sought, names)]
        if len(found) == 1 and (wanted or len(names) > 1):
            return RowFilter(index, found[0], f"rows: where {title(channels, index)} is {found[0]!r}")
        if len(names) > 1:
            raise SeveralGeneratorsError(channels, index, names)
    return None
