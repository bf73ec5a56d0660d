"""Run the live service.

On any address but loopback it needs a token, in ROTORWATCH_TOKEN or in the file that ROTORWATCH_TOKEN_FILE
names.
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--host", default="127.0.0.1", metavar="H", help="address to listen on (127.0.0.1)")
    parser.add_argument("--port", type=int, default=8000, metavar="P", help="0 takes a free one (8000)")
    parser.add_argument(
        "--data-dir",
        default="rotorwatch-data",
        metavar="DIR",
        help="where uploads are kept (rotorwatch-data)",
    )
    parser.add_argument(
        "--allow-source",
        action="append",
        default=[],
        metavar="CIDR",
        help="a network in which C37.118 sources may lie; repeat it for more (any)",
    )
    parser.add_argument("--udp-host", metavar="H", help="address for C37.118 over UDP (that of --host)")


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.terminal import say
    from rotorwatch.service import Settings, serve
    from rotorwatch.tokens import read_token

    settings = Settings(
        data_dir=arguments.data_dir,
        token=read_token(),
        allowed_sources=arguments.allow_source,
        udp_host=arguments.udp_host or arguments.host,
    )
    serve(
        settings, host=arguments.host, port=arguments.port, on_listening=lambda url: say(f"Serving on {url}")
    )
    return 0
