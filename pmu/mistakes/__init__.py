"""Set-up mistakes that give plausible wrong numbers, as far as physics shows them."""

from rotorwatch.pmu.mistakes.examination import examine, find_mistakes
from rotorwatch.pmu.mistakes.finding import Finding, Reading

__all__ = ["Finding", "Reading", "examine", "find_mistakes"]
