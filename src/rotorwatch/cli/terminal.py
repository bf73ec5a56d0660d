"""Writing to the terminal. Results go to standard output, and progress and complaints to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TextIO

# Seconds between lines of progress in a log: often enough to show life, and seldom enough not to flood it.
_PLAIN_PROGRESS_SECONDS = 3.0


def printable(text: str) -> str:
    """Keep users' text from steering the terminal."""
    return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in text)


def say(text: str = "") -> None:
    _write(text, sys.stdout)


def complain(text: str) -> None:
    _write(text, sys.stderr)


def warn(text: str) -> None:
    complain(f"warning: {text}")


def _write(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    print(printable(text).encode(encoding, "replace").decode(encoding), file=stream, flush=True)


@contextmanager
def progress(title: str) -> Iterator[Callable[[float], None]]:
    """Give a function that takes the share done: a bar on a terminal, and a line now and then in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(escape(printable(title)), total=1)
            yield lambda share: bar.update(task, completed=share)
        return

    due = monotonic() + _PLAIN_PROGRESS_SECONDS

    def report(share: float) -> None:
        nonlocal due
        if monotonic() >= due:
            due = monotonic() + _PLAIN_PROGRESS_SECONDS
            complain(f"{title}: {share:.0%}")

    yield report
