"""Keeping a sender that outruns real time in step with the check of its set-up."""

from time import monotonic

from rotorwatch.service.live.hub import Feed
from rotorwatch.service.set_up.check import SetUpCheck

# Frames a second for each machine. PMUs send at most 120, so a faster sender is playing a recording.
_FASTEST_PMU = 130
# Frames of each machine. A message with no more goes through whole, and reaches subscribers as one.
_WHOLE_MESSAGE = 128


class Pace:
    """Reviews take milliseconds, in which a quick replay would get seconds of wrong estimates as `ok`.

    So such a sender waits for the reviews of its machines, after every `stride` frames of each. A sender that
    keeps to real time never waits.
    """

    def __init__(self, check: SetUpCheck, feed: Feed, stride: int) -> None:
        self.frames = 0
        """The frames that have been estimated in this stride. The caller counts them."""
        self._check, self._feed, self._stride = check, feed, stride
        self._since = monotonic()

    @property
    def allowance(self) -> int:
        """How many more frames may be estimated before `keep` must be called."""
        return max(self._stride * (len(self._feed.owned) or 1) - self.frames, 0)

    def share_of(self, waiting: int) -> int:
        """How many of a message's waiting frames to estimate next. A short message is not split."""
        return waiting if waiting <= _WHOLE_MESSAGE * len(self._feed.owned) else self.allowance or 1

    async def keep(self) -> None:
        """At the end of a stride, wait if the sender is ahead of real time. Otherwise do nothing."""
        if self.allowance:
            return
        if monotonic() - self._since < self.frames / (len(self._feed.owned) or 1) / _FASTEST_PMU:
            await self._check.catch_up(self._feed)
        self.frames, self._since = 0, monotonic()
