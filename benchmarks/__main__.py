"""python -m benchmarks [--quick | --share SHARE] [NAME ...]"""

import argparse
import os

os.environ.setdefault("OMP_NUM_THREADS", "1")

from benchmarks import analyze, history, kernel, live, memory, offline, round_trip, with_nats

_BENCHMARKS = {
    "kernel": kernel.run,
    "round-trip": round_trip.run,
    "offline": offline.run,
    "analyze": analyze.run,
    "history": history.run,
    "fleet": live.fleet,
    "large-fleet": live.large_fleet,
    "c37118": live.c37118,
    "largest": live.largest,
    "restart": memory.restart,
    "soak": memory.soak,
    "stall": memory.stall,
    "nats": with_nats.cost,
    "nats-soak": with_nats.soak,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(_BENCHMARKS)} (all)")
    parser.add_argument("--quick", action="store_true", help="run each for a twentieth of the time")
    parser.add_argument("--share", type=float, default=1.0, help="run each for this share of the time")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(_BENCHMARKS):
        parser.error(f"there is no benchmark {', '.join(unknown)}")
    print("| Measure | Rotorwatch | Baseline | Ratio | Target | Met |\n|---|---|---|---|---|---|")
    for name in arguments.names or _BENCHMARKS:
        for row in _BENCHMARKS[name](0.05 if arguments.quick else arguments.share):
            print(row, flush=True)


main()
