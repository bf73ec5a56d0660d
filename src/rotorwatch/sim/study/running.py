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
    """Run the experiments on a PST data file, or on the built-in system.

    Writes report.html, results.json and gains/ into `folder`. `quick` leaves out the usual gain, the
    further draws of the noise and most of the searches. `progress` is called with the share that is done.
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
