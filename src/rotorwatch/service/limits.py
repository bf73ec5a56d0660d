"""The sizes past which the service refuses. Each is well above real use."""

MAX_BODY = 1 << 20
BODY_SECONDS = 30
MAX_MESSAGE = 4 << 20
MAX_FRAME_MESSAGE = 16 << 10
MAX_FRAMES_IN_MESSAGE = 20_000
MAX_MACHINES = 20_000
MAX_NAME = 100

MAX_SOCKETS = 5_000
MAX_REQUESTS = 256
MAX_SUBSCRIBERS = 64

# What may wait for one subscriber, in bytes.
MAX_BACKLOG = 32 << 20

# A websocket is pinged after this many seconds, and closed if it does not answer in as many again.
PING_SECONDS = 10
