"""Offline: from a machine's parameters to a gain."""

from rotorwatch.design.batch import design_gains
from rotorwatch.design.certified import DesignError, certified_share, design_gain
from rotorwatch.design.envelope import Envelope, RecordedEnvelope
from rotorwatch.design.paper.gain import design_paper_gain
from rotorwatch.design.psse.matching import import_psse
from rotorwatch.design.typical import typical_machine

__all__ = [
    "DesignError",
    "Envelope",
    "RecordedEnvelope",
    "certified_share",
    "design_gain",
    "design_gains",
    "design_paper_gain",
    "import_psse",
    "typical_machine",
]
