"""Having the compiled functions of this folder ready before the first frame, which would wait for them."""

import numpy as np

from rotorwatch.row import ROW
from rotorwatch.service.binary_records import read_frames
from rotorwatch.service.encoding import BINARY_FORMS, BINARY_FRAME
from rotorwatch.service.live.hub import note_heard
from rotorwatch.service.live.kernel_threads import are_done, close, repeats_a_slot
from rotorwatch.service.live.latest_estimates import keep_newest


def compile_live_code() -> None:
    """Call each once without rows, and with the types that the service gives it."""
    rows, integers = np.zeros(0, ROW), np.zeros(0, np.int64)
    read_frames(np.frombuffer(b"", BINARY_FRAME), integers, rows)
    for form in BINARY_FORMS.values():
        form.encode(integers, rows)
    repeats_a_slot(rows, 0)
    counts = np.zeros(2, np.int64)
    are_done(counts, close(counts, 0))
    note_heard(np.zeros(0), rows, 0.0)
    keep_newest(rows, np.zeros(0, np.uint8), integers, rows)
