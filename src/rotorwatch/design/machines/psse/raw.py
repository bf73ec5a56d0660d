"""The power-flow file, as far as its generators: revisions 32 to 35."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, dropwhile, islice

from rotorwatch.design.machines.psse.fields import Record, read_lines
from rotorwatch.errors import InputError
from rotorwatch.files import StrPath, naming

_REVISIONS = (32, 33, 34, 35)
_AFTER_IREG = 8
_ISOLATED = 4
# The revision that brought the system-wide data and sometimes NREG, and the one that always has NREG.
_NEW_LAYOUT, _ALWAYS_NREG = 34, 35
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
        revision = _revision(header)
        # Two lines of free text follow, which may be blank or look like data.
        records: Iterator[Record] = (line for line in islice(lines, 2, None) if any(line.fields))
        if revision >= _NEW_LAYOUT:
            records = _past_system_data(records)
        buses = defaultdict(list)
        for record in _section(records, "bus"):
            if record.bus is None:
                raise InputError(
                    f"line {record.line} should be a bus's record, but begins with {record.text(0)!r:.30}. "
                    f"Check that two title lines follow the first, and that the revision is {revision}"
                )
            buses[record.bus].append(record)
        _section(records, "load")
        _section(records, "fixed shunt")
        generators = _section(records, "generator", last=True)
        return Case(
            revision=revision,
            base_mva=header.number(1, "SBASE", 100),
            hertz=header.number(5, "BASFRQ", 0) or None,
            buses=dict(buses),
            generators=generators,
            mbase_index=_AFTER_IREG + _has_nreg(revision, generators),
        )


def _revision(header: Record) -> int:
    if header.bus not in (0, 1) or (header.text(1) and header.value(1) is None):
        raise InputError(
            f"line {header.line} does not look like the first line of a raw file, such as `0, 100.0, "
            "33, 0, 1, 60.0`. Name the raw file first and the dyr file second. If the case is a "
            "rawx file, export it as raw"
        )
    revision = header.value(2)
    if revision is None or revision not in _REVISIONS:
        found = "states no revision" if revision is None else f"states revision {revision:g}"
        raise InputError(
            f"line {header.line} {found} in its third field. Export the case as revision 32 to 35"
        )
    return int(revision)


def _past_system_data(records: Iterator[Record]) -> Iterator[Record]:
    """Its lines begin with a keyword. Some exporters leave out the section, and with it the closing 0."""
    records = dropwhile(lambda record: record.text(0).isalpha(), records)
    return chain([first for first in islice(records, 1) if first.bus != 0], records)


def _section(records: Iterator[Record], name: str, last: bool = False) -> list[Record]:
    found: list[Record] = []
    for record in records:
        quits = record.text(0).upper() == "Q"
        if record.bus == 0 or (quits and last):
            return found
        if quits:
            break
        found.append(record)
    raise InputError(f"the file ends within the {name} data, so it is incomplete. Export or copy it again")


def _has_nreg(revision: int, generators: list[Record]) -> bool:
    """Whether NREG stands before MBASE. It does in 35, and 34 is met both ways, so the values decide.

    The two fields after IREG are either a node's number and a rating, or a rating and a small resistance.
    """
    if revision < _NEW_LAYOUT:
        return False
    votes = 0
    for record in generators:
        first, second = record.value(_AFTER_IREG), record.value(_AFTER_IREG + 1)
        if second is not None:
            votes += 1 if second >= 1 or first == 0 else -1
    return votes > 0 if votes else revision == _ALWAYS_NREG
