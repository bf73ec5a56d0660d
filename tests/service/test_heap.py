import platform
import signal

import psutil
import pytest

from support.server import eventually, serving

# On a signal the service frees 100 MB between blocks that it keeps, as it does after a burst of frames.
BURST = """
import signal
from rotorwatch.service import heap
heap._TRIM_EVERY = 0.2
blocks = [b"x" * size for _ in range(2000) for size in (50_000, 1000)]
signal.signal(signal.SIGUSR1, lambda *_: blocks.__delitem__(slice(None, None, 2)))
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is asked to give memory back")
def test_a_running_service_gives_back_the_memory_of_a_burst(tmp_path):
    with serving(tmp_path, prelude=BURST) as server:
        process = psutil.Process(server.process.pid)
        before = process.memory_info().rss
        process.send_signal(signal.SIGUSR1)
        eventually(lambda: process.memory_info().rss < before - 70e6, 10)
