"""The report: one HTML page that needs no other file."""

from importlib.metadata import version
from importlib.resources import files

import numpy as np
from jinja2 import Environment, StrictUndefined

from rotorwatch.sim.study.methods import NAMES
from rotorwatch.sim.study.results import Experiment, Results
from rotorwatch.sim.study.setting import published

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Between these, three significant digits read well without a power of ten.
_LEAST_PLAIN, _MOST_PLAIN = 0.001, 999.5


def render(results: Results, figures: dict[str, str]) -> str:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"figure": figure, "percent": "{:.0%}".format, "median": np.median}
    environment.tests |= {
        "reached_by": Experiment.reached,
        "restarted": lambda e: any(score.restarts for score in e.scores.values()),
        "lacking_a_certificate": lambda e: "certified" not in e.certificates,
    }
    template = (
        files("rotorwatch.sim.study.reporting").joinpath("report.html.jinja").read_text(encoding="utf-8")
    )
    cases = {number: results.experiments[f"case{number}"] for number in published.CASES}
    return environment.from_string(template).render(
        results=results,
        cases=cases,
        figures=figures,
        names=NAMES,
        published=published,
        version=version("rotorwatch"),
    )


def figure(value: float | None) -> str:
    """Three significant digits, and a dash for none."""
    if value is None:
        return "–"
    if value == 0:
        return "0"
    if _LEAST_PLAIN <= abs(value) < _MOST_PLAIN:
        return f"{value:#.3g}".rstrip(".")
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}×10{str(int(exponent)).translate(_RAISED)}"
