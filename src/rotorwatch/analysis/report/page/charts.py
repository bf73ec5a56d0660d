"""The report's plots. They hold no user's text: the page names the colours, so that any script shows."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rotorwatch.analysis.oscillations.records import Oscillation
from rotorwatch.analysis.report.records import Findings
from rotorwatch.analysis.report.wording import moment
from rotorwatch.machine.model import Array

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
_COLOURS, _OTHERS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"), "#b6bcc6"
# The units that one plot tells apart by colour.
_COLOURED = 4
_LABELS = {
    "voltage": "Voltage (pu)",
    "mw": "Active power (MW)",
    "mvar": "Reactive power (Mvar)",
    "load_angle_deg": "Load angle (°)",
    "speed_hz": "Rotor speed (Hz)",
    "torque": "Mechanical torque (pu)",
    "field_voltage": "Field voltage (pu)",
}
# Inches, and dots per inch: sharp on paper, and small enough to embed.
_WIDTH, _PANEL_HEIGHT, _AXIS_HEIGHT, _DPI = 9.0, 1.6, 0.3, 150
_POINTS = 9
# The radius of a mode's shape over its longest line, so that no dot is cut.
_HEADROOM = 1.1
# A longer trace is thinned to the least and greatest value in each of this many bins.
_BINS = 900
# Seconds. A trace breaks at a longer gap.
_GAP = 1.0
# More grey traces than this only hide one another.
_MOST_OTHERS = 30
# Seconds at the start of a plot over which a quantity's first level is taken.
_FIRST_SECONDS = 0.5


@dataclass(frozen=True)
class Chart:
    """`picture` is a data URL, and `key` gives the colour of each unit that has its own."""

    picture: str
    key: dict[str, str]
    others: int
    """How many more units are drawn in grey."""


class Palette:
    """Gives a unit the same colour in every plot, as far as the colours go round."""

    def __init__(self) -> None:
        self._given: dict[str, str] = {}

    def key(self, names: Sequence[str]) -> dict[str, str]:
        """The colours of the first few of these units."""
        key: dict[str, str] = {}
        for name in list(dict.fromkeys(names))[:_COLOURED]:
            own = self._given.setdefault(name, _COLOURS[len(self._given) % len(_COLOURS)])
            key[name] = next(colour for colour in (own, *_COLOURS) if colour not in key.values())
        return key


def curves(
    findings: Findings,
    palette: Palette,
    quantities: Sequence[str],
    names: Sequence[str],
    span: tuple[float, float],
    *,
    changes: Sequence[str] = (),
    marks: Sequence[float] = (),
    ripple: bool = False,
    columns: int = 1,
) -> Chart:
    """A panel for each quantity of `Traces`. The first `names` get colours, and `marks` are dashed times.

    The quantities in `changes` are drawn against their first level. With `ripple`, all are drawn against
    the straight line that fits them.
    """
    names = list(dict.fromkeys(names))[: _COLOURED + _MOST_OTHERS]
    key, rows = palette.key(names), -(-len(quantities) // columns)
    figure = Figure((_WIDTH, rows * _PANEL_HEIGHT + _AXIS_HEIGHT), layout="constrained")
    panels = figure.subplots(rows, columns, sharex=True, squeeze=False)
    origin = np.floor(span[0]) if findings.dates else 0.0
    for panel, quantity in zip(panels.flat, quantities, strict=True):
        for name in reversed(names):
            traces = findings.traces[name]
            during = traces.during(*span)
            time, values = traces.time[during] - origin, getattr(traces, quantity)[during]
            if len(time) < 2:
                continue
            if ripple:
                values = values - np.polyval(np.polyfit(time - time[0], values, 1), time - time[0])
            elif quantity in changes:
                values = values - np.median(values[time <= time[0] + _FIRST_SECONDS])
            panel.plot(*_thinned(time, values), color=key.get(name, _OTHERS), lw=1.0 if name in key else 0.6)
        for mark in marks:
            panel.axvline(mark - origin, color="black", lw=0.7, ls="--")
        relative = ", swing" if ripple else ", change" * (quantity in changes)
        panel.set_title(_LABELS[quantity].replace(" (", f"{relative} ("), loc="left", fontsize=_POINTS + 1)
        panel.set_xlim(span[0] - origin, max(span[1], span[0] + _FIRST_SECONDS) - origin)
        panel.ticklabel_format(useOffset=False, style="plain")
        panel.tick_params(labelsize=_POINTS)
        panel.grid(alpha=0.25)
    for panel in panels[-1]:
        label = f"Seconds from {moment(origin, findings.dates)}" if findings.dates else "Time (s)"
        panel.set_xlabel(label, fontsize=_POINTS)
    return Chart(_picture(figure), key, len(names) - len(key))


def mode_shape(oscillation: Oscillation, palette: Palette, names: Sequence[str]) -> Chart:
    """A line for each unit: its length is the swing of the speed, and its direction that swing's phase."""
    key = palette.key(names)
    figure = Figure((_WIDTH / 3, _WIDTH / 3), layout="constrained")
    panel = figure.add_subplot(projection="polar")
    for swing in sorted(oscillation.swings, key=lambda swing: swing.machine in key):
        colour, phase = key.get(swing.machine, _OTHERS), np.radians(swing.phase_deg)
        panel.plot([phase] * 2, [0, swing.speed_mhz], color=colour, lw=1.8, marker="o", ms=4, markevery=[1])
    panel.set_xticks(np.radians([0, 90, 180, 270]), ["0°", "90°", "180°", "−90°"])
    largest = max(swing.speed_mhz for swing in oscillation.swings) or 1.0
    panel.set_yticks(MaxNLocator(3).tick_values(0, largest)[1:])
    panel.set_ylim(0, _HEADROOM * largest)
    panel.tick_params(labelsize=_POINTS)
    panel.grid(alpha=0.4)
    return Chart(_picture(figure), key, len(oscillation.swings) - len(key))


def _thinned(time: Array, values: Array) -> tuple[Array, Array]:
    if len(time) > 2 * _BINS:
        starts = np.linspace(0, len(time), _BINS, endpoint=False).astype(int)
        extremes = [pick.reduceat(values, starts) for pick in (np.fmin, np.fmax)]
        gaps = 2 * (np.flatnonzero(np.maximum.reduceat(np.diff(time), starts) > _GAP) + 1)
        time, values = np.repeat(time[starts], 2), np.column_stack(extremes).ravel()
    else:
        gaps = np.flatnonzero(np.diff(time) > _GAP) + 1
    return np.insert(time, gaps, np.nan), np.insert(values, gaps, np.nan)


def _picture(figure: Figure) -> str:
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
