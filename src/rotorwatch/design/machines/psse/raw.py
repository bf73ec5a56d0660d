"""The power-flow file, as far as its generators: revisions 30 to 36."""

import re
from collections import defaultdict
from dataclasses import dataclass, field

from rotorwatch.design.machines.psse.fields import Record, read_lines
from rotorwatch.design.machines.psse.layout import NEWEST, OLDEST, read_layout
from rotorwatch.errors import InputError
from rotorwatch.files import StrPath, naming

_ISOLATED = 4
# Headers without a revision often name it in their comment, as in `PSS/E-30.0` or `PSS(tm)E-30`.
_REVISION_IN_COMMENT = re.compile(r"(?:PSS.{0,4}?E[- ]?|RAWD)(\d\d)\b", re.IGNORECASE)
# Per unit. No tap changer reaches further, so such a ratio is in kV or belongs to another field.
_LEAST_TAP, _MOST_TAP = 0.5, 1.5


@dataclass(frozen=True)
class Generator:
    """A generator's record and its bus's. The impedances are per unit on `mva`."""

    kv: float
    mva: float
    ra: float
    source_x: float | None
    step_up: complex
    tap: float
    mva_given: bool = field(compare=False)
    in_service: bool = field(compare=False)
    bus_name: str = field(compare=False)


@dataclass(frozen=True)
class Case:
    revision: int
    base_mva: float
    hertz: float | None
    buses: dict[int, list[Record]]
    generators: list[Record]
    mbase_index: int
    notes: tuple[str, ...] = ()
    """What was assumed in reading the file."""

    def generator(self, record: Record) -> Generator:
        """Raises `InputError` with what is wrong with this generator or its bus."""
        mbase, zr, zx, rt, xt, gtap, stat = range(self.mbase_index, self.mbase_index + 7)
        # These are not needed, but a name among them shows that this is no generator's record.
        for index, name in enumerate(("PG", "QG", "QT", "QB", "VS"), start=2):
            record.number(index, name, 0)
        status = record.number(stat, "STAT", 1)
        if status not in (0, 1):
            raise InputError(f"STAT should be 0 or 1, but is {status:g}. Check for a missing or extra field")
        step_up = complex(record.number(rt, "RT", 0), record.number(xt, "XT", 0))
        tap = record.number(gtap, "GTAP", 1) if step_up else 1
        if not _LEAST_TAP <= tap <= _MOST_TAP:
            raise InputError(f"GTAP should be near 1, but is {tap:g}. Give the transformer's ratio per unit")
        bus_name, kv, connected = self._bus(record.bus or 0)
        return Generator(
            kv=kv,
            mva=record.number(mbase, "MBASE", self.base_mva),
            ra=record.number(zr, "ZR", 0),
            source_x=record.number(zx, "ZX") if record.text(zx) else None,
            step_up=step_up,
            tap=tap,
            mva_given=bool(record.text(mbase)),
            in_service=connected and status == 1,
            bus_name=bus_name,
        )

    def _bus(self, number: int) -> tuple[str, float, bool]:
        if not (records := self.buses.get(number)):
            raise InputError("its bus has no record. Export the whole case")
        first = records[0]
        voltages = {record.number(2, f"BASKV on line {record.line}", 0) for record in records}
        if len(voltages) > 1:
            lines = " and ".join(str(record.line) for record in records)
            raise InputError(f"lines {lines} give its bus different voltages. Keep only the right line")
        kind = first.number(3, f"IDE on line {first.line}", 1)
        if abs(kind) not in (1, 2, 3, _ISOLATED):
            raise InputError(f"IDE on line {first.line} should be 1 to 4. Check for a missing or extra field")
        if (kv := voltages.pop()) <= 0:
            raise InputError("its bus has no base voltage. Fill in BASKV in the bus's record")
        return first.text(1), kv, kind != _ISOLATED


def read_raw(path: StrPath) -> Case:
    lines = read_lines(path)
    with naming(path):
        header = next((line for line in lines if line.fields), None)
        if header is None:
            raise InputError("the file is empty. Name the case's raw file")
        stated, notes = _revision(header)
        layout = read_layout(lines, stated)
        buses = defaultdict(list)
        for record in layout.buses:
            buses[record.bus or 0].append(record)
        # A header that stops before its revision may go on with a date, and no slash before it.
        hertz = header.number(5, "BASFRQ", 0) if header.value(2) else header.value(5)
        return Case(
            revision=layout.revision,
            base_mva=header.number(1, "SBASE", 100),
            hertz=hertz if hertz and (header.value(2) or hertz in (50, 60)) else None,
            buses=dict(buses),
            generators=layout.generators,
            mbase_index=layout.mbase_index,
            notes=notes + layout.notes,
        )


def _revision(header: Record) -> tuple[int | None, tuple[str, ...]]:
    """The revision that the header names, if any, and what was assumed."""
    if header.bus not in (0, 1) or (header.text(1) and header.value(1) is None):
        raise InputError(
            f"line {header.line} does not look like the first line of a raw file, such as `0, 100.0, "
            "33, 0, 1, 60.0`. Name the raw file first and the dyr file second. If the case is a "
            "rawx file, export it as raw"
        )
    if revision := header.value(2):
        if not OLDEST <= int(revision) <= NEWEST:
            raise InputError(
                f"line {header.line} states revision {revision:g} in its third field. Export the case as "
                f"revision {OLDEST} to {NEWEST}"
            )
        return int(revision), ()
    named = _REVISION_IN_COMMENT.search(header.comment)
    if named and OLDEST <= int(named[1]) <= NEWEST:
        note = f"the raw file states no revision, so {named[1]} is assumed, which its first comment names."
        return int(named[1]), (note,)
    return None, ()
