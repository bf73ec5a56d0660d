"""Simulate a grid through a fault or a forced oscillation, and write each generator's PMU recording.

For each generator it writes the parameters to NAME.machine.json, the recording to NAME.pmu.csv, and the true
states to NAME.truth.csv.

For example:

  rotorwatch simulate -o runs --fault 32-30 --duration 20
  rotorwatch simulate -o runs --no-fault --force G3,governor,0.8,0.02,20 --ambient 0.005 --duration 60
"""

import argparse
import shlex

from rotorwatch.cli.options.scenario import add_scenario, simulate_scenario
from rotorwatch.cli.terminal import say

# Seconds. The fault comes after a moment of steady operation, and the run shows the swings dying away.
_DURATION, _FAULT_TIME = 15.0, 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", required=True, metavar="DIR", help="The folder in which to write the files."
    )
    parser.add_argument(
        "--duration",
        type=float,
        default=_DURATION,
        metavar="S",
        help="How many seconds to simulate, at most 600 (default: %(default)g).",
    )
    add_scenario(parser, fault_time=_FAULT_TIME)


def run(arguments: argparse.Namespace) -> int:
    runs, event = simulate_scenario(arguments, arguments.duration)
    for machine_run in runs:
        machine_run.save(arguments.output)
    folder = shlex.quote(arguments.output)
    say(f"Simulated {event}.")
    say(
        f"Wrote {len(runs[0].time)} frames for each machine, with its parameters and true states, to "
        f"{folder}."
    )
    say(f"Next, design the gains with: rotorwatch design {folder} -o {folder}")
    return 0
