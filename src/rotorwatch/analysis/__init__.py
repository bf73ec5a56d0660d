"""What the estimates mean. Files and live streams share this code, so it opens no sockets."""

from typing import TYPE_CHECKING

from rotorwatch.lazy import lazy_names

if TYPE_CHECKING:
    from rotorwatch.analysis.offline import Summary, estimate_file
    from rotorwatch.analysis.smoothing.arrays import smooth

__all__ = ["Summary", "estimate_file", "smooth"]

# The service detects events, and should not load the readers of recordings for that.
__getattr__ = lazy_names(__name__, __all__, ("offline", "smoothing.arrays"))


def __dir__() -> list[str]:
    return __all__
