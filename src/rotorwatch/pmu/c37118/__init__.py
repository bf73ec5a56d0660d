"""IEEE C37.118 (2005) and C37.118.2 (2011), with no sockets: bytes in, and events out.

    capture = Capture("plant.pcap")
    for block in capture.blocks():
        block.sender, block.configuration.id_code       which stream; a capture may hold several
        block.configuration.channels[k]                 station, name, kind and component of phasor k
        block.time, block.phasors[:, k]                 seconds, and complex volts or amperes
        block.stat[:, channel.station_index]            the STAT word, ready for the observer
    capture.warnings()

frames         the envelope of every frame, and commands
framer         a byte stream into whole frames, past any damage
configuration  what a stream holds
config_frames  CFG-2 and CFG-3 on the wire
naming         finding a channel by name, pairing channels, and the positive sequence
components     what a channel's name says of its phase or sequence
numbers        the number formats, read and written at many offsets at once
data           data frames as arrays
decoder        frames into events, each data frame with the configuration that describes it
packets        pcap and pcapng files into packets
segments       packets into TCP and UDP payloads, and TCP into order
flows          the conversations in a packet capture, each into frames
capture        a capture file of any kind, in bounded memory
"""

from rotorwatch.pmu.c37118.captures.reader import Capture, is_capture
from rotorwatch.pmu.c37118.configuration import Channel, Configuration
from rotorwatch.pmu.c37118.data import Block

__all__ = ["Block", "Capture", "Channel", "Configuration", "is_capture"]
