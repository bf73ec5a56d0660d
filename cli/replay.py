"""Stream recordings to a running service, and watch its estimates against the truth.

Each NAME.pmu.csv in DIR needs NAME.gain.json beside it, and may have NAME.truth.csv. The gains replace those
of the same names in the service. The token, if one is needed, comes from ROTORWATCH_TOKEN.
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="the folder of recordings and gains")
    add("--url", default="http://127.0.0.1:8000", help="the service (default: %(default)s)")
    add("--loop", action="store_true", help="play again and again")
    add("--speed", type=float, default=1.0, metavar="X", help="times faster than real time (default: 1)")
    add("--duration", type=float, metavar="S", help="stop after this many of the recordings' seconds")
    add("--keep-time", action="store_true", help="send the files' own time stamps, not the present time")
    add("--wait", type=float, default=10.0, metavar="S", help="for the service at the start (default: 10)")
    add("--allow-uncertified", action="store_true", help="upload a gain even if its certificate fails")


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.replay_view import exit_status, watching
    from rotorwatch.cli.stopping import unwinding_on_signals
    from rotorwatch.sim import replay

    with unwinding_on_signals(), watching(arguments.url) as show:
        report = replay(
            arguments.folder,
            arguments.url,
            loop=arguments.loop,
            speed=arguments.speed,
            duration=arguments.duration,
            keep_time=arguments.keep_time,
            wait=arguments.wait,
            allow_uncertified=arguments.allow_uncertified,
            progress=show,
        )
    return exit_status(report)
