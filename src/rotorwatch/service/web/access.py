"""Who may use the service, and how many at once."""

import hashlib
import hmac
import ipaddress
from collections import Counter
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Receive, Scope, Send

from rotorwatch.service.limits import MAX_REQUESTS, MAX_SOCKETS
from rotorwatch.service.settings import Settings
from rotorwatch.service.web.replies import error_response

_LIMITS = {"http": MAX_REQUESTS, "websocket": MAX_SOCKETS}

Refusal = tuple[str, int]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Access:
    """ASGI middleware, so that no route or websocket can be added without the checks."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._open: Counter[str] = Counter()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        kind = scope["type"]
        if kind == "lifespan":
            await self._app(scope, receive, send)
            return
        headers = Headers(scope=scope)
        refusal = self._check_token(scope, headers) if self._settings.token else _check_local(headers)
        if not refusal and self._open[kind] >= _LIMITS[kind] and scope["path"] != "/healthz":
            refusal = (
                f"the service is at its limit of {_LIMITS[kind]} {kind} connections. Close some, or wait",
                503,
            )
        if refusal:
            challenge = {"WWW-Authenticate": "Bearer"} if refusal[1] == 401 else None
            await error_response(*refusal, challenge)(scope, receive, send)
            return
        self._open[kind] += 1
        try:
            await self._app(scope, receive, send)
        finally:
            self._open[kind] -= 1

    def _check_token(self, scope: Scope, headers: Headers) -> Refusal | None:
        path, gets = scope["path"], scope.get("method") in ("GET", "HEAD")
        if gets and (path in ("/", "/healthz") or path.startswith("/console/")):
            return None
        scheme, _, given = headers.get("authorization", "").partition(" ")
        full, limited = (
            _same(given.strip(), token) for token in (self._settings.token, self._settings.read_token)
        )
        if scheme.lower() != "bearer" or not (full or limited):
            return "the token is missing or wrong. Send it in the header `Authorization: Bearer TOKEN`", 401
        if full or gets or (scope["type"], path) == ("websocket", "/v1/estimates"):
            return None
        return "this token may only read. To change anything or to send frames, use the full token", 403


def _same(given: str, token: str | None) -> bool:
    """In constant time. The digests hide the token's length too."""
    digests = (hashlib.sha256(text.encode()).digest() for text in (given, token or ""))
    return hmac.compare_digest(*digests) and token is not None


def _check_local(headers: Headers) -> Refusal | None:
    """Any web page can send requests to loopback, or point its own host name there. The headers tell."""
    host = headers.get("host", "")
    try:
        local = is_loopback(urlsplit(f"//{host}").hostname or "") and "@" not in host
    except ValueError:
        local = False
    if not local:
        return (
            "the service has no token, so it answers only at 127.0.0.1 or localhost. "
            "To reach it by another name, start it with ROTORWATCH_TOKEN set"
        ), 403
    if headers.get("origin") not in (None, f"http://{host}", f"https://{host}"):
        return (
            "the service has no token, so it refuses requests from other web pages. "
            "To allow them, start it with ROTORWATCH_TOKEN set"
        ), 403
    return None
