"""python -m benchmarks.no_angle [--shared FOLDER] [--sheets N]

The errors and margins of estimates from recordings with known states, once their angles are removed.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from benchmarks.accuracy import Case
from benchmarks.peer import PEERS
from rotorwatch import Gain, Machine
from rotorwatch.analysis.smoothing.angleless import estimate_without_angle
from rotorwatch.machine.model import DELTA, STATES
from rotorwatch.machine.uncertainty import deviations, with_errors
from rotorwatch.pmu import Frames

# What a meter makes of the true deviation of the frequency, in Hz.
_METERS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "none": lambda deviation: deviation * np.nan,
    "exact": lambda deviation: deviation,
    "two frames late": lambda deviation: lfilter([1 / 3], [1, -2 / 3], deviation).round(3),
    "blind to jumps": lambda deviation: median_filter(deviation, 9),
}
# The observer only screens the frames, so one gain serves every machine.
_GAIN = Path(__file__).parents[1] / "tests" / "support" / "G1.gain.json"


def _errors(case: Case, machine: Machine, meter: str) -> tuple[np.ndarray, np.ndarray]:
    """Each frame's errors and margins: the six states, and then the load angle."""
    time, voltage, current, stat = case.frames
    angle = np.unwrap(np.angle(voltage))
    frequency = machine.f_nominal + _METERS[meter](np.gradient(angle, time) / (2 * np.pi))
    frames = Frames(time, abs(voltage) + 0j, current * np.exp(-1j * angle), stat)
    gain = Gain.load(_GAIN).model_copy(update={"machine": machine, "certificate": None})
    rows = np.concatenate(list(estimate_without_angle(gain, [(frames, frequency)])))
    load_angle = np.angle(np.exp(1j * (rows["load_angle"] + angle - case.truth[:, DELTA])))
    errors = np.column_stack([rows["states"] - case.truth, load_angle])
    errors[:, DELTA] -= errors[:, DELTA].mean()
    return errors, np.column_stack([rows["margins"], rows["load_angle_margin"]])


def _row(title: str, runs: list[tuple[np.ndarray, np.ndarray]]) -> str:
    errors, margins = (np.concatenate(part) for part in zip(*runs, strict=True))
    cells = [
        ""
        if np.isnan(error).all()
        else f"{np.sqrt(np.mean(error**2)):.2g}"
        + f" ({np.mean(abs(error) <= margin):.0%})" * bool(np.isfinite(margin).any())
        for error, margin in zip(errors.T, margins.T, strict=True)
    ]
    return f"| {title} | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=Path("../shared"))
    parser.add_argument("--sheets", type=int, default=4, help="wrong data sheets for each recording")
    arguments, random = parser.parse_args(), np.random.default_rng(0)
    cases = [Case.load(arguments.shared, name) for name in PEERS if name.startswith("recordings/")]
    print(f"| Parameters | Frequency | {' | '.join(STATES)} | load_angle |")
    for meter in _METERS:
        exact = [case.machine.model_copy(update={"tolerance": "exact"}) for case in cases]
        print(_row(f"Exact | {meter}", [_errors(*pair, meter) for pair in zip(cases, exact, strict=True)]))
    for meter in ("none", "two frames late"):
        runs = []
        for case in cases * arguments.sheets:
            # Within their tolerances, so that each sheet is one that a machine could have.
            wrong = {
                name: size * np.clip(random.normal(), -2, 2)
                for name, size in deviations(case.machine).items()
            }
            runs.append(_errors(case, with_errors(case.machine, wrong), meter))
        print(_row(f"Data sheet | {meter}", runs))


if __name__ == "__main__":
    main()
