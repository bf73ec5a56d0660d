"""Online: gains over REST, and frames and estimates over websockets."""

from rotorwatch.service.app import create_app
from rotorwatch.service.server import serve
from rotorwatch.service.settings import Settings

__all__ = ["Settings", "create_app", "serve"]
