"""Online: gains over REST, frames and estimates over websockets, and the history of both."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rotorwatch.service.app import create_app
    from rotorwatch.service.server import serve
    from rotorwatch.service.settings import Settings

__all__ = ["Settings", "create_app", "serve"]

# The worker process imports this package too, and needs neither FastAPI nor Numba.
_MODULES = {"Settings": "settings", "create_app": "app", "serve": "server"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
