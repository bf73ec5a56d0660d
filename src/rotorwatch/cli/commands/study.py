"""Repeat the experiments of the paper that Rotorwatch builds on.

It compares the paper's estimators with Rotorwatch's on the same simulated faults, and writes report.html,
results.json and the gains. It takes a few minutes.

For example:

  rotorwatch study -o study --quick
"""

import argparse
from pathlib import Path

from rotorwatch.cli.terminal import progress, say, warn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", "--output", required=True, metavar="DIR", help="The folder in which to write the files.")
    add(
        "--case",
        metavar="FILE.m",
        help="The grid, as a Power System Toolbox data file (default: the built-in 68-bus system).",
    )
    add(
        "--quick",
        action="store_true",
        help="Design fewer gains and search more coarsely, to finish much sooner.",
    )
    add(
        "--seed",
        type=int,
        default=0,
        metavar="N",
        help="The random seed. The same seed gives the same numbers (default: 0).",
    )


def run(arguments: argparse.Namespace) -> int:
    with progress("Running the study") as report:
        from rotorwatch.sim.study import run_study

        results = run_study(
            arguments.output, arguments.case, seed=arguments.seed, quick=arguments.quick, progress=report
        )
    for note in results.notes:
        warn(note)
    say("RMSE     In the paper   Its observer, our run   Our constant gain   Our adaptive observer")
    for key, case in results.experiments.items():
        if key.startswith("case"):
            paper = f"{case.scores['paper'].rmse:.3f}" if "paper" in case.scores else "no gain"
            remark = "" if case.reached("adaptive") else "  above the paper's"
            if "adaptive" not in case.certificates:
                remark = "  not certified"
            ours = f"{case.scores['certified'].rmse:<20.3f}{case.scores['adaptive'].rmse:.3f}"
            say(f"{case.title:9}{case.published['paper']:<15.3f}{paper:24}{ours}{remark}")
    say(f"The full report is in {Path(arguments.output, 'report.html')}")
    return 0
