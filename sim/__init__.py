"""Simulate a grid through a fault, record each generator as its PMU would, and replay that to a service."""

from rotorwatch.sim.cases import load_case
from rotorwatch.sim.fault import Fault
from rotorwatch.sim.grid import Case
from rotorwatch.sim.measurement import Noise
from rotorwatch.sim.report import MachineReport, ReplayReport
from rotorwatch.sim.run import MachineRun
from rotorwatch.sim.simulation import simulate
from rotorwatch.sim.streaming import replay

__all__ = [
    "Case",
    "Fault",
    "MachineReport",
    "MachineRun",
    "Noise",
    "ReplayReport",
    "load_case",
    "replay",
    "simulate",
]
