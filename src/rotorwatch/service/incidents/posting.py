"""One HTTP POST to an address that the allow-list has passed. No error here quotes the URL's path."""

import asyncio
import ssl
from contextlib import closing
from functools import cache
from urllib.parse import SplitResult

import h11

from rotorwatch.errors import InputError, reason_of
from rotorwatch.service.sources.devices.network import Network

# Seconds for one address to take the connection, and then for the receiver to begin its answer.
_CONNECT_SECONDS, _ANSWER_SECONDS = 5.0, 10.0
# Bytes of an answer that are read at a time. Only its head is needed, whose length h11 limits.
_READ_BYTES = 4096
# Statuses below 500 that ask the sender to come back: a timeout, too early, and too many requests.
_TRY_LATER = (408, 425, 429)


class DeliveryError(Exception):
    """A message was not taken. `lasting` says that sending it again would not help."""

    def __init__(self, reason: str, lasting: bool = False) -> None:
        super().__init__(reason)
        self.lasting = lasting


async def post(network: Network, url: SplitResult, token: str | None, body: bytes) -> None:
    """Send JSON. No redirect is followed and no proxy is used, since either would evade the allow-list.

    Raises:
        DeliveryError: The receiver is not allowed, cannot be reached, or gave a status other than 2xx.
    """
    headers = {
        "Host": url.netloc,
        "User-Agent": "rotorwatch",
        "Content-Type": "application/json",
        "Content-Length": str(len(body)),
        "Connection": "close",
    } | ({"Authorization": f"Bearer {token}"} if token else {})
    target = (url.path or "/") + (f"?{url.query}" if url.query else "")
    request = h11.Request(method="POST", target=target, headers=list(headers.items()))
    try:
        reader, writer = await _connect(network, url)
        with closing(writer):
            async with asyncio.timeout(_ANSWER_SECONDS):
                status = await _exchange(reader, writer, request, body)
    except InputError as error:
        raise DeliveryError(str(error)) from None
    except TimeoutError:
        raise DeliveryError("the receiver did not answer in time. Check the URL and the firewall") from None
    except ssl.SSLCertVerificationError as error:
        raise DeliveryError(
            f"the receiver's certificate is not trusted: {error.verify_message}. "
            "To trust your own authority, name its file in SSL_CERT_FILE"
        ) from None
    except (ssl.SSLError, h11.ProtocolError):
        raise DeliveryError(f"the receiver gave no answer in {url.scheme}. Check the URL's port") from None
    except OSError as error:
        raise DeliveryError(
            f"the receiver cannot be reached: {reason_of(error)}. Check that it is running"
        ) from None
    if 300 <= status < 400:
        raise DeliveryError(f"the receiver redirects, with status {status}. Give the final URL", lasting=True)
    if status >= 400:
        lasting = status < 500 and status not in _TRY_LATER
        raise DeliveryError(f"the receiver answered with status {status}. Look in its log", lasting)


async def _connect(network: Network, url: SplitResult) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    host, secure = url.hostname or "", url.scheme == "https"
    trust = await asyncio.to_thread(_trust) if secure else None
    failure = OSError()
    for address in await network.resolve(host):
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                port = url.port or (443 if secure else 80)
                name = host if secure else None
                return await asyncio.open_connection(str(address), port, ssl=trust, server_hostname=name)
        except OSError as error:
            failure = error
    raise failure


_trust = cache(ssl.create_default_context)


async def _exchange(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, request: h11.Request, body: bytes
) -> int:
    http = h11.Connection(h11.CLIENT)
    writer.write(b"".join(http.send(part) or b"" for part in (request, h11.Data(body), h11.EndOfMessage())))
    while not isinstance(answer := http.next_event(), h11.Response):
        if answer is h11.NEED_DATA:
            http.receive_data(await reader.read(_READ_BYTES))
        elif not isinstance(answer, h11.InformationalResponse):
            raise ConnectionError
    return answer.status_code
