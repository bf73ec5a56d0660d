"""A synchronous machine: its file of parameters, and the equations that they enter."""

from rotorwatch.machine.file import Machine as Machine
from rotorwatch.machine.file import ModelName as ModelName
from rotorwatch.machine.file import Transformer as Transformer
