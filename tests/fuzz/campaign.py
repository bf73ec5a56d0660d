"""Many seeded cases against one target. FUZZ_SCALE multiplies their number, and FUZZ_SEED picks others."""

import os
import signal
import traceback
import warnings
from collections import Counter
from random import Random

from rotorwatch import InputError

SCALE = float(os.environ.get("FUZZ_SCALE", "1"))
SEED = int(os.environ.get("FUZZ_SEED", "0"))

# Seconds of the processor, so that a busy computer is not taken for a hang. Compiling the kernel must fit.
_HANG = 60


class Hang(BaseException):
    pass


def _interrupt(*_):
    raise Hang


def campaign(count, case):
    """`case(random)` must return or raise `InputError`, with no warning. Each distinct fault is reported."""
    outcomes, faults = Counter(), {}
    previous = signal.signal(signal.SIGPROF, _interrupt)
    try:
        for number in range(round(count * SCALE)):
            signal.setitimer(signal.ITIMER_PROF, _HANG)
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("error", RuntimeWarning)
                    case(Random(f"{SEED}/{number}"))
                outcomes["read"] += 1
            except InputError:
                outcomes["refused"] += 1
            except (Exception, Hang) as error:
                outcomes["failed"] += 1
                stack = traceback.extract_tb(error.__traceback__)
                ours = [f"{f.filename}:{f.lineno}" for f in stack if "site-packages" not in f.filename]
                faults.setdefault(ours[-1], f"case {number}: {error!r:.300} at {' from '.join(ours[:-3:-1])}")
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
    print(dict(outcomes))
    assert not faults, "\n".join([f"with FUZZ_SEED={SEED}", *faults.values()])
    assert outcomes["read"], "no case got past the first checks"
