"""The sizes past which the service refuses. Each is well above real use."""

MAX_BODY = 1 << 20
MAX_MESSAGE = 8 << 20
MAX_FRAME_MESSAGE = 16 << 10
MAX_FRAMES_IN_MESSAGE = 20_000
MAX_MACHINES = 20_000
MAX_NAME = 100

# What may wait for one subscriber, in bytes.
MAX_BACKLOG = 32 << 20
