"""Panels of time series, as a picture that a page can hold."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from matplotlib.figure import Figure

from rotorwatch.machine.model import Array
from rotorwatch.sim.study.methods import NAMES

# Okabe and Ito's palette, which people with any common colour blindness can tell apart.
_STYLES: dict[str, dict[str, Any]] = {
    "paper": {"color": "#E69F00", "linewidth": 0.7},
    "certified": {"color": "#56B4E9", "zorder": 2.5},
    "adaptive": {"color": "#0072B2", "zorder": 2.6},
    "ekf_paper": {"color": "#999999", "linewidth": 2.5},
    "ukf_paper": {"color": "#CC79A7"},
    "sr-ukf_paper": {"color": "#D55E00", "linestyle": ":"},
    "ukf_tuned": {"color": "#009E73", "zorder": 2.7},
    "truth": {"color": "black", "zorder": 3},
    "bound": {"color": "black", "linestyle": "--", "zorder": 3},
    "r": {"color": "#E69F00", "linestyle": "--"},
}
_LABELS = NAMES | {
    "truth": "True value",
    "bound": "Bound from Theorem 1",
    "r": "Input that the paper assumes",
}

# Inches.
_WIDTH, _PANEL_HEIGHT, _LEGEND_HEIGHT = 10.0, 2.0, 0.7
# Inches, for the time axis below the panels and the titles above them.
_BELOW, _ABOVE = 0.45, 0.05
# As shares of the figure and of a panel. They leave room for the tick labels.
_SPACING = {"left": 0.07, "right": 0.98, "wspace": 0.2, "hspace": 0.42}
_TITLE_POINTS, _LABEL_POINTS = 10, 9
# Sharp at the page's width, and small enough to embed.
_DPI = 130


@dataclass(frozen=True, eq=False)
class Panel:
    title: str
    time: Array
    lines: dict[str, Array]
    """By method, or as "truth", "bound" or "r"."""
    logarithmic: bool = False
    limits: tuple[float, float] | None = None


def picture(panels: Sequence[Panel], columns: int) -> str:
    """A PNG as a data URL."""
    rows = -(-len(panels) // columns)
    height = rows * _PANEL_HEIGHT + _LEGEND_HEIGHT
    figure, handles = Figure((_WIDTH, height)), {}
    # Fixed margins, since a layout engine would draw everything twice.
    figure.subplots_adjust(bottom=_BELOW / height, top=1 - (_LEGEND_HEIGHT + _ABOVE) / height, **_SPACING)
    for place, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, place + 1, yscale="log" if panel.logarithmic else "linear")
        for key, values in panel.lines.items():
            (handles[key],) = axes.plot(panel.time, values, **{"linewidth": 1.0} | _STYLES[key])
        axes.set(xlim=panel.time[[0, -1]], ylim=panel.limits)
        axes.set_title(panel.title, loc="left", fontsize=_TITLE_POINTS, y=1)
        axes.tick_params(labelsize=_LABEL_POINTS)
        axes.minorticks_off()
        axes.grid(alpha=0.25)
        if not panel.logarithmic:
            axes.ticklabel_format(useOffset=False)
        if place >= len(panels) - columns:
            axes.set_xlabel("Time, s", fontsize=_LABEL_POINTS)
    labels = [_LABELS[key] for key in handles]
    figure.legend(
        handles.values(), labels, loc="upper center", ncols=4, frameon=False, fontsize=_LABEL_POINTS
    )
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=_DPI, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
