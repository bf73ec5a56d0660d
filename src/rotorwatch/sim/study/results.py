"""The study's numbers, as `results.json` holds them. docs/reference/commands.md describes the fields."""

from typing import Literal

from rotorwatch.document import Document
from rotorwatch.gain import Bounds, Limits


class Score(Document):
    rmse: float
    """The paper's: each state's root mean square error over all frames, summed over the states."""
    rmse_settled: float
    """The same, from 2 s on."""
    by_state: dict[str, float]
    largest_z: float
    """The largest ‖Z·e‖ from 10 s on."""
    restarts: int
    held_back: int
    """Frames that the observer took for spikes, and did not use."""
    seconds: float
    """Processor time. It is the only kind of figure that differs between two runs."""


class Assurance(Document):
    """A verified certificate, and how the run stood to it."""

    limits: Limits
    bounds: Bounds
    frames_over_limit: float
    """The share of frames whose voltage noise exceeded the certified limit."""
    frames_ok: int
    ok_beyond_bounds: int
    """Frames with the status `ok` in which the error of some state exceeded its bound."""


class Experiment(Document):
    title: str
    machine: str
    noise: str
    published: dict[str, float]
    """The paper's RMSE, by method."""
    scores: dict[str, Score]
    """By method."""
    certificates: dict[str, Assurance]
    """For those of our gains that have one."""
    scale: float | None = None
    """The factor on the Lipschitz constants at which the paper's gain was designed for this case."""
    z_bound: float | None = None
    """μ̄·sup‖w‖ for our run of the paper's observer."""
    predicted_rmse: float | None = None
    """What the linear error equation predicts for the certified gain, over all signs of the start."""
    other_draws: dict[str, tuple[float, ...]]
    """By method, the RMSE under further draws of the voltage's noise."""

    def reached(self, method: str) -> bool:
        """Whether that gain is certified, and its RMSE at or below what the paper prints for its observer."""
        return method in self.certificates and self.scores[method].rmse <= self.published["paper"]


class Interval(Document):
    """Bounds on J*. Theorem 2's is the solver's word, and the other two are checked without it."""

    lower: float
    upper: float
    theorem2: float | None = None


class Theorems(Document):
    """What became of Theorems 1 and 2 for one model."""

    order: int
    machine: str
    published: tuple[float, float]
    """The paper's lower and upper bound on J*."""
    gamma_f: float
    gamma_l: float
    """The paper's constants, which the designs start from."""
    own_gamma_f: float
    own_gamma_l: float
    """The constants of the box that the machine runs through here."""
    printed_status: str
    printed_mu: float | None = None
    printed_verdict: str | None = None
    printed_theorem2: float | None = None
    """What the solver, and then the verifier, say at the paper's constants."""
    scale: float | None = None
    """The factor on both constants at which the LMI holds and the figures below were found."""
    level: float | None = None
    """J with ν₂ and ν₄ fixed as in the paper."""
    sca_level: float | None = None
    paper_bracket: Interval | None = None
    vertex_bracket: Interval | None = None
    failures: tuple[str, ...] = ()


class Results(Document):
    """Everything that a study found.

    Attributes:
        format_version: The version of the layout of results.json.
        case: The name of the grid.
        seed: The seed of the noise.
        quick: Whether this was a quick run.
        fault: The faulted branch, as in "32-30".
        notes: Sentences on what was substituted, left out or doubtful.
        experiments: Each experiment's scores, under keys such as "case1", "ramps" and "scenario1".
        theorems: What became of the paper's theorems, for the fourth-order and the tenth-order model.
    """

    format_version: Literal[1]
    case: str
    seed: int
    quick: bool
    fault: str
    notes: tuple[str, ...]
    experiments: dict[str, Experiment]
    theorems: tuple[Theorems, ...]
