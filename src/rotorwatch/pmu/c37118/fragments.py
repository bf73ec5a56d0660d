"""A CFG-3 that is too long for one frame, in the standard's form and in openPDC's.

The standard ends each fragment with its own CRC. openPDC cuts one long frame, with one CRC at its end, into
pieces, and puts a header before each piece but the first, which has the frame's own.
"""

import re
from binascii import crc_hqx
from itertools import pairwise

from rotorwatch.pmu.c37118.frames import BODY, CRC_START, MAX_SIZE, MIN_SIZE, Kind, id_code_of, pack

# CONT_IDX of a CFG-3. Other fragments count up from the first.
WHOLE, FIRST, LAST = 0, 1, 0xFFFF
# Bytes of one CFG-3, which bound the memory that a faulty device can take.
MAX_CONFIGURATION = 2 << 20

# Bytes, up to the end of CONT_IDX.
_HEADER = BODY + 2
_FIRST_HEADER = re.compile(rb"\xaa[\x51\x52].{%d}%b" % (BODY - 2, FIRST.to_bytes(2)), re.DOTALL)


def fragment(id_code: int, body: bytes, soc: int = 0, max_size: int = MAX_SIZE) -> list[bytes]:
    """A CFG-3's body in the standard's form: one frame, or fragments of up to `max_size` bytes."""
    room = max_size - MIN_SIZE - 2
    pieces = [body[start : start + room] for start in range(0, len(body), room)]
    indices = [*range(FIRST, len(pieces)), LAST] if len(pieces) > 1 else [WHOLE]
    return [
        pack(Kind.CFG3, id_code, index.to_bytes(2) + piece, soc, version=2)
        for index, piece in zip(indices, pieces, strict=True)
    ]


def begins_fragments(buffer: bytes, start: int) -> bool:
    """Whether the header of a CFG-3's first fragment stands at `start`."""
    return bool(_FIRST_HEADER.match(buffer, start))


def holds_fragments(buffer: bytes) -> bool:
    """Whether a first fragment stands anywhere, with the header of a second one right behind it."""
    chains = (fragment_edges(buffer, found.start()) for found in _FIRST_HEADER.finditer(buffer))
    return any(edges and edges[1] + _HEADER <= len(buffer) for edges in chains)


def fragment_edges(buffer: bytes, start: int) -> list[int]:
    """Where each fragment begins, from a first one at `start`, and then where the last one ends.

    Only the headers are read. The list is empty if they do not follow each other. If more bytes are needed
    to tell, its last number lies beyond the buffer.
    """
    edges, first = [start], buffer[start : start + _HEADER]
    while (at := edges[-1]) - start <= MAX_CONFIGURATION:
        if len(header := buffer[at : at + _HEADER]) < _HEADER:
            return [*edges, at + _HEADER]
        size, index = int.from_bytes(header[2:4]), int.from_bytes(header[BODY:])
        same = header[:2] == first[:2] and id_code_of(header) == id_code_of(first)
        if not same or size <= _HEADER or index not in (len(edges), LAST):
            break
        edges.append(at + size)
        if index == LAST:
            return edges
    return []


def with_own_checksums(buffer: bytes, edges: list[int]) -> list[bytes]:
    """openPDC's fragments in the standard's form, or nothing if their one CRC is wrong."""
    header = buffer[edges[0] : edges[0] + _HEADER]
    rest = b"".join(buffer[start + _HEADER : end] for start, end in pairwise(edges))
    return [] if crc_hqx(header + rest, CRC_START) else fragment(id_code_of(header), rest[:-2])
