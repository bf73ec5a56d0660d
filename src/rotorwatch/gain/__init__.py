"""The gain file, the certificate in it, and the verifier that checks it."""

from rotorwatch.gain.certificate import MAX_REGIONS as MAX_REGIONS
from rotorwatch.gain.certificate import Bounds as Bounds
from rotorwatch.gain.certificate import Certificate as Certificate
from rotorwatch.gain.certificate import Limits as Limits
from rotorwatch.gain.certificate import Proof as Proof
from rotorwatch.gain.file import FORMAT_VERSION as FORMAT_VERSION
from rotorwatch.gain.file import Gain as Gain
from rotorwatch.gain.file import PaperObserver as PaperObserver
