"""C37.118 devices as feeds of the hub.

definition  what a user says of a source
store       sources on the disk
devices/    talking to a PMU or a concentrator over TCP and UDP
mapping/    which machines a source feeds, and which it could feed
pump        the frames of all sources into the hub, in batches
running     one source at work
manager     all of them
report      what the service says of a source
"""
