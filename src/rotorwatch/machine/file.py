"""The machine file: one generator's parameters, per unit on its own base."""

import math
import re
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, WrapValidator, field_validator, model_validator

from rotorwatch.document import Document, NonNegative, Number, Positive
from rotorwatch.file_kinds import FileKind
from rotorwatch.machine.controllers import Exciter, Governor
from rotorwatch.machine.order import Order
from rotorwatch.machine.tolerance import DATA_SHEET, TYPICAL, Tolerance

ModelName = Literal[
    "two_axis", "tenth_order", "genrou", "genroe", "gensal", "gensae", "gentpf", "gentpj", "genqec", "genqej"
]
SaturationCurve = Literal["exponential", "scaled_quadratic", "quadratic"]

_Q_WINDING, _DAMPERS = ("xq_p", "tq0_p"), ("xd_pp", "xl", "td0_pp", "tq0_pp")
_NEEDED = {
    "two_axis": _Q_WINDING,
    "tenth_order": (*_Q_WINDING, "exciter", "governor"),
    "genrou": _Q_WINDING + _DAMPERS,
    "genroe": _Q_WINDING + _DAMPERS,
    "gensal": _DAMPERS,
    "gensae": _DAMPERS,
    "gentpf": _DAMPERS,
    "gentpj": _DAMPERS,
    "genqec": _DAMPERS,
    "genqej": _DAMPERS,
}
# The models in which saturation lowers every inductance. Each may have the q axis's transient winding or not.
_SATURATED_INDUCTANCES = ("gentpf", "gentpj", "genqec", "genqej")
# The fields that only some models have, and that those may do without.
_OPTIONAL = {
    "xq_pp": _SATURATED_INDUCTANCES,
    "kis": ("gentpj", "genqej"),
    "kw": ("genqec",),
    "saturation_curve": _SATURATED_INDUCTANCES,
}

# Wide enough for any real steam, gas or hydro unit on its own base.
_USUAL = {
    "mva": (1, 2500),
    "kv": (0.4, 36),
    "h": (1, 12),
    "xd": (0.5, 3),
    "xq": (0.3, 3),
    "xd_p": (0.1, 0.7),
    "xq_p": (0.1, 1.3),
    "xd_pp": (0.08, 0.5),
    "ra": (0, 0.03),
    "td0_p": (1.5, 15),
    "tq0_p": (0.15, 4),
    "td0_pp": (0.01, 0.15),
    "tq0_pp": (0.01, 0.3),
    "s10": (0, 0.4),
    "s12": (0, 1),
    "d": (0, 10),
    "xq_pp": (0.08, 0.6),
    "kis": (0, 0.2),
    "kw": (0, 0.4),
}
_USUAL_STEP_UP = (0.03, 0.3)

# s12 over s10. No exponential fits more.
_MOST_SATURATION_RATIO = 1000


def _keyword(value: Any) -> Any:
    return re.sub(r"[\s-]+", "_", value.strip().lower()) if isinstance(value, str) else value


def _tolerance(value: Any, _: Any) -> Any:
    """Pydantic would try both forms, and report why the one that was not meant failed too."""
    if isinstance(value, str) and value.strip().lower() == "exact":
        return "exact"
    if value is not None and not isinstance(value, dict | Tolerance):
        raise ValueError('must be "exact", or give a share for each parameter, as in {"xq": 0.02}')
    return None if value is None else Tolerance.model_validate(value)


def _remarks(value: Any) -> Any:
    texts = value if isinstance(value, list | tuple) else [value]
    if value is not None and not all(isinstance(text, str) for text in texts):
        raise ValueError('must be a text or a list of texts, as in ["From the 2019 test report"]')
    # Half of a surrogate pair is valid in JSON, but cannot be saved as UTF-8.
    "".join(filter(None, texts)).encode()
    return value


class Transformer(Document):
    """A step-up transformer: its windings' rated kV at the tap in use, and its impedance on its own rating.

    `low_kv` and `mva` are the machine's unless given.
    """

    high_kv: Positive
    x: Annotated[Number, Field(ge=0, le=2)]
    r: Annotated[Number, Field(ge=0, le=1)] = 0.0
    low_kv: Positive | None = None
    mva: Positive | None = None


class Machine(Document):
    """A synchronous machine, as its data sheet describes it. Impedances are per unit on its own rating.

    A trailing `_p` marks a transient quantity (x′) and `_pp` a subtransient one (x″). `load`, `from_json`
    and `from_dict` raise `InputError` for values that no machine can have, and name them. The constructor
    raises pydantic's `ValidationError` instead. Both are kinds of `ValueError`.

    Args:
        name: What the unit is called.
        model: The equations to use, such as "genrou" for a round rotor or "gensal" for salient poles.
        mva: The rating, in MVA.
        kv: The rated voltage, line to line, in kV.
        f_nominal: The grid's frequency: 50 or 60 Hz.
        h: The inertia constant of the whole shaft, in seconds.
        xd, xq: The synchronous reactances.
        xd_p, xq_p: The transient reactances.
        xd_pp: The subtransient reactance, which serves for both axes unless `xq_pp` is given.
        xl: The stator's leakage reactance.
        ra: The stator's resistance.
        td0_p, tq0_p, td0_pp, tq0_pp: The open-circuit time constants, in seconds.
        s10, s12: The saturation at 1.0 and at 1.2 per unit of voltage, from the open-circuit curve.
        d: The damping, in per unit of torque for each per unit of speed.
        exciter, governor: The controllers, which only the "tenth_order" model uses.
        transformer: The step-up transformer, if the PMU is on its high side.
        typical: The kind of unit, if the parameters are only typical of it and not this machine's own.
        tolerance: How far each parameter may be off, as a 95% half-width: {"h": 0.05} means ±5%. What is left
            out has a data sheet's usual tolerance. "exact" says that all is exact, the instruments too.
        speed_voltage: Whether the internal voltage is the speed times the flux, as in a real machine.
            Otherwise it equals the flux, as in many simulators. The default is false, except in "genqec"
            and "genqej".
        xq_pp: The q axis's subtransient reactance, in "gentpf", "gentpj", "genqec" and "genqej". For salient
            poles these four models leave out `xq_p` and `tq0_p`, or have a `tq0_p` of zero.
        kis: How much the stator's current adds to the flux that saturates, in "gentpj" and "genqej".
        kw: The compensation of the field current for the load, in "genqec".
        saturation_curve: The curve through `s10` and `s12` in those four models: "exponential" is s10·ψⁿ,
            "scaled_quadratic" is k·(ψ − a)²/ψ and is the default, and "quadratic" is k·(ψ − a)².
        remarks: A text or a list of texts, such as where the values came from. They change no estimate.

    >>> machine = Machine.load("examples/G1.machine.json")
    >>> machine.model, machine.mva, round(machine.base_amp)
    ('genrou', 900.0, 25981)
    """

    _file_kind: ClassVar = FileKind.MACHINE

    name: Annotated[str, Field(min_length=1, max_length=100)]
    model: Annotated[ModelName, BeforeValidator(_keyword)]
    mva: Positive
    kv: Positive
    f_nominal: Number
    h: Positive
    xd: Positive
    xq: Positive
    xd_p: Positive
    xq_p: Positive | None = None
    xd_pp: Positive | None = None
    xl: NonNegative | None = None
    ra: NonNegative = 0.0
    td0_p: Positive
    tq0_p: Positive | None = None
    td0_pp: Positive | None = None
    tq0_pp: Positive | None = None
    s10: NonNegative = 0.0
    s12: NonNegative = 0.0
    d: NonNegative = 0.0
    exciter: Exciter | None = None
    governor: Governor | None = None
    transformer: Transformer | None = None
    typical: Literal["steam", "gas", "hydro"] | None = None
    tolerance: Annotated[Tolerance | Literal["exact"] | None, WrapValidator(_tolerance)] = None
    speed_voltage: bool | None = None
    xq_pp: Positive | None = None
    kis: Annotated[Number, Field(ge=0, lt=1)] | None = None
    kw: Annotated[Number, Field(ge=0, lt=1)] | None = None
    saturation_curve: Annotated[SaturationCurve | None, BeforeValidator(_keyword)] = None

    @model_validator(mode="before")
    @classmethod
    def _implied_by_model(cls, fields: Any) -> Any:
        """Planning data mark salient poles with T′q0 = 0, and two models have the speed in their stator."""
        model = _keyword(fields.get("model")) if isinstance(fields, dict) else None
        if model in _SATURATED_INDUCTANCES and fields.get("tq0_p") == 0:
            fields = fields | {"tq0_p": None, "xq_p": fields.get("xq_p") or None}
        if model in ("genqec", "genqej") and fields.get("speed_voltage") is None:
            fields = fields | {"speed_voltage": True}
        return fields

    remarks: Annotated[str | tuple[str, ...] | None, BeforeValidator(_remarks)] = None

    @field_validator("name")
    @classmethod
    def _printable(cls, name: str) -> str:
        if not name.isprintable():
            raise ValueError("must hold no control characters")
        return name

    @field_validator("f_nominal")
    @classmethod
    def _grid_frequency(cls, hertz: float) -> float:
        if hertz not in (50, 60):
            raise ValueError(f"must be 50 or 60 (Hz), but is {hertz:g}")
        return hertz

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if missing := [name for name in _NEEDED[self.model] if getattr(self, name) is None]:
            raise ValueError(f"the {self.model} model needs {', '.join(missing)}")
        if not self.salient and self.xq_p is None:
            raise ValueError("tq0_p needs xq_p. For salient poles, leave both out")
        for order in orders_in(self):
            order.check(getattr(self, order.smaller), getattr(self, order.larger))
        too_steep = self.has_dampers and 0 < _MOST_SATURATION_RATIO * self.s10 < self.s12
        if too_steep and self.curve == "exponential":
            raise ValueError("s12 is over 1000 times s10, which no exponential fits. Check both")
        return self

    @property
    def has_dampers(self) -> bool:
        """Whether the model has damper circuits, and with them saturation."""
        return "xd_pp" in _NEEDED[self.model]

    @property
    def salient(self) -> bool:
        """Whether the model has no transient winding on the q axis, and so no e′d."""
        if self.saturates_inductances:
            return self.tq0_p is None
        return "xq_p" not in _NEEDED[self.model]

    @property
    def saturates_inductances(self) -> bool:
        """Whether saturation lowers every inductance, and does not merely add to the field current."""
        return self.model in _SATURATED_INDUCTANCES

    @property
    def curve(self) -> SaturationCurve:
        """The saturation curve in use: the file's choice where the model has one, or else the model's own."""
        if self.saturation_curve and self.saturates_inductances:
            return self.saturation_curve
        return "exponential" if self.model in ("genroe", "gensae") else "scaled_quadratic"

    def same_as(self, other: "Machine | None") -> bool:
        """Whether `other` is this machine, whatever the remarks of either say."""
        return other is not None and self.model_copy(update={"remarks": other.remarks}) == other

    def uses(self, parameter: str) -> bool:
        """Whether the model's equations depend on the field called `parameter`."""
        if parameter in ("s10", "s12"):
            return self.has_dampers and self.s10 > 0
        if parameter in _OPTIONAL:
            return self.model in _OPTIONAL[parameter]
        if parameter in _Q_WINDING:
            return not self.salient
        return parameter in _NEEDED[self.model] or all(parameter not in names for names in _NEEDED.values())

    def tolerances(self) -> dict[str, float]:
        """The 95% half-width of every parameter and instrument: the file's own, or else the default."""
        defaults = dict(TYPICAL if self.typical else DATA_SHEET)
        if self.tolerance == "exact":
            return dict.fromkeys(defaults, 0.0)
        return defaults | {
            name: value for name, value in dict(self.tolerance or {}).items() if value is not None
        }

    @property
    def omega0(self) -> float:
        """Nominal speed in electrical rad/s."""
        return 2 * math.pi * self.f_nominal

    @property
    def base_kv(self) -> float:
        """The line-to-line voltage at the PMU that is 1 per unit."""
        if self.transformer is None:
            return self.kv
        return self.transformer.high_kv * self.kv / (self.transformer.low_kv or self.kv)

    @property
    def base_amp(self) -> float:
        """The line current at the PMU, in amperes, that is 1 per unit."""
        return 1000 * self.mva / (math.sqrt(3) * self.base_kv)

    @property
    def step_up(self) -> complex:
        """The impedance between the terminals and the PMU, on the machine's base."""
        if (unit := self.transformer) is None:
            return 0j
        return (
            complex(unit.r, unit.x)
            * self.mva
            / (unit.mva or self.mva)
            * ((unit.low_kv or self.kv) / self.kv) ** 2
        )

    def warnings(self) -> list[str]:
        """Name each value that is possible but unusual, or is ignored."""
        found = [
            f"{name} = {value:g} is outside the usual {low:g} to {high:g}. "
            "Check its unit, and that it is on the machine's own base."
            for name, (low, high) in _USUAL.items()
            if (value := getattr(self, name)) is not None and not low <= value <= high
        ]
        if self.typical:
            found.append(f"the parameters are typical of a {self.typical} unit, and not this machine's own.")
        if self.transformer and not _USUAL_STEP_UP[0] <= self.step_up.imag <= _USUAL_STEP_UP[1]:
            found.append(
                f"the transformer's x is {self.step_up.imag:.3g} on the machine's base. Check x and its mva."
            )
        if self.salient and self.saturates_inductances:
            if self.xq_p not in (None, self.xq):
                found.append("xq_p is ignored: without tq0_p, the q axis has no transient winding.")
        elif self.salient and (self.xq_p or self.tq0_p):
            found.append(f"xq_p and tq0_p are ignored: the {self.model} model has no such winding.")
        found += [
            f"{name} is ignored: the {self.model} model does not have it. Use {' or '.join(models)}."
            for name, models in _OPTIONAL.items()
            if getattr(self, name) and self.model not in models
        ]
        if self.xq > self.xd:
            found.append(f"xq = {self.xq:g} exceeds xd = {self.xd:g}. Check that they are not swapped.")
        if self.model != "tenth_order" and (self.exciter or self.governor):
            found.append("exciter and governor are ignored: only the tenth_order model uses them.")
        if not self.has_dampers and (self.s10 or self.s12):
            found.append(f"s10 and s12 are ignored: the {self.model} model has no saturation. Use genrou.")
        elif self.s12 and not self.s10:
            found.append("s12 is ignored, since s10 = 0 means no saturation.")
        return found


def orders_in(machine: Machine) -> Iterator[Order]:
    """The pairs of this machine's parameters of which no real machine has the first above the second."""
    yield Order("xd_p", "<", "xd")
    if not machine.salient:
        yield Order("xq_p", "<=", "xq")
    if not machine.has_dampers:
        return
    q_subtransient = "xq_pp" if machine.xq_pp and machine.uses("xq_pp") else "xd_pp"
    for name in dict.fromkeys(("xd_pp", q_subtransient)):
        yield Order("xl", "<", name, f"If the leakage is not known, take 0.8 times {name}")
    yield Order("xd_pp", "<=", "xd_p")
    yield Order(q_subtransient, "<=", "xq" if machine.salient else "xq_p")
    if machine.model in ("gentpf", "gentpj"):
        remedy = f"The {machine.model} model divides by their difference. Check both, or use genqej"
        yield Order("xd_pp", "<", "xd_p", remedy)
        if not machine.salient:
            yield Order(q_subtransient, "<", "xq_p", remedy)
    yield Order("td0_pp", "<", "td0_p")
    if machine.s10 > 0:
        yield Order("s10", "<", "s12")
        remedy = (
            "The iron would otherwise be saturated at zero flux. Check both against the open-circuit curve"
        )
        yield Order("s10", "<=", "s12", remedy, times=1.2)
