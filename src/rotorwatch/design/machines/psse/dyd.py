"""PSLF's dynamics file: records of `model bus "name" kV "id" : #9 mva=rating values`.

A slash at the end of a line continues the record, which is the reverse of its meaning in a dyr file.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from rotorwatch.design.machines.psse.dyr import MODELS, model_of
from rotorwatch.design.machines.psse.fields import Record, text_lines
from rotorwatch.errors import InputError
from rotorwatch.files import StrPath

_TOKEN = re.compile(r'"[^"]*"|#.*|[:=/]|[^\s,:=/"#]+|"')
_LEVEL = re.compile(r"(?<=:)\s*#\d+")
_HEADING = re.compile(r"lodrep|models|list of out of service models|end", re.IGNORECASE)
_GENERATOR = re.compile(r"GEN|GEWTG|REGC|REGFM|WT[1-4]G|PV1G|PVD1|DER_A")

# PSLF's name for each value that a machine file names otherwise.
_LABELS = {
    "td0_p": "tpdo", "td0_pp": "tppdo", "tq0_p": "tpqo", "tq0_pp": "tppqo", "xd": "ld", "xq": "lq",
    "xd_p": "lpd", "xq_p": "lpq", "xd_pp": "lppd", "xq_pp": "lppq", "xl": "ll", "s10": "s1", "flag": "satflg",
}  # fmt: skip
_STATOR = ("ra", "rcomp", "xcomp")
VALUES = {
    "GENROU": (*MODELS["GENROU"], *_STATOR, "accel"),
    "GENSAL": (*MODELS["GENSAL"], *_STATOR, "accel"),
    "GENTPF": (*MODELS["GENTPF"], *_STATOR, "accel"),
    "GENTPJ": (*MODELS["GENTPF"], *_STATOR, "accel", "kis"),
    "GENQEC": (*MODELS["GENTPF"], *_STATOR, "kw", "flag"),
    "GENQEJ": (*MODELS["GENTPF"], *_STATOR, "kis", "flag"),
}
_NAME_OF_LABEL = {_LABELS.get(name, name): name for names in VALUES.values() for name in names}
# These serve the voltage regulator and PSLF's own solver, and are no part of the machine.
_UNUSED = ("rcomp", "xcomp", "accel")
# Per unit. Less than any real leakage, and more than the S(1.0) with which files mark no saturation.
_LEAST_LEAKAGE = 0.01
# The fields before the colon, after they are put in the order of a dyr record.
_NAME, _KV, _VALUES = 3, 4, 5


@dataclass(frozen=True)
class DydRecord(Record):
    """The fields are the bus, the model, the unit's ID, the bus's name, its kV, and all after the colon."""

    in_service: bool = True
    regular: bool = True
    """Whether the five fields before the colon are all there, and no others."""

    @property
    def bus_name(self) -> str:
        return self.text(_NAME)


@dataclass(frozen=True)
class DydMachine:
    """`values` go by their names in a machine file. `mva` is None if it is left to the power flow."""

    model: str
    kv: float
    mva: float | None
    values: dict[str, float]
    labelled: bool


def read_dyd(path: StrPath) -> list[DydRecord]:
    records, in_service = [], True
    for number, tokens, closed in _statements(path):
        if _HEADING.fullmatch(heading := " ".join(tokens)):
            in_service = "out of service" not in heading.lower()
        elif ":" in tokens and tokens.index(":") >= _VALUES:
            colon = tokens.index(":")
            model, bus, name, kv, unit = tokens[:_VALUES]
            fields = (bus, model, unit, name, kv, *tokens[colon + 1 :])
            records.append(DydRecord(number, fields, closed, in_service=in_service, regular=colon == _VALUES))
        else:
            records.append(DydRecord(number, (*tokens[1:2], tokens[0]), closed, regular=False))
    return records


def is_generator(record: Record) -> bool:
    return bool(_GENERATOR.match(model_of(record) or ""))


def machine_of(record: Record) -> DydMachine:
    """Raises `InputError` with what is wrong with the record."""
    if (model := model_of(record) or "") not in VALUES:
        raise InputError(f"only {', '.join(VALUES).lower()} models can be imported from a dyd file")
    if not (isinstance(record, DydRecord) and record.regular):
        raise InputError(
            'the record should begin as in `genrou 11 "NAME" 18.0 "1" :`. Check it up to the colon'
        )
    if not record.closed:
        raise InputError("a slash continues the record, but nothing follows. Check that it is not cut short")
    if (kv := record.number(_KV, "the bus's kV")) <= 0:
        raise InputError("its bus has no base voltage. Fill in the kV after the bus's name")
    mva, labels, places = _sort(record)
    names = VALUES[model]
    for name, label in zip(names, labels, strict=False):
        if _NAME_OF_LABEL.get(label, name) != name:
            raise InputError(
                f'the value labelled "{label}" stands in the place of "{_LABELS.get(name, name)}". '
                "Check for a missing value, and the order of the values"
            )
    labelled = all(label in _NAME_OF_LABEL for label in labels)
    values = {name: record.number(place, name) for name, place in zip(names, places, strict=False)}
    absent = set(names[len(places) :])
    # Some gentpf records are one value short because they lack X″q, which puts S(1.0) where the leakage is.
    shifted = model == "GENTPF" and absent and not labelled and not _plausible_leakage(values)
    if len(places) > len(names) or absent - set(_UNUSED if labelled else ["accel"]) or shifted:
        raise InputError(
            f"the record should have {len(names)} values after its rating, but has {len(places)}. Check for "
            "a missing value, a decimal comma, or a missing slash at the end of a continued line"
        )
    return DydMachine(model, kv, mva, {k: v for k, v in values.items() if k not in _UNUSED}, labelled)


def _plausible_leakage(values: dict[str, float]) -> bool:
    return values.get("xl", 0) > _LEAST_LEAKAGE and values.get("s12", 0) >= values.get("s10", 0)


def _sort(record: Record) -> tuple[float | None, list[str], list[int]]:
    """The rating, and each value's label and place among the fields. A value without a label has ""."""
    mva, label = None, ""
    labels: list[str] = []
    places: list[int] = []
    indices = iter(range(_VALUES, len(record.fields)))
    for index in indices:
        if record.text(index + 1) == "=":
            if record.text(index).lower() == "mva":
                mva = record.number(index + 2, "mva") or None
            next(indices), next(indices, None)
        elif record.fields[index].startswith('"') and record.value(index) is None:
            label = record.text(index).lower()
        else:
            labels.append(label)
            places.append(index)
            label = ""
    return mva, labels, places


def _statements(path: StrPath) -> Iterator[tuple[int, list[str], bool]]:
    """Each one's first line and its tokens, and whether it ended as it should."""
    start = 0
    tokens: list[str] = []
    for number, line in text_lines(path):
        found = [token for token in _TOKEN.findall(_LEVEL.sub(" ", line)) if not token.startswith("#")]
        if not found:
            continue
        # A stray slash must not swallow the record or the heading after it.
        if tokens and ((":" in found and ":" in tokens) or _HEADING.fullmatch(" ".join(found))):
            yield start, tokens, True
            tokens = []
        start = start if tokens else number
        tokens += [token for token in found if token != "/"]
        if tokens and found[-1] != "/":
            yield start, tokens, True
            tokens = []
    if tokens:
        yield start, tokens, False
