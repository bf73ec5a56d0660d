import numpy as np
import pytest

from benchmarks.oscillations import with_data_sheet
from rotorwatch.sim import Forcing, Noise, simulate


@pytest.fixture(scope="session")
def forced_runs():
    """Two governors at one frequency, an exciter, and a load beside an innocent unit, all from 10 s on."""
    forcing = [
        Forcing("G3", "governor", 1.7, 0.04, 10),
        Forcing("G9", "governor", 1.7, 0.04, 10.1),
        Forcing("G1", "exciter", 0.9, 0.06, 10),
        Forcing("G6", "load", 2.3, 0.05, 10),
    ]
    return simulate(fault=None, duration=36, rate=30, noise=Noise(scale=0.0002), forcing=forcing)


@pytest.fixture(scope="session")
def forced_units(forced_runs):
    random = np.random.default_rng(0)
    return [with_data_sheet(run, random) for run in forced_runs]
