"""Making `kill` and a closed terminal unwind a command as Ctrl-C does, so that it cleans up."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic
from types import FrameType

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]

# Seconds in which a second Ctrl-C does not cut the cleaning short.
_GRACE = 3.0
# Shells report a program that a signal ended as this plus the signal's number.
_SIGNAL_STATUS = 128


@contextmanager
def unwinding_on_signals() -> Iterator[None]:
    """The exit status is the shell's usual one: 128 plus the signal's number."""
    deaf_until = 0.0

    def stop(number: int, _: FrameType | None) -> None:
        nonlocal deaf_until
        if monotonic() >= deaf_until:
            deaf_until = monotonic() + _GRACE
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(_SIGNAL_STATUS + number)

    # What `nohup` has set to be ignored stays so.
    heeded = [number for number in _SIGNALS if signal.getsignal(number) != signal.SIG_IGN]
    before = {number: signal.signal(number, stop) for number in heeded}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
