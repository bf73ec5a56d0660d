"""Frames into events. A data frame comes out only with a configuration that is known to describe it."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from operator import itemgetter

from rotorwatch.errors import InputError
from rotorwatch.pmu.c37118.config_frames import read_configuration
from rotorwatch.pmu.c37118.configuration import Configuration
from rotorwatch.pmu.c37118.data_frames import Layout
from rotorwatch.pmu.c37118.fragments import FIRST, LAST, MAX_CONFIGURATION, WHOLE
from rotorwatch.pmu.c37118.framer import Counts
from rotorwatch.pmu.c37118.frames import MAX_SIZE, Kind, body_of, id_code_of, kind_of
from rotorwatch.pmu.c37118.number_formats import ABSENT_DATA

# Streams of one sender, which bounds the memory that a faulty device can take.
_MAX_STREAMS = 64

# In STAT's first byte: absent data, and a change of configuration.
_ABSENT, _CHANGING = ABSENT_DATA >> 8, 0x04


@dataclass(frozen=True, slots=True)
class Configured:
    """A configuration has come. If it only confirms the last one, the layout is the same object."""

    layout: Layout


@dataclass(slots=True)
class Data:
    layout: Layout
    frames: list[bytes]


@dataclass(frozen=True, slots=True)
class Doubt:
    """The stream's configuration may have changed. Its data are held back until one comes."""

    id_code: int
    reason: str


@dataclass(frozen=True, slots=True)
class Malformed:
    reason: str


Event = Configured | Data | Doubt | Malformed


class _Stream:
    def __init__(self, layout: Layout, changed: bool) -> None:
        self.layout = layout
        self.changed = changed
        """Whether the layout replaced another, and STAT has announced no change since."""
        self.doubted = False
        self.first_bytes = itemgetter(*layout.stat.tolist())
        """Gives the first byte of each station's STAT in a frame. `last` has those of the last frame."""
        self.last: object = None
        self._changing: list[bool] | None = None

    def notices(self, frame: bytes) -> set[bool]:
        """The values to which stations' "configuration change" bits have just turned."""
        if (first_bytes := self.first_bytes(frame)) == self.last:
            return set()
        self.last = first_bytes
        flags = first_bytes if isinstance(first_bytes, tuple) else (first_bytes,)
        before = self._changing or [bool(flag & _CHANGING) for flag in flags]
        # The word that a concentrator makes up for an absent station says nothing.
        now = [
            old if flag & _ABSENT else bool(flag & _CHANGING) for flag, old in zip(flags, before, strict=True)
        ]
        self._changing = now
        return {new for new, old in zip(now, before, strict=True) if new != old}


class Decoder:
    """For the frames of one sender, who may have several streams.

    Up to `hold` bytes of data wait for their configuration. `can_ask` says that the caller answers a `Doubt`
    by asking for it.
    """

    def __init__(self, counts: Counts, hold: int, can_ask: bool = False) -> None:
        self._counts, self._hold, self._can_ask = counts, hold, can_ask
        self._streams: dict[int, _Stream] = {}
        self._held: deque[bytes] = deque()
        self._held_size = 0
        self._fragments, self._next_fragment = bytearray(), (0, 0)
        self._alias: int | None = None

    def take(self, frames: Iterable[bytes]) -> list[Event]:
        events: list[Event] = []
        for frame in frames:
            kind = kind_of(frame)
            if not kind:
                self._data(frame, events)
            elif kind in (Kind.CFG2, Kind.CFG3):
                try:
                    if configuration := self._configuration(frame):
                        events += self.configure(configuration)
                except InputError as error:
                    events.append(Malformed(str(error)))
                    if stream := self._streams.get(id_code_of(frame)):
                        stream.doubted |= stream.layout.configuration.extended == (kind == Kind.CFG3)
        return events

    def take_usual(self, frame: bytes) -> Layout | None:
        """A quicker `take` for a data frame that brings no news of its stream. It gives the layout.

        Any other frame gives None, and is left for `take`.
        """
        stream = self._streams.get(id_code_of(frame))
        if (
            stream is None
            or stream.doubted
            or len(frame) != stream.layout.size
            or kind_of(frame)
            or stream.first_bytes(frame) != stream.last
        ):
            return None
        self._counts.frames += 1
        return stream.layout

    def configure(self, configuration: Configuration) -> list[Event]:
        """Take a configuration, which may have come another way than the data."""
        stream = self._streams.get(configuration.id_code)
        if stream is None or not _confirms(configuration, stream):
            if stream is None and len(self._streams) >= _MAX_STREAMS:
                del self._streams[next(iter(self._streams))]
            if (layout := Layout(configuration)).size > MAX_SIZE:
                raise InputError("the configuration has more channels than a data frame can hold")
            stream = self._streams[configuration.id_code] = _Stream(layout, changed=stream is not None)
        stream.doubted = False

        events: list[Event] = [Configured(stream.layout)]
        held, self._held, self._held_size = self._held, deque(), 0
        for frame in held:
            if self._stream_of(frame) is stream and len(frame) != stream.layout.size:
                self._counts.undecoded += 1
            else:
                self._data(frame, events)
        return events

    def finish(self) -> None:
        """Give up on the data that still wait."""
        self._counts.undecoded += len(self._held)
        self._held, self._held_size = deque(), 0

    def _stream_of(self, frame: bytes) -> _Stream | None:
        id_code = id_code_of(frame)
        if stream := self._streams.get(id_code):
            return stream
        # Some devices leave the IDCODE of their configuration at 0, which is reserved.
        if 0 in self._streams and self._alias in (None, id_code):
            self._alias = id_code
            return self._streams[0]
        return None

    def _data(self, frame: bytes, events: list[Event]) -> None:
        stream = self._stream_of(frame)
        if stream and not stream.doubted and (reason := self._doubt(stream, frame)):
            stream.doubted = True
            events.append(Doubt(stream.layout.configuration.id_code, reason))
        if stream is None or stream.doubted:
            self._keep(frame)
            return
        self._counts.frames += 1
        if events and isinstance(last := events[-1], Data) and last.layout is stream.layout:
            last.frames.append(frame)
        else:
            events.append(Data(stream.layout, [frame]))

    def _doubt(self, stream: _Stream, frame: bytes) -> str | None:
        if len(frame) != stream.layout.size:
            return (
                f"a data frame has {len(frame)} bytes, but the configuration describes {stream.layout.size}"
            )
        # The 2011 standard clears the bit at the change. Some devices set it then, so ask at both if we can.
        if not (turned := stream.notices(frame)):
            return None
        explained, stream.changed = stream.changed, False
        if self._can_ask or (False in turned and not explained):
            return "the device's STAT word announces a change of configuration"
        return None

    def _keep(self, frame: bytes) -> None:
        self._held.append(frame)
        self._held_size += len(frame)
        while self._held_size > self._hold:
            self._held_size -= len(self._held.popleft())
            self._counts.undecoded += 1

    def _configuration(self, frame: bytes) -> Configuration | None:
        id_code, body = id_code_of(frame), body_of(frame)
        if kind_of(frame) == Kind.CFG2:
            return read_configuration(id_code, body, extended=False)
        index, expected = int.from_bytes(body[:2]), self._next_fragment
        self._next_fragment = (0, 0)
        if index in (WHOLE, FIRST):
            self._fragments.clear()
        elif not expected[1] or expected[0] != id_code or index not in (expected[1], LAST):
            raise InputError("a fragment of the CFG-3 frame is missing")
        self._fragments += body[2:]
        if len(self._fragments) > MAX_CONFIGURATION:
            raise InputError(f"the CFG-3 frame is over the limit of {MAX_CONFIGURATION:,} bytes")
        if index in (WHOLE, LAST):
            return read_configuration(id_code, bytes(self._fragments), extended=True)
        self._next_fragment = (id_code, index + 1)
        return None


def _confirms(new: Configuration, stream: _Stream) -> bool:
    old = stream.layout.configuration
    if new.extended or not old.extended or stream.doubted:
        return new == old
    # A device may send both kinds in turn, and CFG-3 says more.
    return _outline(new) == _outline(old)


def _outline(configuration: Configuration) -> object:
    return configuration.time_base, [
        (s.format, s.f_nominal, s.change_count, [p.kind for p in s.phasors], len(s.analogs), len(s.digitals))
        for s in configuration.stations
    ]
