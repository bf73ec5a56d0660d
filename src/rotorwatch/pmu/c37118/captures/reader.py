"""A capture file of any kind, in bounded memory: pcap, pcapng, or a stream's bytes as they came."""

import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from rotorwatch.errors import InputError
from rotorwatch.files import StrPath, read_bytes
from rotorwatch.pmu.c37118.captures.flows import Flows
from rotorwatch.pmu.c37118.captures.packets import BrokenCaptureError, Readable, is_packet_file, read_packets
from rotorwatch.pmu.c37118.captures.segments import TCP, UDP, Sender
from rotorwatch.pmu.c37118.configuration import Configuration
from rotorwatch.pmu.c37118.data_frames import Block, Layout
from rotorwatch.pmu.c37118.decoder import Configured, Data, Decoder, Doubt, Event, Malformed
from rotorwatch.pmu.c37118.fragments import holds_fragments
from rotorwatch.pmu.c37118.framer import Counts, Framer
from rotorwatch.pmu.c37118.frames import MAX_SIZE, Kind, kind_of

_GZIP = b"\x1f\x8b"
# Bytes that are read at once, and that are decoded at once. More takes memory and saves no time.
_CHUNK, _BATCH_BYTES = 1 << 16, 1 << 20
# A file may begin inside a frame, and this many bytes still hold a whole one.
_HEAD_BYTES = 2 * MAX_SIZE
# Bytes, enough for the minute that a PMU may send before it repeats its configuration.
_HOLD_BYTES = 4 << 20
# Senders that are followed at once, and streams of each, which bounds the memory.
_MAX_SENDERS = 1024


def is_capture(path: StrPath) -> bool:
    """Whether the file begins as a packet capture does, or has a sound frame near its start.

    Args:
        path: The file, which may be compressed with gzip. Only its first 128 kB are read.

    Raises:
        InputError: The file cannot be read.

    Example:
        >>> is_capture("examples/G1.pmu.csv")
        False
    """
    head = read_bytes(path, _HEAD_BYTES)
    if head.startswith(_GZIP):
        with suppress(zlib.error):
            head = zlib.decompressobj(wbits=31).decompress(head, _HEAD_BYTES)
    framer = Framer(Counts())
    # The one CRC of a CFG-3 from openPDC may lie beyond the head.
    fragments = holds_fragments(head)
    return is_packet_file(head) or fragments or bool(framer.feed(head) or framer.finish())


@dataclass
class _Talker:
    decoder: Decoder
    layouts: dict[int, Layout] = field(default_factory=dict)
    configures_itself: bool = False


class Capture:
    """A file of C37.118 traffic, of any size. Nothing is read until `blocks` is called.

    `share`, `counts`, `streams`, `udp_senders` and `warnings` tell of the latest pass of `blocks`.

    Args:
        path: A pcap or pcapng file, or a stream's bytes as they came. It may be compressed with gzip.

    Attributes:
        share: How much of the file has been read, from 0 to 1.
        counts: The totals of decoded frames, undecoded frames, CRC errors and skipped bytes.

    Example:
        Write the configuration of a PMU and one data frame, and read them back.

        >>> import struct
        >>> from pathlib import Path
        >>> from rotorwatch.pmu.c37118.config_frames import configuration_frames
        >>> from rotorwatch.pmu.c37118.configuration import Format, Phasor, Station
        >>> from rotorwatch.pmu.c37118.frames import pack
        >>> station = Station("PLANT", 7, Format.FLOAT_PHASORS, (Phasor("V1", "voltage"),))
        >>> (header,) = configuration_frames(Configuration(7, 1_000_000, 60, (station,)), Kind.CFG2)
        >>> data = pack(Kind.DATA, 7, struct.pack(">Hffhh", 0, 11547, 0, 0, 0))
        >>> _ = Path("plant.bin").write_bytes(header + data)
        >>> capture = Capture("plant.bin")
        >>> for block in capture.blocks():
        ...     print(block.configuration.channels[0], abs(block.phasors[0, 0]), "V")
        PLANT/V1 11547.0 V
        >>> capture.warnings()
        []
    """

    def __init__(self, path: StrPath) -> None:
        self.path = path
        self._begin()

    def _begin(self) -> None:
        self.share = 0.0
        self.counts = Counts()
        self._flows = Flows(self.counts)
        self._talkers: dict[Sender | None, _Talker] = {}
        self._batches: dict[tuple[Sender | None, Layout], list[bytes]] = {}
        self._batched = 0
        self._notes: dict[str, str] = {}

    @property
    def streams(self) -> list[tuple[str, Configuration]]:
        """Each sender's address with its latest configurations, even those that no data followed."""
        return [
            (str(sender or ""), layout.configuration)
            for sender, talker in self._talkers.items()
            for layout in talker.layouts.values()
        ]

    @property
    def udp_senders(self) -> set[str]:
        """The senders that used UDP, each as `address:port`."""
        return {str(sender) for sender in self._talkers if sender and sender.protocol == UDP}

    def blocks(self) -> Iterator[Block]:
        """Read from the start. Each stream's blocks are in order, and a new configuration begins a new one.

        Damage costs only the frames that it touches, and `warnings` tells of it afterwards.

        Raises:
            InputError: The file cannot be read, or by its end has held no configuration.
        """
        self._begin()
        for sender, frames in self._frames():
            self._take(sender, frames)
            if self._batched > _BATCH_BYTES:
                yield from self._release()
        for talker in self._talkers.values():
            talker.decoder.finish()
        self.share = 1.0
        yield from self._release()
        if not self.counts.frames and not self.streams:
            raise InputError(" ".join([f"{self.path}: {self._lack()}", *self._causes()]))

    def warnings(self) -> list[str]:
        """A few sentences for each kind of loss, such as damaged frames. Empty if nothing was lost."""
        counts, found = self.counts, []
        if counts.crc_errors:
            found.append(
                f"{counts.skipped_bytes:,} bytes in {counts.crc_errors:,} places failed the CRC check, "
                "so the frames there were skipped."
            )
        if counts.undecoded:
            found.append(
                f"{counts.undecoded:,} data frames were skipped, since no configuration describes them. "
                "To avoid that, start the capture before the client connects."
            )
        return found + self._causes()

    def _causes(self) -> list[str]:
        notes = [note for key, note in self._notes.items() if key != "doubt" or self.counts.undecoded]
        return notes + self._flows.warnings()

    def _lack(self) -> str:
        if self.counts.undecoded:
            return (
                f"the file holds {self.counts.undecoded:,} data frames, but no CFG-2 or CFG-3 frame that "
                "describes them. Start the capture before the client connects."
            )
        return (
            "the file holds no C37.118 stream of the 2005 or 2011 standard. "
            "Give a pcap or pcapng capture of the PMU's traffic, or the bytes of its stream as they came."
        )

    def _frames(self) -> Iterator[tuple[Sender | None, list[bytes]]]:
        zipped = read_bytes(self.path, 2) == _GZIP
        with open(self.path, "rb") as raw, gzip.GzipFile(fileobj=raw) if zipped else raw as file:
            size, framer = max(1, os.fstat(raw.fileno()).st_size), Framer(self.counts)
            try:
                packets = is_packet_file(file.read(4))
                file.seek(0)
                for item in self._flows.frames(read_packets(file)) if packets else _raw_frames(file, framer):
                    if not self._batched:
                        self.share = min(1.0, raw.tell() / size)
                    yield item
            except (BrokenCaptureError, EOFError, gzip.BadGzipFile, zlib.error) as error:
                reason = error if isinstance(error, BrokenCaptureError) else "the compressed file is damaged"
                self._notes["broken"] = (
                    f"Reading stopped near byte {raw.tell():,}, because {reason}. "
                    "The frames before that point were read."
                )
        yield None, framer.finish()
        yield from self._flows.finish()

    def _take(self, sender: Sender | None, frames: list[bytes]) -> None:
        if sender not in self._talkers:
            if all(kind_of(frame) == Kind.COMMAND for frame in frames):
                return
            self._admit(sender)
        talker = self._talkers[sender]
        events = talker.decoder.take(frames)
        self._note(sender, events)
        for event in events:
            if isinstance(event, Configured):
                talker.configures_itself = True
                if sender and sender.protocol == TCP:
                    for other in self._partners(sender, UDP):
                        self._lend(event.layout, other)

    def _admit(self, sender: Sender | None) -> None:
        if len(self._talkers) >= _MAX_SENDERS:
            self._talkers.pop(next(iter(self._talkers))).decoder.finish()
        self._talkers[sender] = _Talker(Decoder(self.counts, _HOLD_BYTES))
        if sender and sender.protocol == UDP:
            for other in self._partners(sender, TCP):
                for layout in self._talkers[other].layouts.values():
                    self._lend(layout, sender)

    def _partners(self, sender: Sender, protocol: int) -> list[Sender]:
        return [other for other in self._talkers if other and other[:2] == (protocol, sender.address)]

    def _lend(self, layout: Layout, sender: Sender) -> None:
        """A device may answer commands over TCP, and send only its data over UDP."""
        if not (talker := self._talkers[sender]).configures_itself:
            self._note(sender, talker.decoder.configure(layout.configuration))

    def _note(self, sender: Sender | None, events: list[Event]) -> None:
        for event in events:
            match event:
                case Data(layout, frames):
                    self._batches.setdefault((sender, layout), []).extend(frames)
                    self._batched += layout.size * len(frames)
                case Configured(layout):
                    layouts = self._talkers[sender].layouts
                    layouts[layout.configuration.id_code] = layout
                    if len(layouts) > _MAX_SENDERS:
                        del layouts[next(iter(layouts))]
                case Doubt(_, reason):
                    self._notes["doubt"] = f"A configuration went out of date, because {reason}."
                case Malformed(reason):
                    self._notes["malformed"] = f"A configuration was not used, because {reason}."

    def _release(self) -> Iterator[Block]:
        batches, self._batches, self._batched = self._batches, {}, 0
        for (sender, layout), frames in batches.items():
            yield layout.decode(frames, str(sender or ""))


def _raw_frames(file: Readable, framer: Framer) -> Iterator[tuple[None, list[bytes]]]:
    while chunk := file.read(_CHUNK):
        yield None, framer.feed(chunk)
