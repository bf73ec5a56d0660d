"""Check a gain file's certificate, without a solver.

The exit status is 0 only if the certificate holds.
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("gain", metavar="GAIN.json")


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.terminal import say
    from rotorwatch.gain import Gain
    from rotorwatch.gain.description import describe
    from rotorwatch.gain.verification import verify

    gain = Gain.load(arguments.gain)
    verdict = verify(gain)
    if verdict:
        say(f"{gain.machine.name}: the certificate holds.\n\n{describe(gain)}")
        return 0
    say(f"{gain.machine.name}: NOT certified.")
    for problem in verdict.problems:
        say(f"  {problem}")
    say("For a certified gain, run `rotorwatch design` with its default method.")
    return 1
