"""python -m benchmarks.ambient_live: how often ambient noise raises an oscillation event in the service.

The frames go through the service's screen, searches and confirmation, without its sockets and worker.
"""

import argparse

import numpy as np

from benchmarks.oscillations import ambient_units
from rotorwatch.analysis.oscillations.finding import find_oscillations
from rotorwatch.analysis.oscillations.live.screen import OscillationScreen
from rotorwatch.analysis.oscillations.records import Unit
from rotorwatch.observer import frame_rows
from rotorwatch.service.oscillations.following import Following
from rotorwatch.service.oscillations.watch import PERIOD, newest_stamps
from rotorwatch.sim import load_case


def raised(units: list[Unit]) -> tuple[int, int]:
    """The number of searches, and of the oscillations that raised events."""
    parts = [frame_rows(unit.time, unit.voltage, unit.current, 0) for unit in units]
    for slot, part in enumerate(parts):
        part["slot"] = slot
    rows = np.concatenate(parts)
    rows = rows[np.argsort(rows["time"], kind="stable")]
    screen, following, searches, keys = OscillationScreen(len(units)), Following(), 0, set()
    for part in np.array_split(rows, int(np.ptp(rows["time"]) / PERIOD)):
        screen.feed_rows(part)
        if chosen := screen.shortlist(lambda slot: units[slot].machine):
            searches += 1
            usual = {one.machine.name: one.machine.mva * screen.usual_swing(k) for k, one in enumerate(units)}
            events = following.update(find_oscillations(chosen), newest_stamps(chosen), usual)
            keys |= {event.key for event in events}
    return searches, len(keys)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.ambient_live")
    parser.add_argument("--damping", type=float, nargs="+", default=[0.02, 0.05], help="the modes' ratios")
    parser.add_argument("--minutes", type=int, default=60)
    arguments = parser.parse_args()
    for damping in arguments.damping:
        noise = ambient_units(load_case().machines, 60 * arguments.minutes, damping, np.random.default_rng(0))
        searches, events = raised(list(noise))
        print(f"With {damping:.0%} damping, {searches} searches raised {events} oscillations.", flush=True)


if __name__ == "__main__":
    main()
