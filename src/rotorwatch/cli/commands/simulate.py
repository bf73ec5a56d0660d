"""Simulate a grid through a fault, and write each generator's PMU recording.

Each machine gets NAME.machine.json, NAME.pmu.csv and NAME.truth.csv.
"""

import argparse
import shlex

from rotorwatch.cli.options.scenario import add_scenario, simulate_scenario
from rotorwatch.cli.terminal import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", required=True, metavar="DIR", help="the folder for the files")
    parser.add_argument(
        "--duration", type=float, default=15.0, metavar="S", help="seconds, at most 600 (default: 15)"
    )
    add_scenario(parser, fault_time=1.0)


def run(arguments: argparse.Namespace) -> int:
    runs, event = simulate_scenario(arguments, arguments.duration)
    for machine_run in runs:
        machine_run.save(arguments.output)
    folder = shlex.quote(arguments.output)
    say(f"Simulated {event}.")
    say(f"Wrote {len(runs[0].time)} frames for each, with its parameters and true states, to {folder}.")
    say(f"Next: rotorwatch design {folder} -o {folder}")
    return 0
