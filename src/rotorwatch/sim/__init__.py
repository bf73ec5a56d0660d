"""Simulate a grid through a fault, record each generator as its PMU would, and replay that to a service."""

from typing import TYPE_CHECKING

from rotorwatch.lazy import lazy_names

if TYPE_CHECKING:
    from rotorwatch.sim.machine_run import MachineRun
    from rotorwatch.sim.measurement import Noise
    from rotorwatch.sim.power_system.cases import load_case
    from rotorwatch.sim.power_system.fault import Fault
    from rotorwatch.sim.power_system.forcing import Forcing
    from rotorwatch.sim.power_system.grid import Case
    from rotorwatch.sim.replaying.report import MachineReport, ReplayReport
    from rotorwatch.sim.replaying.streaming import replay
    from rotorwatch.sim.simulation import simulate

__all__ = [
    "Case",
    "Fault",
    "Forcing",
    "MachineReport",
    "MachineRun",
    "Noise",
    "ReplayReport",
    "load_case",
    "replay",
    "simulate",
]

# A simulation needs neither the websocket client nor the readers of recordings that a replay loads.
__getattr__ = lazy_names(
    __name__,
    __all__,
    (
        "measurement",
        "machine_run",
        "power_system.grid",
        "power_system.fault",
        "power_system.forcing",
        "power_system.cases",
        "simulation",
        "replaying.report",
        "replaying.streaming",
    ),
)


def __dir__() -> list[str]:
    return __all__
