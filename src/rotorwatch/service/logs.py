"""Logs as one JSON object to a line, at a rate that no feed or client can raise."""

import json
import logging
from datetime import UTC, datetime
from time import monotonic

# The most lines from one place in the code in so many seconds, so that a flood cannot fill the disk.
_MOST_LINES, _WINDOW = 60, 60.0
# Characters. A message may quote a client's text, of any length.
_LONGEST_MESSAGE = 2000

_BUILT_IN = frozenset(vars(logging.makeLogRecord({}))) | {"message", "color_message"}


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage()[:_LONGEST_MESSAGE],
            **{key: value for key, value in vars(record).items() if key not in _BUILT_IN},
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


class _Throttle(logging.Filter):
    """The first line of a new window says how many the last one held back."""

    def __init__(self) -> None:
        super().__init__()
        self._windows: dict[tuple[str, int], tuple[float, int]] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        place = record.pathname, record.lineno
        began, count = self._windows.get(place, (monotonic(), 0))
        if monotonic() - began > _WINDOW:
            if count > _MOST_LINES:
                record.suppressed = count - _MOST_LINES
            began, count = monotonic(), 0
        self._windows[place] = began, count + 1
        return count < _MOST_LINES


def log_to_stderr() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Json())
    handler.addFilter(_Throttle())
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("rotorwatch").setLevel(logging.INFO)
