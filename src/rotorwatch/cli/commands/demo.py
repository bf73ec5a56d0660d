"""Watch the rotor states of 16 generators, estimated live through a fault and an oscillation.

It simulates a 68-bus grid, designs each machine's gain, starts the service on this computer, and streams the
PMU frames to it. A fault comes at 4 s. From 20 s one unit's governor drives an oscillation, and the service
names that unit from the frames alone. In a terminal the demo opens the console in a browser, and plays until
you press Ctrl-C. If its output goes to a file or a pipe, it plays once.

For example:

  rotorwatch demo
  rotorwatch demo --no-browser --duration 45
"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from rotorwatch.cli.options.scenario import add_scenario
from rotorwatch.cli.terminal import complain, say

if TYPE_CHECKING:
    from rotorwatch.sim import ReplayReport

# Seconds. Late enough for the observers to settle first, so that the fault's effect on the status shows.
_FAULT_TIME = 4.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--duration",
        type=float,
        metavar="S",
        help="Play for S seconds, repeating the event as needed.",
    )
    add(
        "--speed",
        type=float,
        default=1.0,
        metavar="X",
        help="Play X times as fast as real time (default: 1).",
    )
    add(
        "--port",
        type=int,
        metavar="P",
        help="The service's port (default: 8000, or a free port if that one is taken).",
    )
    add("--no-browser", action="store_true", help="Print the console's address without opening a browser.")
    add(
        "--prepare",
        metavar="DIR",
        help="Play nothing, and write the recordings and gains to DIR for `rotorwatch replay`.",
    )
    add_scenario(parser, fault_time=_FAULT_TIME)


def run(arguments: argparse.Namespace) -> int:
    from rotorwatch.cli.stopping import unwinding_on_signals

    with unwinding_on_signals():
        if arguments.prepare is None:
            return _play(arguments)
        _prepare(arguments, Path(arguments.prepare))
    say(f"The recordings and their gains are in {arguments.prepare}.")
    return 0


def _prepare(arguments: argparse.Namespace, folder: Path) -> None:
    from rotorwatch.cli.demo_parts.gains import gains_for
    from rotorwatch.cli.demo_parts.scenario import simulate_demo

    runs, event = simulate_demo(arguments)
    complain(f"Simulated {event}.")
    for machine_run in runs:
        machine_run.save(folder)
    for gain in gains_for([machine_run.machine for machine_run in runs]):
        gain.save(folder / f"{gain.machine.name}.gain.json")


def _play(arguments: argparse.Namespace) -> int:
    from contextlib import closing
    from tempfile import TemporaryDirectory

    from rotorwatch.cli.demo_parts.browser import has_desktop, open_in_browser
    from rotorwatch.cli.demo_parts.findings import incidents_at
    from rotorwatch.cli.demo_parts.service import DemoService
    from rotorwatch.cli.views.replay import exit_status, on_terminal, watching
    from rotorwatch.sim import replay
    from rotorwatch.sim.replaying.pacing import Playback
    from rotorwatch.tokens import read_token

    # Checked now, and not after a minute of designing.
    playback = Playback(on_terminal() or arguments.duration is not None, arguments.speed, arguments.duration)
    token = read_token()

    # The service starts first, and compiles its kernel while the gains are designed.
    with (
        TemporaryDirectory(prefix="rotorwatch-demo-") as scratch,
        closing(DemoService(Path(scratch), arguments.port)) as service,
    ):
        folder = Path(scratch, "runs")
        _prepare(arguments, folder)
        url = service.url()
        say(f"The console is at {url}/")
        if on_terminal() and has_desktop() and not arguments.no_browser:
            open_in_browser(f"{url}/")
        with watching(url) as show:

            def watch(report: "ReplayReport") -> None:
                show(report)
                service.check()

            report = replay(
                folder,
                url,
                loop=playback.loop,
                speed=playback.speed,
                duration=playback.duration,
                token=token,
                progress=watch,
            )
        if incidents := incidents_at(url, token):
            say("\n".join(["\nThe service reported:", *(f"  {summary}" for summary in incidents)]))
    return exit_status(report)
