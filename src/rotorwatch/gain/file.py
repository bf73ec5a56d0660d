"""The gain file: a machine, its observer gain L, and the certificate for the two."""

import math
from typing import Annotated, Any, ClassVar, Final, Literal, Self

from pydantic import Field, model_validator

from rotorwatch.document import Document, Entry, Matrix, Number
from rotorwatch.file_kinds import FileKind, mix_up
from rotorwatch.gain.certificate import Certificate
from rotorwatch.gain.region import Range
from rotorwatch.gain.schedule import LEVELS, Schedule
from rotorwatch.machine import Machine
from rotorwatch.machine.equations import build_model
from rotorwatch.machine.model import Model

FORMAT_VERSION: Final = 2

_PAPER_INPUTS = {"two_axis": {"tm", "efd"}, "tenth_order": {"v_ref", "p_ref"}}

_Constant = Annotated[Number, Field(ge=1e-30, le=1e30)]


class Theorem(Document):
    """An answer to the paper's Theorem 1, for the constants `scale`·γ_f and `scale`·γ_l, and Z = `z`·I."""

    delta: Range
    """The rotor angles of the operating box, in rad in the network frame. C is taken at their middle."""
    C: Matrix
    gamma_f: _Constant
    gamma_l: _Constant
    scale: _Constant
    z: _Constant
    P: Matrix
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

    inputs: dict[str, Entry]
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
        schedule: The gains of the adaptive observer. Without it, the constant gain L gives the estimates.

    >>> gain = Gain.load("G1.gain.json")
    >>> gain.machine.name, gain.certificate.limits.voltage_noise
    ('G1', 0.003)
    """

    _file_kind: ClassVar = FileKind.GAIN

    format_version: Literal[1, 2]
    machine: Machine
    L: Matrix
    """One row for each state of the model, and a column each for the d and q residuals.

    With `paper`, one row for each of the paper's states, and a column each for the errors in e_R and e_I.
    """
    certificate: Certificate | None = None
    paper: PaperObserver | None = None
    schedule: Schedule | None = None

    @model_validator(mode="before")
    @classmethod
    def _known_format(cls, content: Any) -> Any:
        if not isinstance(content, dict):
            return content
        if "format_version" not in content and "xd" in content:
            raise ValueError(mix_up(FileKind.MACHINE, FileKind.GAIN))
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

    @model_validator(mode="after")
    def _schedule_fits(self) -> Self:
        if self.schedule and (self.paper or self.format_version == 1):
            raise ValueError(
                "a schedule needs format_version 2 and the certified method. Design the gain again"
            )
        shape = [2 * len(self.L)] * LEVELS**2
        if self.schedule and any(list(map(len, point.gains)) != shape for point in self.schedule.points):
            raise ValueError(
                f"each point of the schedule must have {len(shape)} gains of {shape[0]} numbers. "
                "Design the gain again"
            )
        if self.schedule and (up := self.schedule.start_up) and len(up.start.errors) != len(self.L):
            raise ValueError(f"the start-up must have {len(self.L)} errors. Design the gain again")
        return self

    @property
    def model(self) -> Model:
        """The machine's equations, as matrices."""
        return build_model(self.machine)
