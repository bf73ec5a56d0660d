"""Pairing a raw file's generators with a dyr file's models, and accounting for each record that is left."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeVar

from rotorwatch.design.machines.psse.conversion import convert
from rotorwatch.design.machines.psse.dyr import ID, MODELS, is_generator, model_of, parameters, read_dyr
from rotorwatch.design.machines.psse.fields import Record, Unit
from rotorwatch.design.machines.psse.raw import Case, read_raw
from rotorwatch.design.machines.psse.result import Imported, PsseImport, Skipped
from rotorwatch.errors import InputError
from rotorwatch.files import StrPath

_RAW_ID = 1
_NO_BUS = "the record does not begin with a bus number. Export the case with bus numbers instead of bus names"
_Content = TypeVar("_Content")
# Enough of an unreadable record to find it by: its bus, model and ID, on part of a line.
_QUOTED_FIELDS, _QUOTED_CHARACTERS = 3, 40


def import_psse(raw: StrPath, dyr: StrPath, *, f_nominal: float | None = None) -> PsseImport:
    """Read the GENROU, GENROE, GENSAL and GENSAE machines of a PSS/E case.

    A bad record costs only its own machine, and is listed in the result's `skipped`.

    Args:
        raw: The path of the power-flow file, in revision 32 to 35.
        dyr: The path of the dynamics file.
        f_nominal: 50 or 60 Hz, to use instead of the case's own frequency.

    Returns:
        The machines, with warnings and the skipped records. Nothing is written until its `save` is called.

    Raises:
        InputError: A file cannot be read, the raw file is incomplete or of another revision, or the
            frequency is neither 50 nor 60 Hz.
    """
    case = read_raw(raw)
    hertz, warnings = _frequency(case, f_nominal)
    flow, dynamics = _Ledger(raw, _RAW_ID), _Ledger(dyr, ID, model_of)
    generators = flow.by_unit(case.generators)
    models = dynamics.by_unit(_generator_models(read_dyr(dyr), dynamics))

    imported: list[Imported] = []
    for unit in sorted(generators.keys() | models.keys()):
        if unit not in models:
            flow.skip(generators[unit], "the dyr file has no machine model for it")
            continue
        if unit not in generators:
            dynamics.skip(
                models[unit],
                ("the raw file has no such generator. Check that the two files belong to the same case"),
            )
            continue
        generator = flow.read(generators[unit], case.generator)
        model = dynamics.read(models[unit], _model)
        if generator and model:
            try:
                imported.append(convert(unit, generator, *model, hertz))
            except InputError as error:
                dynamics.skip(models[unit][:1], (f"the machine's values cannot be used: {error}"))
        elif model:
            dynamics.skip(
                models[unit][:1],
                ("this generator's record in the raw file was skipped, so its model cannot be used"),
            )
    skipped = (*flow.in_order(), *dynamics.in_order())
    return PsseImport(tuple(imported), skipped, case.revision, hertz, warnings)


class _Ledger:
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


def _generator_models(records: list[Record], ledger: _Ledger) -> list[Record]:
    found = []
    for record in records:
        if is_generator(record):
            found.append(record)
        elif model_of(record):
            ledger.skip([record], ("it is not a machine model, so it is not needed"))
        else:
            ledger.skip([record], ("the record does not begin with a bus number and a model's name"))
    return found


def _model(record: Record) -> tuple[str, dict[str, float]]:
    if (name := model_of(record) or "") not in MODELS:
        raise InputError(f"only {', '.join(MODELS)} models can be imported")
    return name, parameters(record)


def _frequency(case: Case, declared: float | None) -> tuple[float, tuple[str, ...]]:
    hertz = (case.hertz or 60.0) if declared is None else declared
    if hertz not in (50, 60):
        raise InputError(f"the base frequency is {hertz:g} Hz. Give 50 or 60 with --f-nominal")
    if case.hertz is None and declared is None:
        return hertz, (
            (
                "the raw file gives no base frequency, so 60 Hz is assumed. For a 50 Hz grid, give "
                "--f-nominal 50."
            ),
        )
    if case.hertz and hertz != case.hertz:
        return hertz, (f"{hertz:g} Hz is used, though the raw file says {case.hertz:g} Hz.",)
    return hertz, ()
