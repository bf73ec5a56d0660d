"""What a set-up mistake does to the estimates, whether they are live or from a recording."""

import numpy as np

from rotorwatch.row import MARGINS, PLACES
from rotorwatch.status import Status

_PROMISES = {"bounds", *(PLACES[name].part for name in MARGINS)}

# Indexed by status. A mistake is the cause of any other complaint, and so takes its place. A spike or a
# restart is a fact about one frame, on which the event rules depend, and a refused frame has no estimate.
_WITHDRAWN = np.arange(np.iinfo(np.uint8).max + 1, dtype=np.uint8)
_WITHDRAWN[: Status.INVALID] = Status.MISCONFIGURED
_WITHDRAWN[[Status.SPIKE, Status.RESTARTED]] = Status.SPIKE, Status.RESTARTED


def withdraw(rows: np.ndarray, chosen: np.ndarray) -> None:
    """Make the rows `misconfigured` where `chosen` is true, and take away their bounds and margins."""
    if len(places := chosen.nonzero()[0]):
        rows["status"][places] = _WITHDRAWN[rows["status"][places]]
        for part in _PROMISES:
            rows[part][places] = np.nan
