"""Pairing a raw file's generators with a dyr file's models, or taking both from a dyd file."""

from dataclasses import replace
from pathlib import Path

from rotorwatch.design.machines.psse import dyd
from rotorwatch.design.machines.psse.conversion import convert
from rotorwatch.design.machines.psse.dyr import (
    ID,
    MODELS,
    is_generator,
    machine_model,
    model_of,
    parameters,
    read_dyr,
)
from rotorwatch.design.machines.psse.fields import Record, Unit
from rotorwatch.design.machines.psse.ledger import Ledger
from rotorwatch.design.machines.psse.raw import Case, Generator, read_raw
from rotorwatch.design.machines.psse.result import Imported, PsseImport
from rotorwatch.errors import InputError
from rotorwatch.file_kinds import HEAD, FileKind, kind_of
from rotorwatch.files import StrPath, read_bytes

_RAW_ID = 1
_UNUSABLE = "the machine's values cannot be used: {}"


def import_psse(raw: StrPath, dyr: StrPath | None = None, *, f_nominal: float | None = None) -> PsseImport:
    """Read the synchronous machines of a PSS/E case, or of a PSLF dyd file.

    The models are GENROU, GENROE, GENSAL, GENSAE, GENTPF, GENTPJ, GENQEC and GENQEJ. A bad record costs only
    its own machine, and is listed in the result's `skipped`.

    Args:
        raw: The path of the power-flow file, in revision 30 to 36, or of a dyd file, which needs no other.
        dyr: The path of the dynamics file. If it is a dyd file, the raw file gives only the frequency and any
            ratings that it lacks.
        f_nominal: 50 or 60 Hz, to use instead of the case's own frequency. With neither, 60 Hz is assumed.

    Returns:
        The machines, with warnings and the skipped records. Nothing is written until its `save` is called.

    Raises:
        InputError: A file cannot be read, the raw file is incomplete or of another revision, the dyr file is
            missing, or the frequency is neither 50 nor 60 Hz.
    """
    if dyr is None:
        if (kind := _kind(raw)) is not FileKind.DYD:
            raise InputError(
                f"{raw} is {kind.value if kind else 'not a PSLF dyd file'}, and only a dyd file can be "
                "imported alone. For a PSS/E case, name the raw file first and the dyr file second"
            )
        return _import_dyd(raw, None, f_nominal)
    if _kind(raw) is FileKind.DYD:
        raise InputError(f"{raw} is a PSLF dyd file, which needs no other. Name it alone")
    case = read_raw(raw)
    if _kind(dyr) is FileKind.DYD:
        return _import_dyd(dyr, case, f_nominal)
    return _import_dyr(raw, dyr, case, f_nominal)


def _kind(path: StrPath) -> FileKind | None:
    # A pipe can be read only once, so only its name can tell.
    found = None if Path(path).is_fifo() else kind_of(read_bytes(path, HEAD))
    named_dyd = Path(path).suffix.lower() == ".dyd" and found in (None, FileKind.RECORDING)
    return FileKind.DYD if named_dyd else found


def _import_dyr(raw: StrPath, dyr: StrPath, case: Case, f_nominal: float | None) -> PsseImport:
    hertz, warnings = _frequency(case, f_nominal)
    flow, dynamics = Ledger(raw, _RAW_ID), Ledger(dyr, ID, model_of)
    generators = flow.by_unit(case.generators)
    models = dynamics.by_unit(dynamics.machine_models(read_dyr(dyr), is_generator))

    imported: list[Imported] = []
    for unit in sorted(generators.keys() | models.keys()):
        if unit not in models:
            flow.skip(generators[unit], "the dyr file has no machine model for it")
            continue
        if unit not in generators:
            dynamics.skip(
                models[unit],
                "the raw file has no such generator. Check that the two files belong to the same case",
            )
            continue
        generator = flow.read(generators[unit], case.generator)
        model = dynamics.read(models[unit], _model)
        if generator and model:
            try:
                imported.append(_from_dyr(unit, generator, *model, hertz))
            except InputError as error:
                dynamics.skip(models[unit][:1], _UNUSABLE.format(error))
        elif model:
            dynamics.skip(
                models[unit][:1],
                "this generator's record in the raw file was skipped, so its model cannot be used",
            )
    skipped = (*flow.in_order(), *dynamics.in_order())
    return PsseImport(tuple(imported), skipped, case.revision, hertz, warnings)


def _model(record: Record) -> tuple[str, dict[str, float]]:
    if (name := machine_model(record)) is None:
        raise InputError(f"only {', '.join(MODELS)} models can be imported")
    return name, parameters(record)


def _from_dyr(
    unit: Unit, generator: Generator, model: str, values: dict[str, float], hertz: float
) -> Imported:
    flag = values.get("flag", 0)
    if flag in (0, 1) or not flag.is_integer():
        return convert(unit, generator, model, values, hertz)
    return _warned(
        convert(unit, generator, model, values | {"flag": 1}, hertz),
        f"the saturation flag is {flag:g}, which PSS/E takes as 1, so the scaled quadratic curve is used. "
        'For PSLF\'s curve 2, set saturation_curve to "quadratic" in the machine file.',
    )


def _import_dyd(path: StrPath, case: Case | None, f_nominal: float | None) -> PsseImport:
    hertz, warnings = _frequency(case, f_nominal)
    ledger, records = Ledger(path, ID, model_of), dyd.read_dyd(path)
    on_line = {record.line: record for record in records}
    generators = Ledger(path, _RAW_ID).by_unit(case.generators if case else ())
    imported = []
    for unit, models in sorted(ledger.by_unit(ledger.machine_models(records, dyd.is_generator)).items()):
        current = [record for record in models if on_line[record.line].in_service] or models
        ledger.skip((r for r in models if r not in current), "it is out of service, and the unit has another")
        if (read := ledger.read(current, dyd.machine_of)) is None:
            continue
        try:
            if read.mva is None and case and unit in generators:
                read = replace(read, mva=case.generator(generators[unit][0]).mva)
            imported.append(_from_dyd(unit, on_line[current[0].line], read, hertz))
        except InputError as error:
            ledger.skip(current[:1], _UNUSABLE.format(error))
    return PsseImport(
        tuple(imported), tuple(ledger.in_order()), case.revision if case else 0, hertz, warnings
    )


def _from_dyd(unit: Unit, record: dyd.DydRecord, read: dyd.DydMachine, hertz: float) -> Imported:
    if read.mva is None:
        raise InputError("it has no rating. Add mva= after the colon, or name the case's raw file first")
    generator = Generator(
        kv=read.kv,
        mva=read.mva,
        ra=read.values["ra"],
        source_x=None,
        step_up=0j,
        tap=1,
        mva_given=True,
        in_service=record.in_service,
        bus_name=record.bus_name,
    )
    imported = convert(unit, generator, read.model, read.values, hertz)
    if "flag" in read.values and not read.labelled:
        last = "kw" if "kw" in read.values else "kis"
        return _warned(
            imported,
            f"the record has no labels, so its last five values are assumed to be ra, rcomp, xcomp, {last} "
            "and satflg. Check that against the model's data sheet.",
        )
    return imported


def _warned(imported: Imported, warning: str) -> Imported:
    return replace(imported, warnings=(*imported.warnings, warning))


def _frequency(case: Case | None, declared: float | None) -> tuple[float, tuple[str, ...]]:
    """The frequency to use, and all that was assumed about the whole case."""
    stated, notes = (case.hertz, case.notes) if case else (None, ())
    hertz = (stated or 60.0) if declared is None else declared
    if hertz not in (50, 60):
        raise InputError(f"the base frequency is {hertz:g} Hz. Give 50 or 60 with --f-nominal")
    if stated is None and declared is None:
        lack = "the raw file gives no base frequency" if case else "a dyd file holds no frequency"
        return hertz, (*notes, f"{lack}, so 60 Hz is assumed. For a 50 Hz grid, give --f-nominal 50.")
    if stated and hertz != stated:
        return hertz, (*notes, f"{hertz:g} Hz is used, though the raw file says {stated:g} Hz.")
    return hertz, notes
