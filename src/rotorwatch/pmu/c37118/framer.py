"""A byte stream into whole frames. Damage costs the frames that it touches, and no others."""

import re
from binascii import crc_hqx
from dataclasses import dataclass

from rotorwatch.pmu.c37118.fragments import begins_fragments, fragment_edges, with_own_checksums
from rotorwatch.pmu.c37118.frames import CRC_START, MIN_SIZE

# 0xAA, then a frame type from 0 to 5 with version 1 or 2. The same bytes occur inside frames by chance.
_SYNC = re.compile(b"\xaa[%b]" % re.escape(bytes(k << 4 | v for k in range(6) for v in (1, 2))))

# A flood of false starts could each claim a CRC over 64 kB. Each byte received pays for this many checked in
# vain, which is several times what random noise needs.
_CREDIT_PER_BYTE, _MAX_CREDIT = 32, 1 << 20


@dataclass
class Counts:
    """Running totals, which several framers and decoders may share."""

    frames: int = 0
    """Data frames that a configuration described."""
    crc_errors: int = 0
    """Stretches of bytes that were no frame with a right CRC."""
    skipped_bytes: int = 0
    undecoded: int = 0
    """Sound data frames that were dropped, since no configuration was known to describe them."""


class Framer:
    """Between calls it holds less than one frame, or than one CFG-3 whose fragments share a CRC."""

    def __init__(self, counts: Counts) -> None:
        self._counts = counts
        self._rest = b""
        self._searched = 0
        """No sound frame ends within this many bytes of `_rest`."""
        self._usual = b""
        """SYNC and FRAMESIZE of the last sound frame."""
        self._in_step = True
        self._credit = _MAX_CREDIT

    def feed(self, data: bytes) -> list[bytes]:
        """The frames that `data` completes."""
        if not self._rest and self._is_one_usual_frame(data):
            self._in_step = True
            return [data]
        self._credit = min(self._credit + _CREDIT_PER_BYTE * len(data), _MAX_CREDIT)
        return self._split(self._rest + data, final=False)

    def finish(self) -> list[bytes]:
        """At the end of the stream, or at a known gap in it: give up on what is incomplete."""
        return self._split(self._rest, final=True)

    def _is_one_usual_frame(self, data: bytes) -> bool:
        return (
            len(data) >= MIN_SIZE
            and data[:4] == self._usual
            and len(data) == data[2] << 8 | data[3]
            and not crc_hqx(data, CRC_START)
        )

    def _split(self, buffer: bytes, final: bool) -> list[bytes]:
        frames: list[bytes] = []
        done = at = 0
        unfinished: int | None = None
        searched = len(buffer)
        while found := _SYNC.search(buffer, at):
            start = found.start()
            head = buffer[start : start + 4]
            end = start + (int.from_bytes(head[2:]) if len(head) == 4 else MIN_SIZE)
            at = start + 1
            whole = []
            if end <= len(buffer):
                if end > self._searched and self._is_sound(buffer, start, end):
                    whole = [buffer[start:end]]
                elif begins_fragments(buffer, start) and (edges := fragment_edges(buffer, start)):
                    end = edges[-1]
                    whole = self._sharing_a_crc(buffer, edges) if self._searched < end <= len(buffer) else []
            if end > len(buffer):
                unfinished = start if unfinished is None else unfinished
                # An unusual size may be a damaged one, and waiting it out would hold back the frames behind.
                if head == self._usual and not final:
                    searched = start
                    break
            elif whole:
                self._skip(start - done)
                frames += whole
                done = at = end
                unfinished, self._usual, self._in_step = None, head, True

        if final:
            unfinished = len(buffer)
        elif unfinished is None:
            unfinished = max(done, len(buffer) - buffer.endswith(b"\xaa"))
        self._skip(unfinished - done)
        self._rest, self._searched = buffer[unfinished:], max(0, searched - unfinished)
        return frames

    def _is_sound(self, buffer: bytes, start: int, end: int) -> bool:
        size = end - start
        if size < MIN_SIZE or (size > self._credit and buffer[start : start + 4] != self._usual):
            return False
        if crc_hqx(buffer[start:end], CRC_START):
            self._credit = max(0, self._credit - size)
            return False
        return True

    def _sharing_a_crc(self, buffer: bytes, edges: list[int]) -> list[bytes]:
        if not self._credit:
            return []
        if not (frames := with_own_checksums(buffer, edges)):
            self._credit = max(0, self._credit - (edges[-1] - edges[0]))
        return frames

    def _skip(self, count: int) -> None:
        if count:
            self._counts.crc_errors += self._in_step
            self._counts.skipped_bytes += count
            self._in_step = False
