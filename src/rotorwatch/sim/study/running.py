"""The whole study, from a case to a folder of results."""

import tempfile
from collections.abc import Callable
from pathlib import Path

from threadpoolctl import threadpool_limits

from rotorwatch.errors import InputError
from rotorwatch.files import StrPath, write_text
from rotorwatch.sim.measurement import Noise
from rotorwatch.sim.power_system.cases import load_case
from rotorwatch.sim.study.experiments import run_experiments
from rotorwatch.sim.study.reporting.figures import draw_figures
from rotorwatch.sim.study.reporting.report import render
from rotorwatch.sim.study.results import Results
from rotorwatch.sim.study.setting.site import choose_site

_DRAWING_SHARE = 0.05


def run_study(
    folder: StrPath,
    case: StrPath | None = None,
    *,
    seed: int = 0,
    quick: bool = False,
    progress: Callable[[float], None] = lambda _: None,
) -> Results:
    """Run the paper's experiments with its methods and ours, and write a report. This can take minutes.

    Args:
        folder: Receives report.html, results.json and the gains in gains/.
        case: A Power System Toolbox data file. The default is the built-in 68-bus system.
        seed: A whole number of 0 or more, which fixes all the noise.
        quick: Whether to leave out the usual gain, the further draws of the noise and most of the searches.
        progress: Is called with the share of the work that is done, from 0 to 1.

    Returns:
        The numbers that results.json holds.

    Raises:
        InputError: The seed or the case is not usable, or the folder cannot be written.
    """
    seed = int(Noise(seed=seed).seed)
    site = choose_site(load_case(case))
    _check_writable(Path(folder))
    # More threads would slow these small matrices down, and could change the last digits.
    with threadpool_limits(1):
        outcome = run_experiments(site, seed, quick, lambda share: progress(share * (1 - _DRAWING_SHARE)))
    results = Results(
        format_version=1,
        case="the built-in 68-bus system" if case is None else _printable(Path(case).name),
        seed=seed,
        quick=quick,
        fault=f"{site.fault.bus}-{site.fault.to_bus}",
        notes=(*site.substitutes, *site.case.notes, *outcome.warnings),
        experiments=outcome.experiments,
        theorems=outcome.theorems,
    )
    page = render(results, draw_figures(outcome))
    for name, gain in outcome.gains.items():
        gain.save(Path(folder, "gains", f"{name}.gain.json"))
    results.save(Path(folder, "results.json"))
    write_text(Path(folder, "report.html"), page)
    progress(1.0)
    return results


def _check_writable(folder: Path) -> None:
    """Fail before the minutes of work, and not after them."""
    try:
        (folder / "gains").mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}. Name a folder that you can write to."
        ) from None


def _printable(name: str) -> str:
    """A file's name may hold bytes that are not UTF-8."""
    return "".join(letter if letter.isprintable() else "?" for letter in name)
