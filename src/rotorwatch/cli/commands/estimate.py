"""Estimate a generator's states from a PMU recording.

It writes one row for each frame, with the rotor angle, speed, transient voltages, mechanical torque and field
voltage, their margins and error bounds, and a status. It prints how it understood the recording's columns and
units, so that you can check them, and what happened to the machine, such as a disturbance or a pole slip.

For example:

  rotorwatch estimate G1.gain.json examples/G1.pmu.csv -o out.csv --plot
"""

import argparse
from pathlib import Path

from rotorwatch.cli.options.recording import add_declarations, declared_in


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "gain", metavar="GAIN.json", help="The generator's gain file, from `rotorwatch design`."
    )
    parser.add_argument(
        "recording",
        metavar="RECORDING",
        help="The recording: a CSV, Parquet or COMTRADE file, or a C37.118 capture.",
    )
    parser.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="OUT.csv",
        help="The file for the estimates. It is Parquet if its name ends in .parquet, and otherwise CSV.",
    )
    parser.add_argument(
        "--smooth",
        action="store_true",
        help="Estimate each frame from the frames after it too. This is more accurate than the live "
        "estimate, so use it to look back at an event.",
    )
    parser.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="FILE",
        help="Draw the measurements, the estimates with their margins, and the events in a .png, .svg or "
        ".pdf file. Without FILE, the plot takes the output's name with .png.",
    )
    parser.add_argument(
        "--plot-bounds",
        action="store_true",
        help="Draw the certified bounds too. They are worst cases, and often fill a panel. This flag "
        "implies --plot.",
    )
    parser.add_argument(
        "--allow-uncertified",
        action="store_true",
        help="Run even if the gain's certificate fails. The estimates then have no error bounds.",
    )
    add_declarations(parser)


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.analysis import estimate_file
    from rotorwatch.cli.terminal import progress, say, warn
    from rotorwatch.cli.views.events import event_lines

    declared = declared_in(arguments)
    output = Path(arguments.output)
    wants_plot = arguments.plot is not None or arguments.plot_bounds
    plot = (arguments.plot or output.parent / f"{output.stem}.png") if wants_plot else None
    with progress("estimating") as report:
        summary = estimate_file(
            arguments.gain,
            arguments.recording,
            output,
            plot=plot,
            declared=declared,
            allow_uncertified=arguments.allow_uncertified,
            progress=report,
            plot_bounds=arguments.plot_bounds,
            smooth=arguments.smooth,
        )

    say(f"Read {arguments.recording}")
    for line in summary.description:
        say(f"  {line}")
    typical = f", from the typical parameters of a {summary.typical} unit" if summary.typical else ""
    rows = "smoothed " * arguments.smooth + ("row" if summary.frames == 1 else "rows")
    say(f"Wrote {summary.frames:,} {rows} to {output}{typical}")
    for status, count in summary.statuses.items():
        say(f"  {status:<18}{count:>10,}{count / summary.frames:>8.1%}")
    if summary.events:
        say("What happened to the machine")
        for line in event_lines(summary.events):
            say(f"  {line}")
    if plot is not None:
        say(f"Drew the plot in {plot}")
    for warning in summary.warnings:
        warn(warning)
    return 0
