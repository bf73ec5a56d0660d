"""C37.118 devices as feeds of the hub.

definition    what a user says of a source
store         sources on the disk
network       which addresses a source may use
ports         UDP ports, which sources may share
connection    the sockets to one device
conversation  configuration, data on, and the watch over both
link          one conversation after another, with back-off
wiring        a machine's mapping, resolved against a configuration
router        which machines a source feeds just now
pump          the frames of all sources into the hub, in batches
running       one source at work
manager       all of them
hints         what a frame shows to be wrong with a mapping
report        what the service says of a source
survey        a look at a device or a capture, for `rotorwatch channels`
"""
