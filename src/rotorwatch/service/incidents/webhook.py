"""Telling another system of incidents: the webhook's settings, its queue and its retries."""

import asyncio
import html
import logging
import re
import secrets
from collections import Counter, deque
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Annotated, Literal
from urllib.parse import SplitResult, urlsplit

from pydantic import BaseModel, ConfigDict, Field, field_validator

from rotorwatch.document import Document
from rotorwatch.errors import InputError
from rotorwatch.files import write_bytes
from rotorwatch.service.events.incident import SEVERITIES, Incident, Severity
from rotorwatch.service.incidents.posting import DeliveryError, post
from rotorwatch.service.incidents.register import Change
from rotorwatch.service.live.hub import NotFoundError
from rotorwatch.service.settings import Settings
from rotorwatch.service.sharing import Shared
from rotorwatch.service.sources.devices.network import Network
from rotorwatch.service.tasks import wait_at_most

log = logging.getLogger("rotorwatch")

# Seconds before each new attempt at a message. Together they outlast the restart of a receiver.
_RETRY_SECONDS = (1.0, 2.0, 5.0, 15.0, 30.0, 60.0, 60.0, 60.0, 60.0)
# Messages that may wait. Each is a few kB.
_MOST_WAITING = 1000
# Characters in a URL or a token. Signed URLs of cloud services run to some hundreds.
_LONGEST = 4000

_PLAIN = re.compile(r"[!-~]+")


class WebhookSettings(Document):
    """Where to send news of incidents, and of which."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    url: Annotated[str, Field(max_length=_LONGEST, repr=False)]
    """An http or https URL. Its path and query are kept secret."""
    least_severity: Severity = "warning"
    """Less severe incidents are not sent."""
    token: Annotated[str | None, Field(max_length=_LONGEST, repr=False)] = None
    """Sent as `Authorization: Bearer TOKEN`."""

    @field_validator("url", "token")
    @classmethod
    def _plain(cls, text: str | None) -> str | None:
        if text is not None and not _PLAIN.fullmatch(text):
            raise ValueError("should be ASCII text with no spaces or line breaks")
        return text

    @field_validator("url")
    @classmethod
    def _usable(cls, text: str) -> str:
        try:
            url = urlsplit(text)
            usable = url.scheme in ("http", "https") and url.hostname and url.port != 0
        except ValueError:
            usable = False
        if not usable:
            raise ValueError("should have the form https://host/path, or https://host:port/path")
        if "@" in url.netloc:
            raise ValueError("should hold no user name or password. Give the receiver's secret as `token`")
        return text

    @property
    def parts(self) -> SplitResult:
        """The URL, split."""
        return urlsplit(self.url)


class WebhookStatus(BaseModel):
    """The webhook's settings, less their secrets, and how its messages have fared since the start."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    receiver: str | None
    """The scheme, host and port of the URL, or null if there is no webhook."""
    least_severity: Severity
    delivered: int
    failed: int
    waiting: int
    error: str | None
    """Why the last attempt failed, if it did."""


class _Stored(Document):
    format_version: Literal[1]
    webhook: WebhookSettings


def read_settings(content: bytes) -> WebhookSettings:
    """From the content of their file. Raises an `InputError` that quotes none of it."""
    try:
        return _Stored.from_json(content).webhook
    except InputError:
        raise InputError("the webhook's settings cannot be read") from None


class _Message(BaseModel):
    id: str = Field(default_factory=lambda: secrets.token_hex(8))
    change: Change | Literal["test"]
    text: str
    incident: Incident | None = None


@dataclass(eq=False)
class _Waiting:
    body: bytes
    severity: int
    attempts: int = 0
    due: float = 0.0


class Webhook:
    """Sends one message at a time, in order, so that the end of an incident never overtakes its start."""

    def __init__(self, path: Path, settings: Settings) -> None:
        self.counts: Counter[str] = Counter()
        """Messages that were `delivered`, and that `failed` for good."""
        self.shared: Shared | None = None
        """In a cluster, changes go to this, and come back through `adopt`."""
        self._path = path
        self._network = Network(settings.allowed_webhooks, None, "webhook", link_local=False)
        self._queue: deque[_Waiting] = deque()
        self._woken, self._turn = asyncio.Event(), asyncio.Lock()
        self._error: str | None = None
        self._settings: WebhookSettings | None = None
        try:
            self._settings = _Stored.load(path).webhook if path.exists() else None
        except InputError:
            # The cause could quote the URL.
            self._error = f"{path.name} could not be read. Set the webhook again"
            log.error("%s", self.problem)

    @property
    def problem(self) -> str | None:
        """Why the operator may not be told of an incident."""
        return self._error and f"the webhook is failing: {self._error}"

    def status(self) -> WebhookStatus:
        settings = self._settings
        return WebhookStatus(
            receiver=f"{settings.parts.scheme}://{settings.parts.netloc}" if settings else None,
            least_severity=settings.least_severity if settings else "warning",
            delivered=self.counts["delivered"],
            failed=self.counts["failed"],
            waiting=len(self._queue),
            error=self._error,
        )

    async def set(self, settings: WebhookSettings | None) -> None:
        """Store new settings, or remove the webhook with None. What waits goes to the new receiver."""
        if settings:
            self._network.check(settings.parts.hostname or "")
        content = _Stored(format_version=1, webhook=settings).to_json().encode() if settings else None
        await (self.shared.change("", content) if self.shared else self.adopt(content))

    async def adopt(self, content: bytes | None) -> None:
        """Store and use the content of the webhook's file. Raises `InputError` if it is damaged."""
        settings = None if content is None else read_settings(content)
        async with self._turn:
            await asyncio.to_thread(self._save, content)
            self._settings, self._error = settings, None
        if not settings:
            self._queue.clear()
        elif self._queue:
            self._queue[0].attempts, self._queue[0].due = 0, 0.0
        self._woken.set()

    def tell(self, change: Change, incident: Incident) -> None:
        """Queue a message. If the queue is full, the oldest of the least severe is given up."""
        severity = SEVERITIES.index(incident.severity)
        if not self._settings or severity < SEVERITIES.index(self._settings.least_severity):
            return
        # Chat services show `text`, and would take a name such as <!channel> for a command.
        text = html.escape(f"Rotorwatch {incident.severity}, {change}: {incident.summary}", quote=False)
        message = _Message(change=change, text=text, incident=incident)
        self._queue.append(_Waiting(message.model_dump_json().encode(), severity))
        if len(self._queue) > _MOST_WAITING:
            self._finish(min(self._queue, key=lambda waiting: waiting.severity), "failed")
        self._woken.set()

    async def test(self) -> None:
        """Send one message now. Raises `DeliveryError` if it is not taken."""
        message = _Message(change="test", text="This is a test of Rotorwatch's webhook.")
        await self._post(message.model_dump_json().encode())

    async def run(self) -> None:
        """Deliver what is queued, until cancelled."""
        try:
            while True:
                wait = self._queue[0].due - monotonic() if self._queue else None
                if wait is not None and wait <= 0:
                    await self._attempt(self._queue[0])
                    continue
                self._woken.clear()
                await wait_at_most(wait, self._woken)
        finally:
            self._network.close()

    async def _attempt(self, waiting: _Waiting) -> None:
        settings = self._settings
        try:
            await self._post(waiting.body)
        except DeliveryError as error:
            if settings is not self._settings:
                return
            if error.lasting or waiting.attempts == len(_RETRY_SECONDS):
                self._finish(waiting, "failed")
            else:
                waiting.due = monotonic() + _RETRY_SECONDS[waiting.attempts]
                waiting.attempts += 1
        else:
            self._finish(waiting, "delivered")

    async def _post(self, body: bytes) -> None:
        if not (settings := self._settings):
            raise NotFoundError("there is no webhook. Set one with PUT /v1/webhook")
        try:
            await post(self._network, settings.parts, settings.token, body)
        except DeliveryError as error:
            if settings is self._settings:
                self._error = str(error)
                log.error("%s", self.problem)
            raise
        self._error = None

    def _finish(self, waiting: _Waiting, outcome: str) -> None:
        # It may have been given up while it was on its way.
        if waiting in self._queue:
            self._queue.remove(waiting)
            self.counts[outcome] += 1

    def _save(self, content: bytes | None) -> None:
        if content is None:
            self._path.unlink(missing_ok=True)
        else:
            write_bytes(self._path, content, private=True)
