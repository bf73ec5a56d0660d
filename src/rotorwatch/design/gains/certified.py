"""The certified design: tune a gain for accuracy, then prove it over the envelope."""

from collections.abc import Callable

import numpy as np

from rotorwatch.design.gains.covering import cover, covered, observable, surround
from rotorwatch.design.gains.envelope import Envelope, Points, RecordedEnvelope
from rotorwatch.design.gains.proving import nearest_certified
from rotorwatch.design.gains.refining import refine
from rotorwatch.design.gains.scheduling import design_schedule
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
    """No gain with proven error bounds was found for a machine. The message says what to change."""


def design_gain(
    machine: Machine,
    *,
    limits: Limits = _DEFAULT_LIMITS,
    envelope: Envelope | RecordedEnvelope = _WHOLE_CHART,
    rate: float = 60.0,
    progress: Callable[[float], None] = lambda _: None,
    adaptive: bool = True,
) -> Gain:
    """Design a machine's gain, with error bounds that are proved on as much of `envelope` as possible.

    This takes a few seconds. The gain is tuned for accuracy first, and then proved region by region.

    Args:
        machine: The generator's parameters.
        limits: The largest PMU noise (per unit) and the fastest changes of Tm and Efd (per unit a second)
            for which the bounds must hold.
        envelope: The operating points at which they must hold. The default is the whole capability chart.
        rate: The frames a second at which the gain is most accurate. It works at any rate from 10 to 120.
        progress: Is called with the share of the envelope, from 0 to 1, that is proved so far.
        adaptive: Also design the table of gains from which the observer picks by the stream's noise and
            activity. Without it, one constant gain gives the estimates, as in the paper.

    Returns:
        The gain with its certificate. `certified_share` tells how much of the envelope that covers.

    Raises:
        DesignError: Less than half of the envelope could be proved.
        InputError: The rate is not between 1 and 1000, or a recorded envelope has no usable frame.

    Example:
        >>> from rotorwatch import Machine, verify
        >>> from rotorwatch.design import Envelope, design_gain
        >>> near_rated = Envelope(p=(0.7, 0.9), q=(0.1, 0.3), v=(0.99, 1.01))
        >>> gain = design_gain(Machine.load("examples/G1.machine.json"), envelope=near_rated)
        >>> bool(verify(gain))
        True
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
        raise DesignError(
            f"no stable gain was found for {machine.name}, so its estimates would not settle. "
            f"{_relax(machine, limits)}"
        ) from None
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
    if not adaptive:
        return best
    try:
        return best.model_copy(update={"schedule": design_schedule(model, points)})
    except (np.linalg.LinAlgError, ValueError):
        raise DesignError(
            f"no adaptive gains were found for {machine.name}. Narrow the envelope, or design a constant gain"
        ) from None


def certified_share(gain: Gain, envelope: Envelope | RecordedEnvelope = _WHOLE_CHART) -> float:
    """The share of an envelope's operating points, from 0 to 1, at which the gain has error bounds.

    Args:
        gain: The gain. One without a certificate gives 0. The certificate is not checked: `verify` does that.
        envelope: The operating points. The default is the whole capability chart.

    Raises:
        InputError: A recorded envelope has no usable frame.
    """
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
    proofs = refine(gain.model, limits, L, proofs, points.coordinates)
    return gain_file(
        gain.machine, L, Certificate(limits=limits, start_error=START_ERROR, proofs=tuple(proofs))
    )


def _advice(machine: Machine, limits: Limits, points: Points, share: float) -> str:
    start = (
        f"no gain for {machine.name} could be given proven error bounds on more than {share:.0%} "
        "of the envelope (the operating points that were asked for)."
    )
    if len(points.power) == 0 or observable(points.coordinates).mean() < _GOOD_SHARE:
        return (
            f"{start} In much of the envelope the excitation is too weak for the rotor angle to be "
            "found from the terminals. Raise the lower limit of q, or lower the upper limit of p"
        )
    return f"{start} {_relax(machine, limits)}"


def _relax(machine: Machine, limits: Limits) -> str:
    raised = [
        f"{name} (now {value:g}, default {default:g})"
        for (name, value), (_, default) in zip(limits, _DEFAULT_LIMITS, strict=True)
        if value > default
    ]
    lower = " or ".join(raised) or ("the limits on the noise and on how fast Tm and Efd change")
    return " ".join([f"Lower {lower}, or narrow the envelope.", *machine.warnings()])
