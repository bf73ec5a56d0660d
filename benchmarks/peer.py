"""What the best-tuned Kalman filter reaches on the recordings that have known states.

It is an extended Kalman filter with the true model and noise, whose walks of Tm and Efd were fitted to each
whole recording.
"""

from typing import NamedTuple


class Peer(NamedTuple):
    """The recording's noise, and the six states' RMSE from 2 s on, for the filter and for its smoother."""

    noise: float
    filter: tuple[float, ...]
    smoother: tuple[float, ...]


PEERS = {
    "recordings/ieee14-fault/G1": Peer(
        0.001,
        (0.001, 0.02, 0.0011, 0.00018, 0.0051, 0.071),
        (0.00047, 0.0061, 0.00068, 0.00016, 0.0016, 0.043),
    ),
    "recordings/ieee14-fault/G2": Peer(
        0.001,
        (0.00053, 0.0053, 0.0037, 0.00012, 0.0013, 0.84),
        (0.00026, 0.0015, 0.0021, 0.00012, 0.00055, 0.34),
    ),
    "recordings/ieee14-gentrip/G1": Peer(
        0.001,
        (0.00088, 0.012, 0.00081, 0.00016, 0.0023, 0.033),
        (0.00044, 0.0037, 0.0004, 0.00016, 0.00086, 0.016),
    ),
    "recordings/ieee14-gentrip/G3": Peer(
        0.001,
        (0.0008, 0.0089, 0.00072, 0.00019, 0.0018, 0.026),
        (0.00041, 0.0022, 0.00041, 0.00019, 0.00035, 0.012),
    ),
    "recordings/kundur-fault/G1": Peer(
        0.001,
        (0.00062, 0.0081, 0.00057, 0.00012, 0.0023, 0.038),
        (0.00034, 0.0025, 0.00022, 0.00012, 0.00089, 0.013),
    ),
    "recordings/kundur-fault/G3": Peer(
        0.001,
        (0.00061, 0.0097, 0.00065, 0.00019, 0.0024, 0.065),
        (0.00061, 0.0073, 0.00058, 0.00019, 0.0017, 0.032),
    ),
    "calibration/ieee14-G1/check": Peer(
        0.0002,
        (0.00026, 0.013, 0.00061, 0.00012, 0.0049, 0.07),
        (0.00026, 0.012, 0.00051, 0.00012, 0.002, 0.048),
    ),
    "calibration/kundur-G2/check": Peer(
        0.0002,
        (0.00017, 0.004, 0.00022, 0.0001, 0.0014, 0.039),
        (0.00017, 0.0036, 0.00022, 0.0001, 0.00081, 0.018),
    ),
}


def machine_file(recording: str) -> str:
    """The file with the true parameters."""
    return f"{recording.replace('/check', '/true')}.machine.json"
