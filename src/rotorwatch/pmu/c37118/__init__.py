"""IEEE C37.118 (2005) and C37.118.2 (2011), with no sockets: bytes in, and events out.

Start with `Capture`, which reads a file into a `Block` of arrays for each stream.

frames         the envelope of every frame, and commands
framer         a byte stream into whole frames, past any damage
configuration  what a stream holds
config_frames  CFG-2 and CFG-3 on the wire
fragments      a long CFG-3 in pieces, in the standard's form and in openPDC's
number_formats integers and floats, read and written at many offsets at once
data_frames    data frames as arrays
decoder        frames into events, each data frame with the configuration that describes it
components     what a channel's name says of its phase or sequence
channel_names  finding a channel by name
wiring         which channels give a machine's voltage and current, and with what weights
captures/      traffic that was saved to a file
"""

from rotorwatch.pmu.c37118.captures.reader import Capture, is_capture
from rotorwatch.pmu.c37118.configuration import Channel, Configuration
from rotorwatch.pmu.c37118.data_frames import Block

__all__ = ["Block", "Capture", "Channel", "Configuration", "is_capture"]
