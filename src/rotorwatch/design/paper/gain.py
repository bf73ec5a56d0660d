"""From a machine file to a gain of the paper's method."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rotorwatch.design.gains.certified import DesignError
from rotorwatch.design.gains.envelope import RecordedEnvelope
from rotorwatch.design.gains.tuning import tune
from rotorwatch.design.paper.box import Box, pairs
from rotorwatch.design.paper.model import PaperModel, paper_model
from rotorwatch.design.paper.problem import NU2, NU4, pose
from rotorwatch.design.paper.synthesis import PaperDesign, synthesise
from rotorwatch.errors import InputError
from rotorwatch.gain import FORMAT_VERSION, Gain, Limits
from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import STATES, Array

# Without a recording: rated voltage at this angle, this P + jQ, and a swing of this many rad either way.
# The rotor angle is then near 1.1 rad, like those of the paper's two generators.
_ANGLE_DEG, _POWER, _SWING = 20.0, 0.8 + 0.2j, 0.3

# Per unit. A larger input was given in MW or volts.
_MOST_INPUT = 100.0
# An odd count, so that the middle of the swing is one of the points.
_SWING_POINTS = 7
# Frames a second. The observer that only draws the box is tuned for the usual rate.
_TUNING_RATE = 60.0
# The fixed inputs are guesses, so more decimals of a per unit would only clutter the gain file.
_INPUT_DECIMALS = 4


def design_paper_gain(
    machine: Machine,
    *,
    envelope: RecordedEnvelope | None = None,
    inputs: Mapping[str, float] | None = None,
    nu2: float = NU2,
    nu4: float = NU4,
    sca: bool = False,
    scale: float | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> Gain:
    """Design the paper's observer by its Theorem 1. The gain is uncertified, and `verify` says why.

    The gain works only within about 1 rad of the rotor angles that it was designed for.

    Args:
        machine: The generator's parameters. A machine with dampers is reduced to `two_axis`.
        envelope: A recording that gives the operating range. Without one, the machine is assumed to deliver
            0.8 + j0.2 pu with its voltage at 20°.
        inputs: The fixed `tm` and `efd`, or `v_ref` and `p_ref` for the tenth-order model, per unit.
            They default to the values that hold the machine at that operating point.
        nu2: The theorem's ν₂. It scales the stored solution, and does not change the gain.
        nu4: The theorem's ν₄, a rate of decay in 1/s.
        sca: Whether to improve ν₄ by successive convex approximation.
        scale: The factor on the machine's Lipschitz constants, for whose full size the theorem cannot hold.
            The default is the largest for which it holds and the observer converges.
        progress: Is called with the share of the work that is done, from 0 to 1.

    Raises:
        DesignError: The theorem has no usable solution with these settings.
        InputError: An input or a setting is out of range, or the recording has no usable frame.
    """
    return design_for(
        machine, envelope=envelope, inputs=inputs, nu2=nu2, nu4=nu4, sca=sca, scale=scale, progress=progress
    ).gain


def design_for(
    machine: Machine,
    *,
    envelope: RecordedEnvelope | None = None,
    inputs: Mapping[str, float] | None = None,
    **options: Any,
) -> PaperDesign:
    """`design_paper_gain`, with all that was found on the way. The `options` are those of `synthesise`."""
    model = paper_model(machine)
    for name, value in (inputs or {}).items():
        if name not in model.inputs or not abs(value) <= _MOST_INPUT:
            raise InputError(
                f"the input {name} = {value:g} does not fit the {model.machine.model} model. Give "
                f"{' and '.join(model.inputs)}, per unit on the machine's base"
            )
    box, at_rest = _recorded(model, envelope) if envelope else _usual(model)
    fixed = dict(zip(model.inputs, at_rest.round(_INPUT_DECIMALS).tolist(), strict=True)) | dict(inputs or {})
    return synthesise(pose(model, box), fixed, **options)


def _usual(model: PaperModel) -> tuple[Box, Array]:
    voltage = np.exp(1j * (math.radians(_ANGLE_DEG) + np.linspace(-_SWING, _SWING, _SWING_POINTS)))
    u = pairs(np.conj(_POWER / voltage))
    x, q = model.rest(pairs(voltage), u)
    return Box.around(x, u), q[0]


def _recorded(model: PaperModel, envelope: RecordedEnvelope) -> tuple[Box, Array]:
    """Our own observer supplies the states. The controllers' are those at rest, but for Efd."""
    from rotorwatch.observer import Observer

    machine = model.machine
    try:
        L = tune(build_model(machine), Limits(), _TUNING_RATE)
    except (np.linalg.LinAlgError, ValueError):
        advice = (
            f"the states of {machine.name} cannot be estimated from the recording. Design the gain "
            "without the recording."
        )
        raise DesignError(" ".join([advice, *machine.warnings()])) from None
    gain = Gain(format_version=FORMAT_VERSION, machine=machine, L=L.tolist())
    estimates = Observer(gain, allow_uncertified=True).run(envelope.time, envelope.voltage, envelope.current)
    frames = np.isfinite(estimates["delta"])
    if not frames.any():
        raise InputError(
            "the recording has no usable frame to take the machine's operating range from. Check "
            "the units of its voltage and current"
        )
    y, u = (pairs(np.asarray(phasors)[frames]) for phasors in (envelope.voltage, envelope.current))
    x, q = model.rest(y, u)
    for column, name in enumerate(model.states):
        if name in STATES:
            x[:, column] = estimates[name][frames]
    return Box.around(x, u), np.median(q, axis=0)
