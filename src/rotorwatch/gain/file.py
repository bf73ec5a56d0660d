"""The gain file: a machine, its observer gain L, and the certificate for the two."""

import math
from typing import Annotated, Any, Final, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from rotorwatch.document import Document, Number
from rotorwatch.gain.region import Range, Region
from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import STATES, Array, Drift, Model

FORMAT_VERSION: Final = 1

# The kernel keeps one bit for each region, and a table with an entry for each pair.
MAX_REGIONS = 32

_PAPER_INPUTS = {"two_axis": {"tm", "efd"}, "tenth_order": {"v_ref", "p_ref"}}

_Entry = Annotated[float, Field(ge=-1e30, le=1e30, strict=True)]
_Size = Annotated[Number, Field(ge=1e-12, le=1e9)]
_Constant = Annotated[Number, Field(ge=1e-30, le=1e30)]
_Matrix = tuple[tuple[_Entry, ...], ...]


class Limits(Document):
    """The disturbances that the certified bounds allow for, all at once.

    A limit outside its range raises pydantic's `ValidationError`, which is a kind of `ValueError`.

    Args:
        voltage_noise: The largest error of the voltage phasor, per unit, sampling error included.
        current_noise: The same for the current phasor.
        tm_rate: How fast the mechanical torque may change, in per unit a second.
        efd_rate: How fast the field voltage may change, in per unit a second.
    """

    voltage_noise: Annotated[Number, Field(ge=1e-6, le=1)] = 0.003
    current_noise: Annotated[Number, Field(ge=1e-6, le=1)] = 0.003
    tm_rate: Annotated[Number, Field(ge=1e-4, le=1e3)] = 0.1
    efd_rate: Annotated[Number, Field(ge=1e-3, le=1e4)] = 10.0

    def rate_of(self, drift: Drift) -> float:
        """How fast `drift`, one of a model's unknown inputs, may move its state, in per unit a second."""
        return drift.share * getattr(self, drift.limit)


class Bounds(Document):
    """The largest error of each state once the transient has died away, in the state's own unit."""

    delta: _Size
    omega: _Size
    eq_p: _Size
    ed_p: _Size
    tm: _Size
    efd: _Size

    def as_array(self) -> Array:
        return np.array([getattr(self, state) for state in STATES])


class Proof(Document):
    """A Lyapunov function V = eᵀPe for one region, with V̇ ≤ −α·(V − 1) while |δ − δ̂| ≤ `angle_error`."""

    region: Region
    angle_error: Annotated[Number, Field(ge=1e-6, le=1.5)]
    alpha: _Size
    multipliers: dict[str, _Size]
    P: _Matrix
    bounds: Bounds


class Certificate(Document):
    """One proof for each region. Together the regions make up the envelope."""

    limits: Limits
    start_error: Annotated[Number, Field(ge=1e-3, le=3)]
    """The error in δ, in rad, that is assumed at a start and after the assumptions have failed."""
    proofs: Annotated[tuple[Proof, ...], Field(min_length=1, max_length=MAX_REGIONS)]


class Theorem(Document):
    """An answer to the paper's Theorem 1, for the constants `scale`·γ_f and `scale`·γ_l, and Z = `z`·I."""

    delta: Range
    """The rotor angles of the operating box, in rad in the network frame. C is taken at their middle."""
    C: _Matrix
    gamma_f: _Constant
    gamma_l: _Constant
    scale: _Constant
    z: _Constant
    P: _Matrix
    nu1: _Constant
    nu2: _Constant
    nu4: _Constant
    nu5: _Constant
    nu6: _Constant

    @property
    def mu(self) -> float:
        """The performance level μ̄."""
        return math.sqrt(self.nu1 * self.nu2)


class PaperObserver(Document):
    """Marks a gain as the paper's: constant in the network frame, with fixed inputs, and never certified."""

    inputs: dict[str, _Entry]
    """The paper's r: `tm` and `efd`, or `v_ref` and `p_ref` for the tenth-order model."""
    theorem: Theorem | None = None


class Gain(Document):
    """What `rotorwatch design` writes: a machine, the observer's gain for it, and the proof of its bounds.

    `load`, `from_json` and `from_dict` raise `InputError` if the file has the wrong shape. They do not check
    what it claims, which `verify` does, as does every `Observer`.

    Args:
        format_version: The version of the file's format.
        machine: The machine that the gain was designed for.
        L: How strongly a misfit of the measurements corrects each state.
        certificate: The proof of the error bounds, if there is one.
        paper: Set if the gain is for the paper's own observer.

    >>> gain = Gain.load("G1.gain.json")
    >>> gain.machine.name, gain.certificate.limits.voltage_noise
    ('G1', 0.003)
    """

    format_version: Literal[1]
    machine: Machine
    L: _Matrix
    """One row for each state of the model, and a column each for the d and q residuals.

    With `paper`, one row for each of the paper's states, and a column each for the errors in e_R and e_I.
    """
    certificate: Certificate | None = None
    paper: PaperObserver | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        if "format_version" not in content and "xd" in content:
            raise ValueError("this is a machine file. Make a gain file from it with `rotorwatch design`")
        version = content.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise ValueError(
                f"format_version {version} is newer than this release reads ({FORMAT_VERSION}). "
                "Upgrade Rotorwatch"
            )
        return content

    @model_validator(mode="after")
    def _paper_fits(self) -> Self:
        if self.paper:
            inputs = _PAPER_INPUTS.get(self.machine.model)
            if inputs is None or self.certificate or set(self.paper.inputs) != inputs:
                raise ValueError(
                    "a gain of the paper's method has no certificate, and needs a two_axis machine with the "
                    "inputs tm and efd, or a tenth_order one with v_ref and p_ref. Design the gain again"
                )
        return self

    @model_validator(mode="after")
    def _shapes_fit(self) -> Self:
        n = self.model.n - (len(self.paper.inputs) if self.paper else 0)
        matrices = [("L", self.L, 2)]
        matrices += [("P", proof.P, n) for proof in (self.certificate.proofs if self.certificate else ())]
        for name, rows, width in matrices:
            if len(rows) != n or any(len(row) != width for row in rows):
                raise ValueError(
                    f"{name} must have {n} rows of {width} for the {self.machine.model} model. "
                    "Design the gain again"
                )
        return self

    @property
    def model(self) -> Model:
        """The machine's equations, as matrices."""
        return build_model(self.machine)
