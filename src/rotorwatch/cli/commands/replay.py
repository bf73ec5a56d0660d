"""Stream recordings to a running service, and watch its estimates against the truth.

Each NAME.pmu.csv in DIR needs NAME.gain.json beside it, and may have NAME.truth.csv. The gains replace those
of the same names in the service. The token, if one is needed, comes from ROTORWATCH_TOKEN.

With --c37118 it is a C37.118 server instead, and plays to whoever connects.
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="DIR", help="the folder of recordings and gains")
    add_way = parser.add_mutually_exclusive_group().add_argument
    add_way("--url", default="http://127.0.0.1:8000", help="the service (default: %(default)s)")
    add_way(
        "--c37118", type=int, metavar="PORT", help="serve C37.118 over TCP on 127.0.0.1; 0 takes a free port"
    )
    add(
        "--c37118-format",
        choices=("float-polar", "float-rectangular", "integer-polar", "integer-rectangular"),
        metavar="F",
        help="%(choices)s (default: float-polar)",
    )
    add("--loop", action="store_true", help="play again and again")
    add("--speed", type=float, default=1.0, metavar="X", help="times faster than real time (default: 1)")
    add("--duration", type=float, metavar="S", help="stop after this many of the recordings' seconds")
    add("--keep-time", action="store_true", help="send the files' own time stamps, not the present time")
    add("--wait", type=float, default=10.0, metavar="S", help="for the service at the start (default: 10)")
    add("--allow-uncertified", action="store_true", help="upload a gain even if its certificate fails")


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.errors import InputError

    if arguments.c37118 is not None:
        return _serve(arguments)
    if arguments.c37118_format:
        raise InputError("--c37118-format is for a C37.118 server. Give --c37118 PORT too.")
    return _send(arguments)


def _serve(arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.stopping import unwinding_on_signals
    from rotorwatch.cli.terminal import say, warn
    from rotorwatch.pmu.columns.channels import listing
    from rotorwatch.sim.replaying.c37118_server import HOST, Listening, serve_c37118
    from rotorwatch.sim.replaying.pacing import Playback

    def announce(listening: Listening) -> None:
        for note in listening.notes:
            warn(note)
        say(f"Serving C37.118 on {HOST}:{listening.port}")
        for stream in listening.streams:
            names = listing(station.name for station in stream.stations)
            say(f"  IDCODE {stream.id_code}, {stream.rate:g} frames/s: {names}")
        say("The recordings start when a client turns the data on.")

    playback = Playback(arguments.loop, arguments.speed, arguments.duration, arguments.keep_time)
    form = arguments.c37118_format or "float-polar"
    with unwinding_on_signals():
        sent = serve_c37118(arguments.folder, arguments.c37118, playback, form, announce, say)
    say(f"Sent {sent:,} frames.")
    return 0


def _send(arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.stopping import unwinding_on_signals
    from rotorwatch.cli.views.replay import exit_status, watching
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
