"""One fleet's streams and buckets: their names in NATS, and making those that are missing."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from nats import errors
from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError

from rotorwatch.service.cluster.errors import AWAY

# Seconds before another attempt, after a stream has failed one.
RETRY = 0.1
# The field of a stream's metadata that tells it from any earlier stream of the same name.
_ORIGIN = "rotorwatch_origin"
# Three copies outlive one node. More would only slow each write.
_REPLICAS = 3
# Seconds between attempts to add the third copy: at first, since a node that starts with the others is only a
# moment late, and at most.
_WIDEN_SOON, _WIDEN_EVERY = 1.0, 30.0
# Seconds for which JetStream knows a repeated message by its id. This is its own default.
_DUPLICATE_WINDOW = 120
# JetStream's codes: the server is not in a cluster, and the cluster has too few nodes.
_NOT_CLUSTERED, _TOO_FEW_PEERS = 10074, 10005


class Streams:
    """`wait_up` returns once JetStream answers."""

    def __init__(self, js: JetStreamContext, prefix: str, wait_up: Callable[[], Awaitable[None]]) -> None:
        self._js, self._prefix, self._wait_up = js, prefix, wait_up
        self._configs: dict[str, api.StreamConfig] = {}
        self._unmade: dict[str, str] = {}
        self._narrow: set[str] = set()

    @property
    def problem(self) -> str | None:
        """Why NATS will not make one of them."""
        return next(iter(self._unmade.values()), None)

    def name(self, name: str) -> str:
        """What NATS calls the stream that we call `name`."""
        return f"{self._prefix}_{name}"

    def bucket_name(self, name: str) -> str:
        """What NATS calls the stream behind the bucket that we call `name`."""
        return f"KV_{self.name(name)}"

    def key_subject(self, name: str, key: str) -> str:
        """The subject of a key in the bucket that we call `name`."""
        return f"$KV.{self.name(name)}.{key}"

    def log_subject(self, name: str) -> str:
        """The one subject of the stream that `make_log` makes."""
        return f"{self._prefix}.log.{name}"

    def notices(self, stream: str) -> str:
        """The subjects on which NATS tells of each message that it has stored in this stream."""
        return f"{self._prefix}.stored.{stream}.>"

    async def make(self, name: str, **config: Any) -> str:
        """Make a stream if it is missing, and give its name in NATS. Waits for as long as NATS is away.

        Args:
            name: A word, without the prefix.
            config: Fields of nats-py's `StreamConfig`, such as `subjects` and `max_bytes`.
        """
        return await self._declare(self.name(name), config)

    async def make_bucket(self, name: str, **config: Any) -> str:
        """As `make`, for the stream behind a bucket that keeps one value for each key."""
        layout = {
            "subjects": [self.key_subject(name, ">")],
            "max_msgs_per_subject": 1,
            "discard": api.DiscardPolicy.NEW,
            "allow_rollup_hdrs": True,
            "deny_delete": True,
        }
        return await self._declare(self.bucket_name(name), layout | config)

    async def make_log(self, name: str, size: float, seconds: float) -> None:
        """As `make`, for a stream of so many bytes and seconds. One that has other limits is given these."""
        limits: dict[str, Any] = {"max_bytes": int(size), "max_age": round(seconds)}
        limits["duplicate_window"] = min(limits["max_age"], _DUPLICATE_WINDOW)
        stream = await self.make(name, subjects=[self.log_subject(name)], **limits)
        with suppress(*AWAY):
            config = (await self.info(stream)).config
            if (config.max_bytes, config.max_age) != (limits["max_bytes"], limits["max_age"]):
                await self._js.update_stream(config.evolve(**limits))

    async def _declare(self, stream: str, config: dict[str, Any]) -> str:
        # `follow` needs the direct reads, and is woken by the notices.
        notices = api.RePublish(src=">", dest=self.notices(stream), headers_only=True)
        self._configs[stream] = api.StreamConfig(name=stream, allow_direct=True, republish=notices, **config)
        while True:
            await self._wait_up()
            try:
                await self.info(stream)
                return stream
            except AWAY:
                await asyncio.sleep(RETRY)

    async def info(self, stream: str) -> api.StreamInfo:
        """The state of a stream, by its name in NATS. One that NATS has lost is made again, empty.

        Raises:
            AWAY: The stream's leader does not answer.
        """
        try:
            info = await self._js.stream_info(stream)
        except NotFoundError:
            info = await self._create(self._configs[stream])
        # Another service may have made it at the same moment as we tried to.
        self._unmade.pop(stream, None)
        if info.cluster and info.cluster.name and not info.cluster.leader:
            # A replica answers for a stream without a leader, and may be behind.
            raise errors.NoRespondersError
        if info.config.num_replicas == _REPLICAS - 1:
            self._narrow.add(stream)
        return info

    async def _create(self, config: api.StreamConfig) -> api.StreamInfo:
        replicas, config = _REPLICAS, config.evolve(metadata={_ORIGIN: secrets.token_hex(8)})
        while True:
            try:
                return await self._js.add_stream(config.evolve(num_replicas=replicas))
            except APIError as error:
                if error.err_code == _NOT_CLUSTERED and replicas > 1:
                    replicas = 1
                elif error.err_code == _TOO_FEW_PEERS and replicas == _REPLICAS:
                    replicas -= 1
                else:
                    problem = f"NATS will not make the stream {config.name}: {error.description}"
                    self._unmade[str(config.name)] = problem
                    raise

    async def widen(self) -> None:
        """Until cancelled, give a third copy to the streams that were made while NATS had two nodes."""
        pause = _WIDEN_SOON
        while True:
            await asyncio.sleep(pause)
            for stream in list(self._narrow):
                with suppress(*AWAY):
                    config = (await self._js.stream_info(stream)).config
                    await self._js.update_stream(config.evolve(num_replicas=_REPLICAS))
                    self._narrow.discard(stream)
            pause = min(2 * pause, _WIDEN_EVERY) if self._narrow else _WIDEN_SOON


def origin_of(info: api.StreamInfo) -> str:
    """Tells a stream from any other of its name. One that the operator made has only its time of creation."""
    return (info.config.metadata or {}).get(_ORIGIN) or str(info.created)
