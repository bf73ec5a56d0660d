"""The `rotorwatch` command. Each module declares one command, and imports what it runs only when run."""

import argparse
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

__all__ = ["main"]

_COMMANDS = (
    "demo",
    "import-psse",
    "typical",
    "design",
    "verify",
    "estimate",
    "serve",
    "channels",
    "simulate",
    "replay",
    "study",
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command. The exit status is 0 on success, 1 if a check fails, and 2 for bad input."""
    parser = _parser()
    arguments = parser.parse_args(argv)
    if arguments.command is None:
        parser.print_help()
        return 2
    # The matrices here are tiny, and threads only slow them down.
    os.environ.setdefault("OMP_NUM_THREADS", "1")

    from rotorwatch.cli.terminal import complain
    from rotorwatch.errors import InputError

    try:
        return arguments.run(arguments)
    except InputError as error:
        complain(f"error: {error}")
    except BrokenPipeError:
        # Python would otherwise fail again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        complain(f"error: {place}{error.strerror or error}. Check the path, its permissions and the disk.")
    except KeyboardInterrupt:
        return 130
    return 2


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rotorwatch",
        description="Estimate a generator's states from the PMU at its terminals, with checkable bounds.",
        epilog="Begin with `rotorwatch demo`.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"rotorwatch {version('rotorwatch')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND")
    for name in _COMMANDS:
        module = import_module(f"rotorwatch.cli.commands.{name.replace('-', '_')}")
        summary = (module.__doc__ or "").partition("\n")[0]
        # An abbreviation that works today would break when a later release adds a flag.
        command = commands.add_parser(name, help=summary, description=module.__doc__, allow_abbrev=False)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser
