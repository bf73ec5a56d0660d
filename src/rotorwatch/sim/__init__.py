"""Simulate a grid through a fault, record each generator as its PMU would, and replay that to a service."""

from rotorwatch.sim.machine_run import MachineRun
from rotorwatch.sim.measurement import Noise
from rotorwatch.sim.power_system.cases import load_case
from rotorwatch.sim.power_system.fault import Fault
from rotorwatch.sim.power_system.grid import Case
from rotorwatch.sim.replaying.report import MachineReport, ReplayReport
from rotorwatch.sim.replaying.streaming import replay
from rotorwatch.sim.simulation import simulate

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
