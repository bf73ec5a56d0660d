"""From the history's frames to the report of `rotorwatch analyze`. `make_page` runs in a worker process."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from rotorwatch.analysis.events.event import Thresholds
from rotorwatch.machine import Machine

if TYPE_CHECKING:
    from rotorwatch.service.history.reading import Page


@dataclass(frozen=True)
class Excerpt:
    """One machine's stored frames, per unit, with the gain files that were in use for them."""

    machine: str
    time: np.ndarray
    voltage: np.ndarray
    current: np.ndarray
    stat: np.ndarray
    gain_of_frame: np.ndarray
    """For each frame, an index into `gains`."""
    gains: list[bytes | None]

    @classmethod
    def of(cls, machine: str, pages: Sequence["Page"], gain: Callable[[str], bytes | None]) -> "Excerpt":
        """`gain` gives the gain file that has an id."""
        ids = np.concatenate([page.gains for page in pages]).tolist()
        places = {gain_id: k for k, gain_id in enumerate(dict.fromkeys(ids))}
        time, voltage, current, stat = (
            np.concatenate([page.rows[part] for page in pages])
            for part in ("time", "voltage", "current", "stat")
        )
        indices = np.array([places[gain_id] for gain_id in ids], np.int32)
        return cls(machine, time, voltage, current, stat, indices, [gain(gain_id) for gain_id in places])


def make_page(excerpts: Sequence[Excerpt], thresholds: Thresholds, title: str, scope: Sequence[str]) -> bytes:
    """The report as HTML in UTF-8. The sentences of `scope` close its conclusions."""
    # The service's own process is spared SciPy and Matplotlib.
    from rotorwatch.analysis import Unit, analyze_units, report_html

    units = []
    for excerpt in excerpts:
        machines = [gain and Machine.from_dict(json.loads(gain)["machine"]) for gain in excerpt.gains]
        if machine := machines[np.bincount(excerpt.gain_of_frame).argmax()]:
            # Frames that were stored for other parameters may be per unit on another base.
            same = np.array([other == machine for other in machines])[excerpt.gain_of_frame]
            frames = (
                column[same] for column in (excerpt.time, excerpt.voltage, excerpt.current, excerpt.stat)
            )
            units.append(Unit(machine.model_copy(update={"name": excerpt.machine}), *frames))
    findings = analyze_units(units, thresholds=thresholds)
    findings = replace(findings, conclusions=(*findings.conclusions, *scope))
    return report_html(findings, title).encode(errors="replace")
