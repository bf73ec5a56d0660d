"""Check that a gain file's error bounds are proved.

A gain file carries a certificate, which is the proof of its error bounds. This command checks the proof
afresh, and prints the bounds and the operating range in which they hold. The exit status is 0 if the
certificate holds, and 1 if it does not.

For example:

  rotorwatch verify G1.gain.json
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("gain", metavar="GAIN.json", help="The gain file, from `rotorwatch design`.")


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
    say(f"{gain.machine.name}: NOT certified. Its error bounds are not proved, for these reasons:")
    for problem in verdict.problems:
        say(f"  {problem}")
    say("For a certified gain, run `rotorwatch design` with its default method.")
    return 1
