"""Theorem 1 of the paper, as a gain file stores it."""

from typing import TYPE_CHECKING

from rotorwatch.document import Document

if TYPE_CHECKING:
    from rotorwatch.gain import Gain


class Theorem(Document):
    pass


def check_theorem(gain: "Gain") -> str:
    """Say why a gain of the paper's method is not certified."""
    return "a gain of the paper's method carries no certificate"
