"""What the paper states: its settings, and its results. Nothing in this file is a result of ours."""

from dataclasses import dataclass

from rotorwatch.sim.measurement import NoiseKind

FOURTH_ORDER_MACHINE, TENTH_ORDER_MACHINE = "G4", "G14"
DURATION = 15.0
PROCESS_NOISE_SHARE = 0.05
MODEL_ERRORS = (0.02, 0.05, 0.1)

# Its r is (0.9, 2.1), where generator 4 rests at (0.79, 1.889).
INPUT_OFFSETS = (0.11, 0.211)

# The observer's initial state less the machine's, in the paper's order of states.
_FOURTH_ORDER_START = (-0.4, 0.0, 0.5, 0.2)
_TENTH_ORDER_START = (-0.1, 0.0, 0.1, -0.1, 0.1, 0.1, 0.1, -0.02, -0.02, -0.02)


@dataclass(frozen=True)
class PaperCase:
    """A row of its Table I."""

    noise: NoiseKind
    scale: float
    start_error: tuple[float, ...]
    largest_z: float
    z_bound: float
    rmse: float


CASES = {
    1: PaperCase("gaussian", 0.0, _FOURTH_ORDER_START, 4.8362e-5, 1.0553e-4, 0.34208),
    2: PaperCase("gaussian", 0.05, _FOURTH_ORDER_START, 5.4028e-5, 1.0553e-4, 0.34211),
    3: PaperCase("laplace", 0.02, _FOURTH_ORDER_START, 8.7081e-5, 1.0553e-4, 0.36605),
    4: PaperCase("cauchy", 0.001, _FOURTH_ORDER_START, 5.5270e-5, 1.0553e-4, 0.35160),
    5: PaperCase("gaussian", 0.01, _TENTH_ORDER_START, 1.1021e-5, 1.1295e-5, 0.27106),
    6: PaperCase("laplace", 0.01, tuple(-e for e in _TENTH_ORDER_START), 2.3373e-5, 2.9292e-5, 0.28574),
}

# Its Table II: for each method, the seconds and the RMSE in the first scenario and in the second.
COMPARISON = {
    "paper": ((20.91, 0.3489), (25.74, 0.3742)),
    "ekf_paper": ((74.01, 2.7196), (73.75, 2.6096)),
    "ukf_paper": ((40.33, 2.7207), (40.15, 2.6111)),
    "sr-ukf_paper": ((40.33, 0.6092), (40.12, 0.6256)),
}


@dataclass(frozen=True)
class PaperDesign:
    """Its constants for Theorem 1, and from its Table III the lower and the upper bound on J*."""

    gamma_f: float
    gamma_h: float | None
    gamma_l: float | None
    nu2: float
    bounds: tuple[float, float]


# By the model's order.
DESIGNS = {
    4: PaperDesign(379.1, None, 30.1, 50.0, (4.5e-8, 1.7e-7)),
    10: PaperDesign(200.0, 20.0, None, 30.0, (1.1e-7, 3.4e-7)),
}
