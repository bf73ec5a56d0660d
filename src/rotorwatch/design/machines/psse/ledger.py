"""Accounting for each record of a file that gives no machine."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeVar

from rotorwatch.design.machines.psse.fields import Record, Unit
from rotorwatch.design.machines.psse.result import Skipped
from rotorwatch.errors import InputError
from rotorwatch.files import StrPath

_NO_BUS = "the record does not begin with a bus number. Export the case with bus numbers instead of bus names"
_Content = TypeVar("_Content")
# Enough of an unreadable record to find it by: its bus, model and ID, on part of a line.
_QUOTED_FIELDS, _QUOTED_CHARACTERS = 3, 40


class Ledger:
    """The records of one file that were skipped."""

    def __init__(
        self, path: StrPath, id_index: int, model: Callable[[Record], str | None] = lambda _: "generator"
    ) -> None:
        self._path, self._id_index, self._model = str(path), id_index, model
        self._skipped: list[Skipped] = []

    def skip(self, records: Iterable[Record], reason: str) -> None:
        for record in records:
            model, unit = self._model(record), record.unit(self._id_index)
            what = (
                str(unit) if model and unit else " ".join(record.fields[:_QUOTED_FIELDS])[:_QUOTED_CHARACTERS]
            )
            self._skipped.append(Skipped(self._path, record.line, model or "", what, reason))

    def in_order(self) -> list[Skipped]:
        return sorted(self._skipped, key=lambda entry: entry.line)

    def by_unit(self, records: Iterable[Record]) -> dict[Unit, list[Record]]:
        units = defaultdict(list)
        for record in records:
            if unit := record.unit(self._id_index):
                units[unit].append(record)
            else:
                self.skip([record], _NO_BUS)
        return dict(units)

    def read(self, records: list[Record], reader: Callable[[Record], _Content]) -> _Content | None:
        """What one unit's records say. If they disagree, either could be meant, so none is taken."""
        try:
            content = reader(records[0])
            agreed = all(reader(record) == content for record in records[1:])
        except InputError as error:
            if len(records) == 1:
                self.skip(records, str(error))
                return None
            agreed = False
        if not agreed:
            self.skip(
                records,
                ("the unit has several records, which disagree or cannot be read. Keep only the right one"),
            )
            return None
        self.skip(records[1:], "it repeats an earlier record")
        return content

    def machine_models(
        self, records: Iterable[Record], is_generator: Callable[[Record], bool]
    ) -> list[Record]:
        """Skip all records but those that model a generator itself."""
        found = []
        for record in records:
            if is_generator(record):
                found.append(record)
            elif self._model(record):
                self.skip([record], "it is not a machine model, so it is not needed")
            else:
                self.skip([record], "the record does not begin with a bus number and a model's name")
        return found
