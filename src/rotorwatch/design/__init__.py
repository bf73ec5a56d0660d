"""Offline: from a machine's parameters to a gain."""

from rotorwatch.design.gains.batch import design_gains
from rotorwatch.design.gains.certified import DesignError, certified_share, design_gain
from rotorwatch.design.gains.envelope import Envelope, RecordedEnvelope
from rotorwatch.design.machines.psse.matching import import_psse
from rotorwatch.design.machines.typical import typical_machine
from rotorwatch.design.paper.gain import design_paper_gain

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
