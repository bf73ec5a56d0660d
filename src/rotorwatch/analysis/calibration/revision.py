"""The new machine file: which fitted values it takes, and the tolerances that they deserve."""

import math
from collections.abc import Collection

import numpy as np

from rotorwatch.analysis.calibration.advice import advice_on
from rotorwatch.analysis.calibration.fit.field import FIELD_VOLTAGE
from rotorwatch.analysis.calibration.fit.unknowns import Unknowns
from rotorwatch.analysis.calibration.records import Parameter, Verdict
from rotorwatch.machine import Machine
from rotorwatch.machine.model import Array
from rotorwatch.machine.tolerance import DATA_SHEET, INSTRUMENTS, SIGMAS
from rotorwatch.machine.uncertainty import covered, value_of

# How the new file's remark begins. Later calibrations know the file by it.
CALIBRATED = "Calibrated by Rotorwatch"

# Errors that are alike in every event, such as the PMU's filter, escape the comparison of events. So this
# standard deviation is added to a reactance's, as a share.
_COMMON_ERROR = 0.005

# A parameter is shown if its tolerance shrinks to this share, or its old value is ruled out.
_NARROWER = 0.85

# A value is written with this many digits, and a tolerance with that many, rounded up.
_VALUE_DIGITS, _TOLERANCE_DIGITS = 4, 2

# A machine file holds no larger tolerance.
_WIDEST = 1.5

# While any of these is only typical, the new file is still marked as typical.
_CHIEF = ("h", "xq", "xd_p")


def is_calibrated(machine: Machine) -> bool:
    """Whether an earlier calibration wrote this machine file."""
    return any(remark.startswith(CALIBRATED) for remark in _remarks(machine))


def as_prior(machine: Machine) -> Machine:
    """The machine with the tolerances to fit from.

    A calibrated file's own came from recordings, perhaps from these. They must not count a second time.
    """
    if not is_calibrated(machine):
        return machine
    own = machine.tolerances()
    wider = {
        key: max(own[key], getattr(DATA_SHEET, key))
        for key in covered(machine)
        if own[key] and key not in INSTRUMENTS
    }
    return machine.model_copy(update={"tolerance": DATA_SHEET.model_copy(update=own | wider)})


def revised_parameters(
    start: Machine, unknowns: Unknowns, values: Array, variances: Array, field: Collection[str]
) -> tuple[Parameter, ...]:
    """Each parameter that the model uses. `field` names the field signals that were in the fit."""
    tolerances, names = start.tolerances(), unknowns.names
    keys = {name: key for key, name in _parameters_of(start).items()}
    deviations = np.sqrt(variances + (_COMMON_ERROR * unknowns.looseness) ** 2)
    widths = np.minimum(np.expm1(SIGMAS * deviations), _WIDEST)
    ruled_out = abs(np.expm1(-values)) > widths
    shown = (widths < _NARROWER * SIGMAS * unknowns.spread) | ruled_out
    # The stator alone cannot tell these from the exciter's doing, whatever the fit's curvature says.
    # The leakage only divides the fluxes inside the machine.
    hidden = ["xl"] + ["xd"] * (not field) + ["td0_p"] * (FIELD_VOLTAGE not in field)
    shown &= unknowns.of_machine & ~np.isin(names, hidden)
    # The file's own value stays if it is the closer one, and is not ruled out.
    own = np.array([tolerances[keys[name]] if name in keys else 0 for name in names])
    taken = shown & ((widths < own) | ruled_out)
    # But no value can stay on the wrong side of one that moved.
    for _ in names:
        taken |= unknowns.order[unknowns.order @ (values * taken) > unknowns.room].any(axis=0)

    def parameter(name: str, key: str) -> Parameter:
        old, tolerance = value_of(start, name), tolerances[key]
        if name not in names or not (shown | taken)[k := names.index(name)]:
            return Parameter(
                key, old, old, tolerance, tolerance, False, False, False, advice_on(key, old, tolerance)
            )
        if not taken[k]:
            return Parameter(key, old, old, tolerance, tolerance, True, False, False)
        new, width = float(f"{old * math.exp(values[k]):.{_VALUE_DIGITS}g}"), _rounded_up(widths[k])
        beyond = abs(new - old) - width * new
        return Parameter(key, old, new, tolerance, width, True, beyond > 0, beyond > tolerance * old)

    return tuple(parameter(name, key) for name, key in keys.items())


def revised_machine(start: Machine, parameters: Collection[Parameter], remark: str = "") -> Machine:
    """The machine with the new values and every tolerance. `remark` ends the sentence that says so."""
    names, content = _parameters_of(start), start.model_dump(exclude_none=True)
    for parameter in parameters:
        part, _, inner = names[parameter.name].rpartition(".")
        (content[part] if part else content)[inner] = parameter.new
    own = start.tolerances()
    given = {} if isinstance(start.tolerance, str) else content.get("tolerance", {})
    content["tolerance"] = (
        given | {key: own[key] for key in covered(start)} | {p.name: p.new_tolerance for p in parameters}
    )
    if all(parameter.shown for parameter in parameters if parameter.name in _CHIEF):
        content.pop("typical", None)
    return Machine.from_dict(content | {"remarks": [*_remarks(start), f"{CALIBRATED}{remark}."]})


def verdict_on(parameters: Collection[Parameter]) -> Verdict:
    if any(parameter.outside for parameter in parameters):
        return "does_not_fit"
    return "within_tolerance" if any(parameter.moved for parameter in parameters) else "fits"


def _parameters_of(machine: Machine) -> dict[str, str]:
    """For each tolerance that belongs to one value of the machine file, that value's name."""
    return {
        key: each[0] for key, each in covered(machine).items() if len(each) == 1 and key not in INSTRUMENTS
    }


def _remarks(machine: Machine) -> tuple[str, ...]:
    return (machine.remarks,) if isinstance(machine.remarks, str) else machine.remarks or ()


def _rounded_up(width: float) -> float:
    digits = _TOLERANCE_DIGITS - 1 - math.floor(math.log10(width))
    return round(math.ceil(width * 10**digits) / 10**digits, digits)
