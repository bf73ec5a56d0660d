"""Giving freed memory back to the system."""

import asyncio
import ctypes
import sys

# Seconds between trims. One takes 5 to 10 ms with 6,000 machines, in a thread of its own.
_TRIM_EVERY = 30.0


def trim() -> None:
    """glibc keeps what was freed below a live block, such as the buffers of a start, until it is asked."""
    if sys.platform == "linux" and (malloc_trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        malloc_trim(0)


async def keep_trimmed() -> None:
    """Otherwise the memory would stay at its peak after each burst of frames, such as a stall causes."""
    while True:
        await asyncio.sleep(_TRIM_EVERY)
        await asyncio.to_thread(trim)
