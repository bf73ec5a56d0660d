"""Offline: from a machine's parameters to a certified gain."""

from rotorwatch.design.batch import design_gains
from rotorwatch.design.certified import DesignError, certified_share, design_gain
from rotorwatch.design.envelope import Envelope, RecordedEnvelope

__all__ = ["DesignError", "Envelope", "RecordedEnvelope", "certified_share", "design_gain", "design_gains"]
