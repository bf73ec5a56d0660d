"""The certified design: tune a gain for accuracy, then prove it over the envelope."""

from collections.abc import Callable

import numpy as np

from rotorwatch.design.gains.covering import cover, covered, observable, surround
from rotorwatch.design.gains.envelope import Envelope, Points, RecordedEnvelope
from rotorwatch.design.gains.proving import nearest_certified
from rotorwatch.design.gains.tuning import tune
from rotorwatch.errors import InputError
from rotorwatch.gain import FORMAT_VERSION, Certificate, Gain, Limits
from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import Array

# Rad. A start from rest misses δ by less than this even in the swings after a close fault.
START_ERROR = 0.25

# Below the first share of the envelope another gain is tried, and below the second the design fails.
_GOOD_SHARE, _LEAST_SHARE = 0.7, 0.5

_DEFAULT_LIMITS, _WHOLE_CHART = Limits(), Envelope()
# The other gain is fitted to the middle of the envelope, since one proof cannot span all of it.
_CORE_QUANTILES = (0.2, 0.8)
# Frames a second. No PMU reports outside this range, so such a rate is a slip of the keyboard.
_LEAST_RATE, _MOST_RATE = 1, 1000


class DesignError(InputError):
    """No certified gain was found. The message says what to relax."""


def design_gain(
    machine: Machine,
    *,
    limits: Limits = _DEFAULT_LIMITS,
    envelope: Envelope | RecordedEnvelope = _WHOLE_CHART,
    rate: float = 60.0,
    progress: Callable[[float], None] = lambda _: None,
) -> Gain:
    """Design a gain that is certified for `limits` on as much of `envelope` as can be proved.

    `rate` is the frames a second that the gain is most accurate at. It works at any from 10 to 120.
    `progress` is called with the share of the envelope that is certified so far.
    """
    if not _LEAST_RATE <= rate <= _MOST_RATE:
        raise InputError(
            f"the rate is {rate:g}. Give the number of frames that the PMU sends each second, "
            f"from {_LEAST_RATE} to {_MOST_RATE}"
        )
    model = build_model(machine)
    try:
        tuned = gain_file(machine, tune(model, limits, rate))
    except (np.linalg.LinAlgError, ValueError):
        raise DesignError(f"no stable gain was found for {machine.name}. {_relax(machine, limits)}") from None
    points = envelope.points(tuned)
    if not observable(points.coordinates).any():
        raise DesignError(_advice(machine, limits, points, 0))

    best = _certify(tuned, limits, points, progress)
    if _share(best, points) < _GOOD_SHARE:
        rows = points.coordinates[observable(points.coordinates)]
        core = surround(model, limits, np.quantile(rows, _CORE_QUANTILES, axis=0))
        if (L := nearest_certified(model, limits, np.array(tuned.L), core)) is not None:
            other = _certify(gain_file(machine, L), limits, points, progress)
            best = max(best, other, key=lambda gain: _share(gain, points))
    if (share := _share(best, points)) < _LEAST_SHARE:
        raise DesignError(_advice(machine, limits, points, share))
    return best


def certified_share(gain: Gain, envelope: Envelope | RecordedEnvelope = _WHOLE_CHART) -> float:
    """How much of `envelope`, from 0 to 1, lies in the regions of the gain's certificate."""
    return _share(gain, envelope.points(gain))


def _share(gain: Gain, points: Points) -> float:
    if gain.certificate is None or len(points.power) == 0:
        return 0.0
    return float(covered(points.coordinates, gain.certificate.proofs).mean())


def gain_file(machine: Machine, L: Array, certificate: Certificate | None = None) -> Gain:
    return Gain(format_version=FORMAT_VERSION, machine=machine, L=L.tolist(), certificate=certificate)


def _certify(gain: Gain, limits: Limits, points: Points, progress: Callable[[float], None]) -> Gain:
    L = np.array(gain.L)
    proofs = cover(gain.model, limits, L, points.coordinates, progress)
    if not proofs:
        return gain
    return gain_file(
        gain.machine, L, Certificate(limits=limits, start_error=START_ERROR, proofs=tuple(proofs))
    )


def _advice(machine: Machine, limits: Limits, points: Points, share: float) -> str:
    start = f"no gain for {machine.name} could be certified on more than {share:.0%} of the envelope."
    if len(points.power) == 0 or observable(points.coordinates).mean() < _GOOD_SHARE:
        return (
            f"{start} In much of it the field is too weak for the rotor angle to be observed. "
            "Raise the lower limit of q, or lower the upper limit of p"
        )
    return f"{start} {_relax(machine, limits)}"


def _relax(machine: Machine, limits: Limits) -> str:
    raised = [
        f"{name} (now {value:g}, default {default:g})"
        for (name, value), (_, default) in zip(limits, _DEFAULT_LIMITS, strict=True)
        if value > default
    ]
    lower = " or ".join(raised) or "the noise limits and the rates"
    return " ".join([f"Lower {lower}, or narrow the envelope.", *machine.warnings()])
