"""Estimate a generator's states from a PMU recording.

Writes one row for each frame, and prints how the recording's columns and units were understood.
"""

import argparse
from pathlib import Path

_CHOICES = {
    "--voltage-unit": ("kV|V|pu", None),
    "--voltage-to": ("line|neutral", "whether the voltage is line to line or line to neutral"),
    "--current-unit": ("A|kA|pu", None),
    "--current-direction": ("out|in", "whether current or power counts out of the machine (default) or in"),
    "--power-unit": ("MW|kW|W|pu", "of P, and likewise of Q, where they stand in for the current"),
    "--angle-unit": ("deg|rad", None),
    "--time-unit": ("s|ms|us|ns|ticks|days", "of a time that is a number"),
    "--date-order": ("dmy|mdy|ymd", "of a date such as 03/04/2025"),
    "--decimal": ("point|comma", "the decimal mark"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("gain", metavar="GAIN.json", help="a gain file from `rotorwatch design`")
    parser.add_argument("recording", metavar="RECORDING", help="a CSV file of time, voltage and current")
    parser.add_argument("-o", "--output", required=True, metavar="OUT.csv", help="where the estimates go")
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
    group = parser.add_argument_group("declarations", "For where the recording is ambiguous or mislabelled.")
    group.add_argument("--generator", metavar="NAME", help="which of several generators in the file")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help="a column, by name or by number from 1, for one of the roles time, date, v, v_angle, i, "
        "i_angle, p, q, v_real, v_imag, i_real and i_imag. May be repeated",
    )
    for flag, (options, text) in _CHOICES.items():
        group.add_argument(
            flag, type=str.lower, choices=options.lower().split("|"), metavar=options, help=text
        )
    group.add_argument("--rate", type=float, metavar="N", help="ignore any stamps, and count N rows a second")
    group.add_argument("--encoding", metavar="NAME", help="of a file in neither Unicode nor Windows-1252")


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.terminal import progress, say, warn
    from rotorwatch.pmu import Declared, estimate_file

    given = {name: getattr(arguments, name, None) for name in Declared.model_fields}
    given["columns"] = _columns(arguments.column)
    declared = Declared(**{name: value for name, value in given.items() if value is not None})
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
    say(f"Wrote {summary.frames:,} {'row' if summary.frames == 1 else 'rows'} to {output}")
    for status, count in summary.statuses.items():
        say(f"  {status:<18}{count:>10,}{count / summary.frames:>8.1%}")
    if plot is not None:
        say(f"Drew {plot}")
    for warning in summary.warnings:
        warn(warning)
    return 0


def _columns(assignments: list[str]) -> dict[str, str]:
    from rotorwatch.errors import InputError

    columns: dict[str, str] = {}
    for assignment in assignments:
        role, _, name = assignment.partition("=")
        if not name or role.strip().lower() in columns:
            raise InputError(f"--column {assignment}: give each role once, as in --column v_angle=Theta")
        columns[role.strip().lower()] = name
    return columns
