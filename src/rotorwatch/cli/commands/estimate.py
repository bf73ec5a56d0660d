"""Estimate a generator's states from a PMU recording.

Writes one row for each frame, and prints how the recording's columns and units were understood.
"""

import argparse
from pathlib import Path

from rotorwatch.cli.options.recording import add_declarations, declared_in


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("gain", metavar="GAIN.json", help="a gain file from `rotorwatch design`")
    parser.add_argument(
        "recording", metavar="RECORDING", help="CSV, Parquet, phasor COMTRADE or a C37.118 capture"
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="OUT.csv",
        help="where the estimates go: CSV, or Parquet if it ends in .parquet",
    )
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="FILE",
        help="draw the states and their bounds, as .png, .svg or .pdf (default: the output's name with .png)",
    )
    parser.add_argument(
        "--allow-uncertified", action="store_true", help="run a gain whose certificate fails, without bounds"
    )
    add_declarations(parser)


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.terminal import progress, say, warn
    from rotorwatch.pmu import estimate_file

    declared = declared_in(arguments)
    output = Path(arguments.output)
    plot = output.parent / f"{output.stem}.png" if arguments.plot == "" else arguments.plot
    with progress("estimating") as report:
        summary = estimate_file(
            arguments.gain,
            arguments.recording,
            output,
            plot=plot,
            declared=declared,
            allow_uncertified=arguments.allow_uncertified,
            progress=report,
        )

    say(f"Read {arguments.recording}")
    for line in summary.description:
        say(f"  {line}")
    typical = f", from the typical parameters of a {summary.typical} unit" if summary.typical else ""
    say(f"Wrote {summary.frames:,} {'row' if summary.frames == 1 else 'rows'} to {output}{typical}")
    for status, count in summary.statuses.items():
        say(f"  {status:<18}{count:>10,}{count / summary.frames:>8.1%}")
    if plot is not None:
        say(f"Drew {plot}")
    for warning in summary.warnings:
        warn(warning)
    return 0
