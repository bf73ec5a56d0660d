"""The conversations in a packet capture, each into frames. C37.118 is known by its CRC, on any port."""

from collections.abc import Iterable, Iterator

from rotorwatch.pmu.c37118.captures.segments import TCP, PacketDecoder, Reassembly, Segment, Sender
from rotorwatch.pmu.c37118.framer import Counts, Framer

# Conversations that are followed at once, which bounds the memory that a busy network takes.
_MAX_FLOWS = 4096


class _Flow:
    def __init__(self, first: Segment) -> None:
        self.sender, self.first_sequence = first.sender, first.sequence
        self.counts = Counts()
        self.framer = Framer(self.counts)
        self.order = Reassembly(first.sequence)
        self.speaks = False


class Flows:
    """Damage goes into `counts` as each flow ends, and only if it held a frame: the rest is other traffic."""

    def __init__(self, counts: Counts) -> None:
        self._counts, self._packets = counts, PacketDecoder()
        self._flows: dict[object, _Flow] = {}
        self._gaps = 0

    def frames(self, packets: Iterable[tuple[int, bytes]]) -> Iterator[tuple[Sender, list[bytes]]]:
        for link_type, packet in packets:
            segment = self._packets.segment(link_type, packet)
            if segment is None or not (segment.payload or segment.opens):
                continue
            key = segment.sender, segment.receiver
            flow = self._flows.pop(key, None)
            if flow and segment.opens and segment.sequence != flow.first_sequence:
                yield self._close(flow)
                flow = None
            if len(self._flows) >= _MAX_FLOWS:
                yield self._close(self._flows.pop(next(iter(self._flows))))
            # Put back last, so that the first is the one that has been quiet longest.
            flow = self._flows[key] = flow or _Flow(segment)
            data = segment.payload
            if flow.sender.protocol == TCP:
                data = flow.order.add(segment.sequence, data)
            if data and (frames := flow.framer.feed(data)):
                flow.speaks = True
                yield flow.sender, frames

    def finish(self) -> Iterator[tuple[Sender, list[bytes]]]:
        flows, self._flows = self._flows, {}
        return map(self._close, flows.values())

    def warnings(self) -> list[str]:
        packets, found = self._packets, []
        if self._gaps:
            found.append(
                f"The capture missed TCP segments in {self._gaps:,} places, and the frames in them are lost. "
                "Capture only the PMU's port, so that the capturing computer keeps up."
            )
        if packets.cut_short:
            found.append(
                f"{packets.cut_short:,} packets were cut short. Capture whole packets, for example with "
                "tcpdump -s 0."
            )
        if packets.unknown_link is not None:
            found.append(
                f"Packets of link type {packets.unknown_link} were skipped, since Rotorwatch cannot read "
                "that type. Capture on an Ethernet interface."
            )
        return found

    def _close(self, flow: _Flow) -> tuple[Sender, list[bytes]]:
        frames = flow.framer.feed(flow.order.drain(past_gaps=True)) + flow.framer.finish()
        if flow.speaks or frames:
            self._counts.crc_errors += flow.counts.crc_errors
            self._counts.skipped_bytes += flow.counts.skipped_bytes
            self._gaps += flow.order.gaps
        return flow.sender, frames
