"""What an estimate says about itself."""

from enum import IntEnum


class Status(IntEnum):
    """Only `OK` vouches for the bounds. Files and messages spell a status in lower case.

    The numbers are stored, so a member keeps its number for good.
    """

    OK = 0
    SETTLING = 1
    BRIDGED = 2
    DISTURBED = 3
    HIGH_RESIDUAL = 4
    OUTSIDE_ENVELOPE = 5
    RESTARTED = 6
    UNCERTIFIED = 7
    SPIKE = 8
    UNSYNCHRONIZED = 9
    TYPICAL = 10
    MISCONFIGURED = 11
    NO_ANGLE = 12

    # The frame was refused, and there is no estimate.
    INVALID = 32
    REPEATED = 33
    OUT_OF_ORDER = 34
    NO_SIGNAL = 35
    FROZEN = 36
    FLAGGED = 37

    # The service refused the frame before the observer saw it.
    UNREADABLE = 64
    UNKNOWN_MACHINE = 65
    OTHER_FEED = 66

    def __str__(self) -> str:
        return self.name.lower()

    @property
    def refusal(self) -> str | None:
        """Why the frame was refused and what to do about it, or None if it gave an estimate."""
        return _REFUSALS.get(self)


_REFUSALS = {
    Status.INVALID: (
        "the frame holds a value that is not finite, or that no machine of this rating could give. "
        "Check that voltage is in kV and current in amperes, or both per unit"
    ),
    Status.REPEATED: "the frame repeats the last time stamp. Send each frame once",
    Status.OUT_OF_ORDER: (
        "the frame is older than the last one. Send frames in time order; "
        "if the clock has jumped back, keep sending and the observer starts afresh"
    ),
    Status.NO_SIGNAL: (
        "voltage and current are both zero: the PMU is dead, or the machine has no field. Check the PMU"
    ),
    Status.FROZEN: (
        "a phasor repeats the last one exactly, although the stream used to be noisy. "
        "Check whether the PMU has frozen"
    ),
    Status.FLAGGED: "the PMU's STAT word says that the frame is in error, absent or a test. Check the PMU",
    Status.UNREADABLE: "the frame cannot be read",
    Status.UNKNOWN_MACHINE: "the frame is for no known machine",
    Status.OTHER_FEED: "another feed is sending this machine's frames",
}
