"""Run the live service.

On any address but loopback it needs a token, in ROTORWATCH_TOKEN or in the file that ROTORWATCH_TOKEN_FILE
names. ROTORWATCH_READ_TOKEN adds one that may only read.
"""

import argparse


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--host", default="127.0.0.1", metavar="H", help="address to listen on (127.0.0.1)")
    add("--port", type=int, default=8000, metavar="P", help="0 takes a free one (8000)")
    add(
        "--data-dir", default="rotorwatch-data", metavar="DIR", help="for gains and history (rotorwatch-data)"
    )
    add(
        "--allow-source",
        action="append",
        default=[],
        metavar="CIDR",
        help="a network in which C37.118 sources may lie; repeat it for more (any)",
    )
    add("--udp-host", metavar="H", help="address for C37.118 over UDP (that of --host)")
    add("--history-days", type=float, default=30, metavar="N", help="the history's greatest age (30)")
    add("--history-gb", type=float, default=5, metavar="N", help="the history's greatest size (5)")
    add("--tls-cert", metavar="FILE", help="serve HTTPS with this PEM certificate")
    add("--tls-key", metavar="FILE", help="its key, unless that is in the same file")


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.terminal import say
    from rotorwatch.service import Settings, serve
    from rotorwatch.tokens import read_token

    settings = Settings(
        data_dir=arguments.data_dir,
        token=read_token(),
        allowed_sources=arguments.allow_source,
        udp_host=arguments.udp_host or arguments.host,
        read_token=read_token("ROTORWATCH_READ_TOKEN"),
        history_days=arguments.history_days,
        history_gb=arguments.history_gb,
    )
    serve(
        settings,
        host=arguments.host,
        port=arguments.port,
        tls_cert=arguments.tls_cert,
        tls_key=arguments.tls_key,
        on_ready=lambda url: say(f"Serving on {url}"),
    )
    return 0
