"""The margins of a machine at rest, in closed form, and what each tolerance adds to them."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from rotorwatch.gain.certificate import Limits
from rotorwatch.gain.file import Gain
from rotorwatch.gain.noise_response import LIMIT_SIGMAS, NoiseResponse
from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import DELTA, EFD, EQ_P, STATES, UNITS, Array
from rotorwatch.machine.tolerance import SIGMAS
from rotorwatch.machine.uncertainty import deviations, instrument_factors, with_errors

QUANTITIES = (*STATES, "load_angle")
QUANTITY_UNITS = (*UNITS, "rad")
NOISE = "noise"

# Slopes are taken over this share of a standard deviation.
_NUDGE = 1e-3

# The margins are stated for the noise that the limit implies, at this many frames a second.
_RATE = 60

# A cause is named only if it makes up this share of a margin's square.
_WORTH_NAMING = 0.15


@dataclass(frozen=True)
class ExpectedMargins:
    """`parts` holds the half-widths of `QUANTITIES` that each cause would give by itself."""

    power: complex
    noise: float
    parts: dict[str, Array]

    @property
    def margins(self) -> Array:
        return np.linalg.norm(list(self.parts.values()), axis=0)

    def costliest(self, quantity: int) -> list[tuple[str, float]]:
        """The main causes of one margin, each with its share of the margin's square, the largest first."""
        whole = self.margins[quantity] ** 2
        shares = sorted(((part[quantity] ** 2, cause) for cause, part in self.parts.items()), reverse=True)
        return [(cause, square / whole) for square, cause in shares if square > _WORTH_NAMING * whole]


def expected_margins(gain: Gain, power: complex) -> ExpectedMargins:
    """For the machine at rest and rated voltage, delivering `power`, which is P + jQ per unit."""
    machine, model = gain.machine, gain.model
    voltage, current = (complex(phasor[0]) for phasor in model.at_pmu(np.ones(1), np.array([power])))
    rest, parts = _at_rest(machine, voltage, current), {}
    for name, deviation in deviations(machine).items():
        errors = {name: _NUDGE * deviation}
        by_voltage, by_current = instrument_factors(errors)
        nudged = _at_rest(with_errors(machine, errors), by_voltage * voltage, by_current * current)
        parts[name] = SIGMAS * abs(nudged - rest) / _NUDGE

    noise = (gain.certificate.limits if gain.certificate else Limits()).voltage_noise / LIMIT_SIGMAS
    calmest, squared_walks = np.array(gain.L), np.zeros(2)
    if schedule := gain.schedule:
        calmest = schedule.table()[np.argmin(abs(np.array(schedule.powers()) - power)), 0, 0]
        squared_walks = np.array([schedule.torque_walks[0], schedule.field_walks[0]]) ** 2
    variances = np.r_[1, squared_walks] @ NoiseResponse.at(model, power).variances(calmest) / _RATE
    parts[NOISE] = SIGMAS * noise * np.sqrt([*variances[: len(STATES)], variances[DELTA] + 1])
    return ExpectedMargins(power, noise, parts)


def _at_rest(machine: Machine, voltage: complex, current: complex) -> Array:
    model = build_model(machine)
    x = model.steady_state(voltage, current)
    x[EFD] += model.field_saturation(abs(x[EQ_P])) * x[EQ_P]
    return np.array([*x[: len(STATES)], x[DELTA] - cmath.phase(voltage)])


def describe_margins(gain: Gain, power: complex) -> str:
    """A table of the margins to expect, and advice on what to measure."""
    expected = expected_margins(gain, power)
    lines = [
        f"Margins to expect (95%), at rest with P = {power.real:g} and Q = {power.imag:g} pu, and noise of "
        f"{expected.noise:.2g} pu:",
        f"  {'state':12}{'margin':20}mostly from",
    ]
    for k, (name, unit) in enumerate(zip(QUANTITIES, QUANTITY_UNITS, strict=True)):
        margin = expected.margins[k]
        size = f"±{margin:.2g} {unit}" + (f" ({math.degrees(margin):.2g}°)" if unit == "rad" else "")
        causes = ", ".join(f"{cause} ({share:.0%})" for cause, share in expected.costliest(k))
        lines.append(f"  {name:12}{size:20}{causes}".rstrip())
    return "\n".join([*lines, *advice(gain.machine, expected)])


def advice(machine: Machine, expected: ExpectedMargins) -> list[str]:
    """What to measure to narrow the margins, in sentences."""
    causes = {cause: part[DELTA] for cause, part in expected.parts.items() if cause != NOISE}
    if not causes:
        return ["The machine file says that all is exact, so the margins count only noise and lag."]
    worst, lines = max(causes, key=causes.__getitem__), []
    if causes[worst] > expected.parts[NOISE][DELTA]:
        rest = math.sqrt(expected.margins[DELTA] ** 2 - causes[worst] ** 2)
        lines += [
            f"The tolerance of {worst} costs the rotor angle most. If you knew it exactly, that margin "
            f"would be ±{math.degrees(rest):.2g}°.",
            "State what you have measured under `tolerance` in the machine file, and design again.",
        ]
    if (inertia := machine.tolerances()["h"]) and (field := machine.tolerances()["td0_p"]):
        lines.append(
            f"In a swing, h adds {inertia:.0%} of the accelerating torque to the margin of tm, and td0_p "
            f"adds {field:.0%} of the field's forcing to that of efd."
        )
    return lines
