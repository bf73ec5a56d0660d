"""Which sign to declare. Each choice is tried before it is advised, so the advice cannot go in a circle."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rotorwatch.machine.model import Phasors
from rotorwatch.pmu.mistakes.finding import Finding, Reading

# Each declaration's choices: the one that is assumed, and the other.
_CHOICES = {"current_direction": ("out", "in"), "angle_sign": ("lead", "lag")}
_NO_CURE = (
    "No choice of --angle-sign and --current-direction fits all the evidence. Check that the voltage, the "
    "current and any frequency column are from the same PMU, and have the same convention for their signs."
)

Check = Callable[[Reading, Phasors, Phasors], list[Finding]]


def with_sign_advice(check: Check, reading: Reading, voltage: Phasors, current: Phasors) -> list[Finding]:
    """The findings of `check`, where those about a sign name only flags that leave no such finding."""
    findings = check(reading, voltage, current)
    likeliest = dict.fromkeys((name,) for finding in findings for name in finding.signs)
    if not likeliest:
        return findings

    def cures(names: tuple[str, ...]) -> bool:
        return not any(finding.signs for finding in check(*_reversed(names, reading, voltage, current)))

    others = [names for names in (*zip(_CHOICES), tuple(_CHOICES)) if names not in likeliest]
    choices = list(filter(cures, likeliest)) or list(filter(cures, others))[:1]
    flags = ", or ".join(
        " ".join(f"--{name.replace('_', '-')} {_other(reading, name)}" for name in names) for names in choices
    )
    advice = f"{'Declare' if len(choices) > 1 else 'If so, declare'} {flags}." if choices else _NO_CURE
    last = next(finding for finding in reversed(findings) if finding.signs)
    return [replace(f, flags=f"{advice} {f.flags}".strip()) if f is last else f for f in findings]


def _other(reading: Reading, name: str) -> str:
    assumed, other = _CHOICES[name]
    return assumed if getattr(reading.declared, name) == other else other


@np.errstate(all="ignore")
def _reversed(
    names: tuple[str, ...], reading: Reading, voltage: Phasors, current: Phasors
) -> tuple[Reading, Phasors, Phasors]:
    """The frames as they would be read with the other choice of these declarations."""
    if "angle_sign" in names:
        # P and Q have no angle to reverse, so a current that is made from them turns with the voltage.
        current = current * voltage.conj() / voltage if reading.is_power else current.conj()
        voltage = voltage.conj()
    declared = reading.declared.model_copy(update={name: _other(reading, name) for name in names})
    return replace(reading, declared=declared), voltage, -current if "current_direction" in names else current
