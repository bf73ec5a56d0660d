"""The connection to NATS, and whether JetStream answers on it."""

import asyncio
import logging
import random
import re
import secrets
import ssl
from contextlib import suppress
from typing import Any

import msgspec
from nats import errors
from nats.aio.msg import Msg
from nats.js import api

from rotorwatch.errors import InputError, reason_of
from rotorwatch.service.cluster.client import PersistentClient
from rotorwatch.service.cluster.credentials import client_options
from rotorwatch.service.cluster.errors import AWAY
from rotorwatch.service.cluster.streams import Streams
from rotorwatch.service.settings import NatsSettings
from rotorwatch.service.tasks import cancel, finish

log = logging.getLogger("rotorwatch")

# Seconds between questions to JetStream. Silence is counted in questions, and not by the clock, so that a
# stall of this process is not taken for one of NATS.
_PROBE = 0.25
# Unanswered questions after which JetStream counts as away, and after which another server is tried.
_AWAY_AFTER, _LEAVE_AFTER = 4, 6
# Seconds: to wait for an answer or a connection, and between attempts on one server.
TIMEOUT, _RETRY = 2.0, 0.2
# Seconds between looks at a link that is coming up.
_LOOK = 0.02
# Bytes of a message that are left for its headers.
_HEADROOM = 1024
# The first release that reads a stream in batches without a consumer.
_OLDEST_SERVER = 2, 11

_NO_LEADER = "JetStream does not answer, and may be choosing a leader or have too few nodes"


class Link:
    """One service's connection. `run` keeps it, for ever.

    A publication while there is no connection raises one of `AWAY` at once, and is never sent later.
    Subscriptions, which can be made once the link has been up, outlive every reconnection.

    Args:
        settings: Where NATS is, and the credentials.
        name: What this service is called. It stays the same from one start to the next.

    Raises:
        InputError: The settings cannot be used.
    """

    def __init__(self, settings: NatsSettings, name: str) -> None:
        if not re.fullmatch(r"[A-Za-z0-9-]{1,32}", settings.prefix):
            raise InputError("--nats-prefix must be one word of at most 32 letters, digits and hyphens")
        self._options = client_options(settings)
        self.name, self.prefix = name, settings.prefix
        self.instance = secrets.token_hex(8)
        """Tells this process from every other, also from an earlier one of the same name."""
        self.nc = PersistentClient()
        self.js = self.nc.jetstream(timeout=TIMEOUT)
        self.streams = Streams(self.js, self.prefix, self.wait_up)
        self.refused = False
        """NATS was reached and will not serve us, which waiting is unlikely to cure."""
        self.outages = 0
        """How often the link has gone down."""
        self._up, self._reason = asyncio.Event(), "no server has answered yet"
        self._unanswered = 0
        self._denied: str | None = None

    @property
    def up(self) -> bool:
        """Whether JetStream answers. A single stream may still be choosing its leader."""
        return self._up.is_set()

    async def wait_up(self) -> None:
        await self._up.wait()

    async def first_contact(self, seconds: float) -> None:
        """Wait until the link is up, or for so long. Raises `InputError` if NATS refuses us instead."""
        for look in range(round(seconds / _LOOK)):
            # One server may refuse us where the next does not.
            if self.up or (self.refused and look * _LOOK > TIMEOUT / 2):
                break
            await asyncio.sleep(_LOOK)
        if self.refused:
            raise InputError(f"cannot use NATS: {self.reason}")

    @property
    def reason(self) -> str | None:
        """Why the link is down."""
        return None if self.up else self._reason

    @property
    def problem(self) -> str | None:
        """For health."""
        if self.up:
            return self._denied or self.streams.problem
        return (
            f"NATS is away: {self._reason}. Running feeds are still estimated, "
            "but nothing can be uploaded or changed until it is back"
        )

    @property
    def server(self) -> str | None:
        """The host and port of the server in use."""
        return url.netloc if (url := self.nc.connected_url) else None

    @property
    def largest(self) -> int:
        """The bytes of content that one message can hold."""
        return self.nc.max_payload - _HEADROOM

    def subject(self, *parts: str) -> str:
        """A subject under the prefix. Put users' names through `token_of` first."""
        return ".".join((self.prefix, *parts))

    async def run(self) -> None:
        """Connect, and keep watch until cancelled."""
        widening = asyncio.create_task(self.streams.widen())
        try:
            await self._connect()
            await self._watch()
        finally:
            self._up.clear()
            await finish(self._close(widening))

    async def _close(self, widening: asyncio.Task[None]) -> None:
        await cancel([widening])
        with suppress(*AWAY):
            if self.nc.is_connected:
                await asyncio.wait_for(self.nc.flush(), _PROBE)
        with suppress(*AWAY):
            await self.nc.close_at_once()

    async def _connect(self) -> None:
        async def lost() -> None:
            self._go_down("the connection was lost")

        servers = self._options["servers"]
        timing: dict[str, Any] = {"reconnect_time_wait": _RETRY, "connect_timeout": TIMEOUT / 2}
        # Shuffled once, and then taken in turn, so that the server that has just failed is tried last.
        await self.nc.connect(
            **self._options | timing | {"servers": random.sample(servers, len(servers))},
            dont_randomize=True,
            name=f"rotorwatch {self.name}",
            error_cb=self._note,
            disconnected_cb=lost,
            max_reconnect_attempts=-1,
            pending_size=0,
        )

    async def _watch(self) -> None:
        inbox = self.nc.new_inbox()
        await self.nc.subscribe(f"{inbox}.*", cb=self._hear)
        received, silent = 0, 0
        while True:
            with suppress(*AWAY):
                await self.nc.publish(f"{api.DEFAULT_PREFIX}.INFO", reply=f"{inbox}.jetstream")
                if self._unanswered:
                    # The echo tells a server that is silent from one whose JetStream has no leader.
                    await self.nc.publish(f"{inbox}.echo")
            self._unanswered += 1
            await asyncio.sleep(_PROBE)
            heard = self.nc.stats["in_msgs"] != received or not self.nc.is_connected
            received, silent = self.nc.stats["in_msgs"], 0 if heard else silent + 1
            if self._unanswered >= _AWAY_AFTER and self.nc.is_connected and not self.refused:
                self._go_down(_NO_LEADER)
            if silent >= _LEAVE_AFTER:
                silent = 0
                await self.nc.force_reconnect()

    async def _hear(self, message: Msg) -> None:
        if message.subject.endswith(".echo"):
            return
        version = self.nc.connected_server_version
        error = msgspec.json.decode(message.data).get("error") if message.data else None
        if (version.major, version.minor) < _OLDEST_SERVER:
            self._go_down("its server is too old. Upgrade it to {}.{} or later".format(*_OLDEST_SERVER), True)
        elif not message.data or (error and "not enabled" in error.get("description", "")):
            self._go_down(
                "JetStream is not enabled. Start nats-server with --jetstream, and allow it for this account",
                refused=True,
            )
        elif error:
            self._go_down(_NO_LEADER)
        elif self.nc.is_connected:
            self._unanswered, self.refused = 0, False
            if not self.up:
                self._denied = None
                self._up.set()
                log.info("NATS is there", extra={"server": self.server})

    def _go_down(self, reason: str, refused: bool = False) -> None:
        if self.up or (refused and not self.refused):
            log.warning("NATS is away: %s", reason)
        self.outages += self.up
        self._up.clear()
        self._reason, self.refused = reason, refused

    async def _note(self, error: Exception) -> None:
        words = str(error).lower().removeprefix("nats: ")
        if "permissions violation" in words:
            self._denied = f"NATS denies this service something that it needs: {words}. Widen its permissions"
            log.warning("%s", self._denied)
            if not self.up:
                self._go_down(self._denied, refused=True)
        elif refusal := _refusal(error):
            self._go_down(refusal, refused=True)
        elif self.nc.is_connected and not isinstance(error, errors.StaleConnectionError | OSError):
            log.warning("NATS reports an error: %s", words or type(error).__name__)
        elif not self.refused:
            cause = reason_of(error) if isinstance(error, OSError) else words
            self._go_down(f"no server can be reached ({cause})")


def _refusal(error: Exception) -> str | None:
    """The cause and the remedy, if the error is one that the operator must put right."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}). Check the host's name and --nats-ca"
    if isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError):
        return f"TLS failed ({error.reason}). Check --nats-cert, --nats-key and --nats-tls-first"
    if isinstance(error, errors.SecureConnWantedError):
        return "its server does not offer TLS. Set TLS up there, or use nats:// without the options for TLS"
    if re.search("authorization violation|authentication (expired|revoked)", str(error).lower()):
        return "it refused the credentials. Check the user and password, token, .creds file or nkey seed"
    return None
