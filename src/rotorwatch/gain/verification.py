"""Checking a gain file's certificate from its machine, limits and regions, without a solver."""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from rotorwatch.gain.certificate import Certificate, Limits, Proof
from rotorwatch.gain.error_system import ErrorSystem, error_system, error_systems
from rotorwatch.gain.file import Gain
from rotorwatch.gain.frame_response import FrameResponse
from rotorwatch.gain.noise_response import NoiseResponse
from rotorwatch.gain.paper_theorem import check_theorem
from rotorwatch.gain.peak_gains import PeakGains, cell_gains
from rotorwatch.machine.model import DELTA, STATES, Array, Model

# Building a matrix and factorising it each err by at most a few hundred times 1.1e-16 of the size of
# its terms. This margin is some hundred times that.
_MARGIN = 1e-11

# Smaller terms than this could underflow, and the margin with them.
_LEAST_SIZE = 1e-100


@dataclass(frozen=True)
class Verdict:
    """What `verify` found. In an `if`, a verdict is true only if the certificate holds.

    Args:
        problems: One sentence for each part of the certificate that fails. Empty if it holds.
    """

    problems: tuple[str, ...]

    @property
    def holds(self) -> bool:
        """Whether the certificate passed every check."""
        return not self.problems

    def __bool__(self) -> bool:
        return self.holds

    def __str__(self) -> str:
        if self.holds:
            return "the certificate holds"
        others = len(self.problems) - 1
        return self.problems[0] + (f" (and {others} more)" if others else "")


def verify(gain: Gain) -> Verdict:
    """Check a gain's certificate from its machine, limits and regions, without a solver.

    Each matrix inequality is built anew and tested, and so is each stated bound, with a margin that covers
    rounding. A false certificate raises nothing: the verdict is then false, and lists the problems.

    Args:
        gain: The gain to check, as `Gain.load` or `design_gain` gives it.

    >>> print(verify(Gain.load("G1.gain.json")))
    the certificate holds
    """
    return Verdict(examine(gain)[0].problems + _check_schedule(gain))


def _check_schedule(gain: Gain) -> tuple[str, ...]:
    """The bounds hold whatever the schedule's gains are, but the margins need each of them to settle."""
    if gain.schedule is None:
        return ()
    model, points = gain.model, zip(gain.schedule.powers(), gain.schedule.table(), strict=True)
    problems = tuple(
        f"point {number} of the schedule: a gain would not let the estimates settle"
        for number, (power, gains) in enumerate(points, start=1)
        if np.isnan(NoiseResponse.at(model, power).variances(gains)).any()
    )
    start_up = gain.schedule.start_up
    if start_up and np.isnan(FrameResponse.of(model, start_up.start).stage_variances(start_up)).any():
        return (*problems, "the start-up's gains would not let the estimates settle")
    return problems


@dataclass(frozen=True)
class Evidence:
    """What the verifier built for a certificate that holds. The live bounds are made from it."""

    systems: list[ErrorSystem]
    cells: PeakGains | None


def examine(gain: Gain) -> tuple[Verdict, Evidence | None]:
    """The verdict, and the evidence if the certificate holds."""
    if gain.paper:
        return Verdict((check_theorem(gain),)), None
    if gain.certificate is None:
        return Verdict(("the gain carries no certificate",)), None
    L, systems = np.array(gain.L), error_systems(gain)
    problems = tuple(
        f"region {number}: {problem}"
        for number, (proof, system) in enumerate(zip(gain.certificate.proofs, systems, strict=True), start=1)
        if (problem := _check(system, L, proof))
    )
    # The cells build on what the regions prove.
    cells = None if problems else cell_gains(gain)
    if cells:
        problems = _check_cells(gain.certificate, cells)
    return Verdict(problems), None if problems else Evidence(systems, cells)


def _check_cells(certificate: Certificate, gains: PeakGains) -> tuple[str, ...]:
    owners, cells = zip(*certificate.cells, strict=True)
    bounds = np.array([cell.bounds.as_array() for cell in cells])
    transient = np.array([cell.transient.as_array() for cell in cells])
    # Written so that a NaN fails.
    low_bounds = ~(bounds > gains.bounds(bounds[:, DELTA]))
    low_transient = ~(transient > gains.transient(bounds[:, DELTA], transient[:, DELTA]))

    problems = []
    for k in np.flatnonzero(~gains.valid | (low_bounds | low_transient).any(axis=1)):
        if gains.valid[k]:
            what, low = (
                ("bound on", low_bounds[k]) if low_bounds[k].any() else ("transient of", low_transient[k])
            )
            problem = f"the stated {what} {', '.join(compress(STATES, low))} is lower than can be proved"
        else:
            problem = "it must lie in its region, with a decay and a step that suit the observer's poles"
        problems.append(f"region {owners[k] + 1}, cell {k - owners.index(owners[k]) + 1}: {problem}")
    return tuple(problems)


def check_proof(model: Model, L: Array, limits: Limits, proof: Proof) -> str | None:
    """Say what is wrong with one proof, or None if it holds."""
    return _check(error_system(model, limits, proof.region, proof.angle_error), L, proof)


def _check(system: ErrorSystem, L: Array, proof: Proof) -> str | None:
    P = np.array(proof.P)
    if not np.array_equal(P, P.T) or not surely_positive(P, np.abs(P)):
        return "P is not symmetric and positive definite"

    if sorted(proof.multipliers) != sorted(system.channel_names):
        return f"the multipliers must be those of {', '.join(system.channel_names)}"
    if math.fsum(proof.multipliers.values()) > proof.alpha * (1 - _MARGIN):
        return "the multipliers add up to more than alpha"

    multipliers = np.diag([proof.multipliers[channel] for channel in system.channels])
    flow, drive = P @ (system.A - L @ system.C), P @ (system.B - L @ system.D)
    # A sum over phasor parts may cancel, so each entry of the δ column counts at its largest.
    A_size, C_size = np.abs(system.A).max(axis=0), np.abs(system.C).max(axis=0)
    flow_size = np.abs(P) @ (A_size + np.abs(L) @ C_size)
    drive_size = np.abs(P) @ (np.abs(system.B) + np.abs(L) @ np.abs(system.D))
    lmi = _lmi(flow, proof.alpha * P, drive, -multipliers)
    if not surely_positive(-lmi, _lmi(flow_size[None], proof.alpha * np.abs(P), drive_size, multipliers)):
        return "the LMI fails, so L and the machine are not the ones that were certified"

    bounds = proof.bounds.as_array()
    # b² ≥ (P⁻¹)ᵢᵢ holds exactly when P − eᵢeᵢᵀ/b² is positive semidefinite, which needs no inverse.
    dents = np.zeros((len(STATES), *P.shape))
    dents[np.diag_indices(len(STATES), ndim=3)] = bounds**-2
    if not surely_positive(P - dents, np.abs(P) + dents):
        low = [
            s for s, dent in zip(STATES, dents, strict=True) if not surely_positive(P - dent, abs(P) + dent)
        ]
        return f"the stated bound on {', '.join(low)} is lower than P proves"
    if bounds[DELTA] >= proof.angle_error:
        return "the bound on delta is not below the angle error that the region allows for"
    return None


def _lmi(flow: Array, decay: Array, drive: Array, corner: Array) -> Array:
    """[[flow + flowᵀ + decay, drive], [driveᵀ, corner]] for each vertex."""
    n, width = drive.shape
    matrix = np.empty((len(flow), n + width, n + width))
    matrix[:, :n, :n] = flow + flow.mT + decay
    matrix[:, :n, n:], matrix[:, n:, :n], matrix[:, n:, n:] = drive, drive.T, corner
    return matrix


def surely_positive(matrices: Array, term_sizes: Array) -> bool:
    """Whether symmetric matrices are positive definite despite rounding.

    `term_sizes` holds, for each entry, the sum of the magnitudes of the terms that were added to make it.
    The margin makes the unknown rounding error diagonally dominated, in units that even out the rows.
    """
    size = np.sqrt(np.diagonal(term_sizes, axis1=-2, axis2=-1))
    if not (np.isfinite(matrices).all() and np.isfinite(term_sizes).all() and (size > _LEAST_SIZE).all()):
        return False
    margin = _MARGIN * size * (term_sizes / size[..., None, :]).sum(axis=-1)
    try:
        factor = np.linalg.cholesky(matrices - margin[..., None] * np.eye(size.shape[-1]))
    except np.linalg.LinAlgError:
        return False
    return bool(np.isfinite(factor).all())
