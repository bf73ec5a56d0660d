"""The flags of `rotorwatch design --method paper`, and what it prints."""

import argparse
import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rotorwatch.design.paper.synthesis import PaperDesign
    from rotorwatch.machine import Machine

FLAGS = ("sca", "nu2", "nu4", "scale", "input")
# Characters in a printed line of prose.
_WIDTH = 100


def add_paper_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the paper's method",
        "These options apply to --method paper, which is for research. Its gain has no error bounds, and "
        "works only near the rotor angle that it was designed for. Take that angle from a recording with "
        "--envelope-from.",
    )
    group.add_argument(
        "--nu2", type=float, metavar="X", help="The constant nu2 of the paper's Theorem 1 (default: 50)."
    )
    group.add_argument(
        "--nu4",
        type=float,
        metavar="X",
        help="The constant nu4 of that theorem, which is the error's rate of decay per second (default: 1).",
    )
    group.add_argument(
        "--sca",
        action="store_true",
        default=None,
        help="Search for a better nu4, by the paper's successive convex approximation.",
    )
    group.add_argument(
        "--scale",
        type=float,
        metavar="X",
        help="Multiply the Lipschitz constants, which bound the model's nonlinearity, by X (default: the "
        "largest factor that gives a gain).",
    )
    group.add_argument(
        "--input",
        action="append",
        metavar="NAME=PU",
        help="Fix an input at a per-unit value, as in --input tm=0.9. NAME is tm or efd, or v_ref or p_ref "
        "for a tenth_order machine. Repeat the option for each input (default: the steady-state values).",
    )


def paper_options(arguments: argparse.Namespace) -> dict[str, Any]:
    from rotorwatch.errors import InputError

    options = {name: value for name in FLAGS if (value := getattr(arguments, name)) is not None}
    inputs: dict[str, float] = {}
    for assignment in options.pop("input", []):
        name, _, value = (part.strip().lower() for part in assignment.partition("="))
        try:
            if name in inputs:
                raise ValueError
            inputs[name] = float(value)
        except ValueError:
            raise InputError(
                f"cannot use --input {assignment}. Give each input once, with a number, as in --input tm=0.9."
            ) from None
    return options | {"inputs": inputs}


def cautions(machine: "Machine", design: "PaperDesign") -> list[str]:
    found = []
    if design.gain.machine.model != machine.model:
        found.append(
            f"the paper's model has no damper windings or saturation, so the {machine.model} model is "
            "reduced to two_axis."
        )
    if not design.converges:
        found.append(
            "in a trial, the estimate did not recover from a rotor angle that started 0.4 rad (23°) off. For "
            "a gain that does, use the default method."
        )
    (low, high), stable = design.theorem.delta, design.stable_angles
    if stable and not (stable[0] <= low and high <= stable[1]):
        found.append(
            f"the rotor angle ranges from {low:.2f} to {high:.2f} rad, further than this gain can follow."
        )
    return [f"{machine.name}: {text}" for text in found]


def report(design: "PaperDesign") -> str:
    from textwrap import fill

    from rotorwatch.gain.paper_theorem import check_theorem

    assert design.gain.paper
    theorem, stable, inputs = design.theorem, design.stable_angles, design.gain.paper.inputs
    level = f"{theorem.mu:.3g}, with nu2 = {theorem.nu2:g} and nu4 = {theorem.nu4:.3g}"
    if steps := len(design.levels) - 1:
        level += f" (from {math.sqrt(design.levels[0]):.3g}, in {steps} convex steps)"
    rows = {
        "Constants scaled by": f"{theorem.scale:.3g} (a gain exists up to {design.limit:.3g})",
        "Performance level mu": level,
        "Fixed inputs": ", ".join(f"{name} = {value:.4g}" for name, value in inputs.items()),
        "Designed for delta": "{:.2f} to {:.2f} rad".format(*theorem.delta),
        "Stable at rest for delta": "{:.2f} to {:.2f} rad".format(*stable)
        if stable
        else "no angle near that range",
    }
    advice = (
        "This gain is constant in the network frame, so it works only near the rotor angle that it was "
        "designed for. A frequency 0.01 Hz off nominal turns that angle by 1 rad in 16 s. "
        "For a real machine, use the default method."
    )
    table = "\n".join(f"  {name:<26}{value}" for name, value in rows.items())
    return "\n\n".join([fill(f"{check_theorem(design.gain)}.", _WIDTH), table, fill(advice, _WIDTH)])
