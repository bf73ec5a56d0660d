"""Simulate a grid through a fault, and record each generator as its PMU would."""

from rotorwatch.sim.cases import load_case
from rotorwatch.sim.fault import Fault
from rotorwatch.sim.grid import Case
from rotorwatch.sim.measurement import Noise
from rotorwatch.sim.run import MachineRun
from rotorwatch.sim.simulation import simulate

__all__ = ["Case", "Fault", "MachineRun", "Noise", "load_case", "simulate"]
