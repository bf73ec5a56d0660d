"""Running the application on a socket."""

import socket
from collections.abc import Callable

import uvicorn

from rotorwatch.errors import InputError
from rotorwatch.service.access import is_loopback
from rotorwatch.service.app import create_app
from rotorwatch.service.limits import MAX_MESSAGE
from rotorwatch.service.settings import Settings


def serve(
    settings: Settings,
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    on_listening: Callable[[str], None] = lambda _: None,
) -> None:
    """Serve until SIGINT or SIGTERM. Port 0 takes a free one, and `on_listening` is given the URL."""
    if settings.token is None and not is_loopback(host):
        raise InputError(
            f"other computers could reach {host or 'every address'}, so the service needs a token. "
            "Set ROTORWATCH_TOKEN to a long random text, or leave out --host"
        )
    with _bind(host, port) as listener:
        config = uvicorn.Config(
            create_app(settings),
            ws="websockets-sansio",
            ws_max_size=MAX_MESSAGE,
            ws_per_message_deflate=False,
            log_level="warning",
            timeout_graceful_shutdown=3,
        )
        listener.listen(config.backlog)
        on_listening(f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}")
        uvicorn.Server(config).run([listener])


def _bind(host: str, port: int) -> socket.socket:
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, proto=socket.IPPROTO_TCP)
    # On Windows this option would let two services share a port.
    if not hasattr(socket, "SO_EXCLUSIVEADDRUSE"):
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        listener.bind((host, port))
    except (OSError, OverflowError, TypeError) as error:
        listener.close()
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot listen on {host}:{port}: {reason}. Choose another --port or --host"
        ) from None
    return listener
