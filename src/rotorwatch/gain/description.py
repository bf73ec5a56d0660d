"""What a certificate promises, in plain words."""

import math
from textwrap import fill

import numpy as np
from numpy.typing import NDArray

from rotorwatch.gain.certificate import Bounds, Limits
from rotorwatch.gain.expected_margins import describe_margins
from rotorwatch.gain.file import Gain
from rotorwatch.gain.region import coordinates, depth
from rotorwatch.machine.model import STATES, UNITS, Array, Phasors

_TYPICAL = (
    "The parameters are only typical, so the estimates carry these wide margins and no bounds. Their status "
    "is typical where it would otherwise be ok."
)
_FLUX_LIMITS = " The estimated fluxes change no faster than in a swing, which the status checks."
_SPEED_ERROR = " The speed's error, per unit, counts as an error of the voltage."
_LIVE_CONSTANT_BOUNDS = (
    "Each estimate's bound adds what the tolerances can do. That part is calculated, and not proved."
)
_LIVE_BOUNDS = (
    "These bounds are proved for a constant gain, which runs beside the adaptive one. Each estimate's bound "
    "adds the distance between the two, and what the tolerances can do. That last part is calculated, and "
    "not proved."
)

_WIDTH = 110

# P + jQ, per unit. The margins are stated at the first of these that is certified.
_USUAL_POWERS = (0.8 + 0.2j, -0.8 + 0.2j, 0.4 + 0.1j, 0.3j)

# The capability chart's points, per unit: P in steps of 0.025, and Q in steps of 0.1.
_CHART_P, _CHART_Q = np.linspace(-1.2, 1.2, 97).round(3), np.linspace(1, -0.8, 19).round(3)

# The motoring half of the chart is drawn only if the certificate reaches below this power, per unit.
_WELL_INTO_MOTORING = -0.5


def resting_bounds(gain: Gain, power: Phasors, voltage: float = 1.0) -> Array:
    """The settled bounds of a machine at rest at each P + jQ. A row is NaN outside the certified regions."""
    model = gain.model
    rows = coordinates(model, model.steady_point(*model.at_pmu(np.full(len(power), voltage), power)))
    bounds = np.full((len(power), len(STATES)), np.nan)
    proofs = gain.certificate.proofs if gain.certificate else ()
    for proof in sorted(proofs, key=lambda proof: -proof.bounds.delta):
        bounds[proof.region.holds(rows)] = proof.bounds.as_array()
    if gain.certificate and (cells := [cell for _, cell in gain.certificate.cells]):
        depths = depth(np.array([cell.region.ranges for cell in cells]), rows)
        inside = depths.max(axis=1) > 0
        tight = np.array([cell.bounds.as_array() for cell in cells])[depths.argmax(axis=1)]
        bounds[inside] = np.minimum(bounds, tight)[inside]
    return bounds


def capability_chart(gain: Gain) -> tuple[Array, Array, NDArray[np.bool_]]:
    """P, Q, and whether a machine at rest at rated voltage is certified at each, indexed [Q, P]."""
    p, q = _CHART_P, _CHART_Q
    certified = np.isfinite(resting_bounds(gain, (p + 1j * q[:, None]).ravel())[:, 0])
    return p, q, certified.reshape(len(q), len(p))


def assumptions(gain: Gain) -> list[str]:
    certificate = gain.certificate
    assert certificate
    limits = certificate.limits
    return [
        "The machine file describes the machine exactly.",
        f"The measured voltage is off by at most {limits.voltage_noise:g} pu and the current by at most "
        f"{limits.current_noise:g} pu, sampling error included."
        + _SPEED_ERROR
        * bool(gain.machine.speed_voltage),
        _rates(gain, limits),
        "The operating point stays in the certified region." + _FLUX_LIMITS * bool(gain.model.inductances),
        "After a start or a fault, the rotor angle is assumed to be off by at most "
        f"{math.degrees(certificate.start_error):.0f}°, and the other states in proportion. The live bounds "
        "begin there and shrink.",
    ]


def _rates(gain: Gain, limits: Limits) -> str:
    tm, efd, *set_points = (f"{limits.rate_of(drift):g} pu a second" for drift in gain.model.drifts)
    if set_points:
        return (
            f"The power set point moves by at most {set_points[0]}, and the voltage set point by at most "
            f"{set_points[1]}. Limiters, exciter saturation and all else that the controllers' linear model "
            f"leaves out move the torque by at most {tm}, and the field voltage by at most 75% of {efd}."
        )
    if gain.model.field_saturation.scale:
        efd += ", its saturation term aside. The live bound on efd adds what that term can be off by"
    return f"Mechanical torque changes by at most {tm}, and field voltage by at most {efd}."


def usual_power(gain: Gain) -> complex:
    """The P + jQ, per unit, at which to state the gain's margins."""
    certified = np.isfinite(resting_bounds(gain, np.array(_USUAL_POWERS))[:, 0])
    return _USUAL_POWERS[certified.argmax()]


def describe(gain: Gain) -> str:
    """The margins, the bounds, their assumptions and the certified region, for a verified gain."""
    certificate = gain.certificate
    assert certificate
    margins = describe_margins(gain, usual_power(gain))
    if gain.machine.typical:
        return "\n".join(map(_wrapped, [*margins.split("\n"), "", _TYPICAL]))
    lines = [margins, ""]
    lines += _table(
        f"Worst cases. These are the settled error bounds, over {len(certificate.proofs)} certified regions:",
        [proof.bounds for proof in certificate.proofs],
    )
    if cells := certificate.cells:
        title = f"In steady operation they narrow to those of {len(cells)} smaller cells:"
        lines += ["", *_table(title, [cell.bounds for _, cell in cells])]
    lines += ["", "They hold while:", *(f"  - {line}" for line in assumptions(gain))]
    if gain.format_version > 1:
        lines += ["", _LIVE_BOUNDS if gain.schedule else _LIVE_CONSTANT_BOUNDS]
    lines += ["", "Certified region (#) at rest and rated voltage, per unit:", *_chart(gain)]
    return "\n".join(map(_wrapped, "\n".join(lines).split("\n")))


def _wrapped(line: str) -> str:
    return fill(line, _WIDTH, subsequent_indent="    " * line.startswith(" ")) if len(line) > _WIDTH else line


def _table(title: str, bounds: list[Bounds]) -> list[str]:
    every = np.array([row.as_array() for row in bounds])
    rows = zip(STATES, UNITS, every.min(axis=0), every.max(axis=0), strict=True)
    lines = [f"  {state:6}{low:10.3g}{high:10.3g}  {unit}" for state, unit, low, high in rows]
    return [title, "  state   tightest   loosest", *lines]


def _chart(gain: Gain) -> list[str]:
    p, q, certified = capability_chart(gain)
    shown = np.arange(len(p))[::2] if certified[:, p < _WELL_INTO_MOTORING].any() else np.flatnonzero(p >= 0)
    lines = [
        f"  Q {level + 0:+.1f} |" + "".join("#" if inside else "." for inside in row[shown])
        for level, row in zip(q, certified, strict=True)
    ]
    return [*lines, "        P " + "".join(f"{value + 0:<8.1f}" for value in p[shown][::8])]
