"""The flags that say how a recording is to be read, for each command that reads one."""

import argparse
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rotorwatch.pmu import Declared

_CHOICES = {
    "--voltage-unit": ("kV|V|pu", None),
    "--voltage-to": ("line|neutral", "whether the voltage is line to line or line to neutral"),
    "--current-unit": ("A|kA|pu", None),
    "--current-direction": ("out|in", "whether current or power counts out of the machine (default) or in"),
    "--power-unit": ("MW|kW|W|pu", "of P, and likewise of Q, where they stand in for the current"),
    "--angle-unit": ("deg|rad", None),
    "--angle-sign": ("lead|lag", "whether a positive angle leads the reference (default) or lags it"),
    "--time-unit": ("s|ms|us|ns|ticks|days", "of a time that is a number"),
    "--date-order": ("dmy|mdy|ymd", "of a date such as 03/04/2025"),
    "--decimal": ("point|comma", "the decimal mark"),
}


def add_declarations(parser: argparse.ArgumentParser, rate_flag: str = "--rate") -> None:
    """`rate_flag` is for a command whose own --rate means something else."""
    group = parser.add_argument_group("declarations", "For where the recording is ambiguous or mislabelled.")
    group.add_argument("--generator", metavar="NAME", help="which of several generators or PMUs in the file")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help="a column or channel, by name or by number from 1, for one of the roles time, date, v, v_angle, "
        "i, i_angle, p, q, v_real, v_imag, i_real, i_imag and stat. May be repeated",
    )
    for flag, (options, text) in _CHOICES.items():
        group.add_argument(
            flag, type=str.lower, choices=options.lower().split("|"), metavar=options, help=text
        )
    group.add_argument(
        "--nominal-frequency", type=int, choices=(50, 60), metavar="50|60", help="the grid's, in Hz"
    )
    group.add_argument(
        rate_flag,
        dest="row_rate",
        type=float,
        metavar="N",
        help="ignore any stamps, and count N rows a second",
    )
    group.add_argument("--encoding", metavar="NAME", help="of a file in neither Unicode nor Windows-1252")


def any_declared(arguments: argparse.Namespace) -> bool:
    names = ["generator", "column", "nominal_frequency", "row_rate", "encoding"]
    return any(getattr(arguments, name) for name in names + [flag[2:].replace("-", "_") for flag in _CHOICES])


def declared_in(arguments: argparse.Namespace) -> "Declared":
    from rotorwatch.pmu import Declared

    given = {name: getattr(arguments, name, None) for name in Declared.model_fields}
    given |= {"columns": _columns(arguments.column), "rate": arguments.row_rate}
    return Declared(**{name: value for name, value in given.items() if value is not None})


def _columns(assignments: list[str]) -> dict[str, str]:
    from rotorwatch.errors import InputError

    columns: dict[str, str] = {}
    for assignment in assignments:
        role, _, name = assignment.partition("=")
        if not name or role.strip().lower() in columns:
            raise InputError(f"--column {assignment}: give each role once, as in --column v_angle=Theta")
        columns[role.strip().lower()] = name
    return columns
