"""Kalman filters to compare the observer with. They take the same frames and give the same estimates."""

from rotorwatch.sim.kalman.estimator import KINDS, KalmanFilter
from rotorwatch.sim.kalman.setups import PaperSetup, TunedSetup

__all__ = ["KINDS", "KalmanFilter", "PaperSetup", "TunedSetup"]
