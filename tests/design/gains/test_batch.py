import multiprocessing
import signal

import pytest

from rotorwatch import InputError
from rotorwatch.design import DesignError, Envelope, design_gains
from support.plant import machine_like

NARROW = Envelope(p=(0.7, 0.9), q=(0.1, 0.3), v=(0.99, 1.01))


class KillsItsWorker:
    """Stands for a machine. The worker that unpickles it sends itself a real SIGKILL."""

    def __init__(self, name):
        self.name = name

    def __reduce__(self):
        return signal.raise_signal, (signal.SIGKILL,)


def test_a_killed_worker_costs_only_its_own_machine():
    # Both of the first workers die, so only a replacement can design the third machine.
    machines = [KillsItsWorker("A"), KillsItsWorker("B"), machine_like(name="C")]
    before = set(multiprocessing.active_children())
    results = dict(design_gains(machines, workers=2, envelope=NARROW))
    for index, name in enumerate("AB"):
        assert isinstance(results[index], DesignError)
        assert f"the gain for {name} was killed by signal 9" in str(results[index])
    assert results[2].machine.name == "C" and results[2].certificate
    assert set(multiprocessing.active_children()) == before


def test_a_wrong_option_is_raised_and_ends_the_workers():
    before = set(multiprocessing.active_children())
    with pytest.raises(InputError, match="the rate is 0"):
        list(design_gains([machine_like(), machine_like()], workers=2, rate=0))
    assert set(multiprocessing.active_children()) == before
