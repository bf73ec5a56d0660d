"""The gain file, the certificate in it, and the verifier that checks it."""

from rotorwatch.gain.file import FORMAT_VERSION as FORMAT_VERSION
from rotorwatch.gain.file import MAX_REGIONS as MAX_REGIONS
from rotorwatch.gain.file import Bounds as Bounds
from rotorwatch.gain.file import Certificate as Certificate
from rotorwatch.gain.file import Gain as Gain
from rotorwatch.gain.file import Limits as Limits
from rotorwatch.gain.file import PaperObserver as PaperObserver
from rotorwatch.gain.file import Proof as Proof
