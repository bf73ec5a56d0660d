"""The paper's experiments, with its methods and ours side by side."""

from rotorwatch.sim.study.results import Results
from rotorwatch.sim.study.running import run_study

__all__ = ["Results", "run_study"]
