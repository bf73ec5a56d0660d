"""The measurements, the estimates with their margins, and the events, drawn from an overview."""

import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rotorwatch.analysis.output.drift import SLOWEST_HZ
from rotorwatch.analysis.output.overview import (
    BOUND_BAND,
    MARGIN_BAND,
    NAMES,
    SETTLED_BOUND,
    SETTLED_MARGIN,
    TIME,
    TRACE,
    Overview,
)
from rotorwatch.files import replacing
from rotorwatch.machine.model import Array
from rotorwatch.pmu.timing.stamps import HOUR, MINUTE
from rotorwatch.pmu.units import is_date
from rotorwatch.status import Status


class _Panel(NamedTuple):
    title: str
    unit: str = "pu"
    scale: float = 1.0


# Row by row. On the left is what the grid sees, and on the right what goes on inside the machine.
_PANELS = {
    "v": _Panel("Measured voltage"),
    "omega": _Panel("Rotor speed", "Hz", 1 / (2 * np.pi)),
    "p": _Panel("Active power"),
    "tm": _Panel("Mechanical torque"),
    "q": _Panel("Reactive power"),
    "efd": _Panel("Field voltage"),
    "load_angle": _Panel("Load angle", "°", 180 / np.pi),
    "eq_p": _Panel("Transient voltage e′q"),
    "delta": _Panel(f"Rotor angle δ, less drift below {SLOWEST_HZ:g} Hz", "°", 180 / np.pi),
    "ed_p": _Panel("Transient voltage e′d"),
}
_COLUMNS = 2
_EVENT = "#7c3aed"
_TRACE, _BAND, _MARK, _SHADE, _REFUSED = "#0b3c6e", "#8fbbe3", "#d97706", "#f59e0b55", "#b91c1c"
_BOUND: dict[str, Any] = {"facecolor": "#e2e4e9", "edgecolor": "#555b66", "linewidth": 0.5}
# Seconds. The trace breaks at a gap of more than a second. The extra 1% allows for rounded stamps.
_GAP_SECONDS = 1.01
# Seconds. The width of a lone frame, which has no neighbour to measure it by.
_LONE_FRAME = 0.02
# Seconds. Longer recordings are drawn in minutes and in hours, to keep the axis's numbers short.
_MINUTES_FROM, _HOURS_FROM = 10 * MINUTE, 3 * HOUR
# In the state's unit. A constant trace still needs an axis of some height.
_LEAST_SPAN = 1e-6
# A bound wider than this many times the trace's range fills its panel, rather than flatten the trace.
_BOUND_ROOM = 1.0
# Shares of each axis that are left free, so that no peak or mark hides under the frame.
_STATE_PADDING, _TIME_PADDING = 0.08, 0.005
# Inches, and dots per inch. The figure fits a page, and stays legible on a screen.
_FIGURE_WIDTH, _PANEL_HEIGHT, _DPI = 13, 1.65, 120
# In panel heights: each row of the strip of statuses, and the strip's padding.
_STRIP_ROW, _STRIP_PADDING = 0.14, 0.05
# The share of its row that a status's bar fills.
_BAR_HEIGHT = 0.7
# The characters that fit across the figure.
_LONGEST_TITLE = 90
_BAND_OPACITY = 0.6


def save_plot(
    overview: Overview,
    title: str,
    cautions: Sequence[str],
    path: Path,
    bounds: bool = False,
    mva: float | None = None,
) -> None:
    figure = draw(overview, title, cautions, bounds, mva)
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=_DPI)


def draw(
    overview: Overview,
    title: str,
    cautions: Sequence[str] = (),
    bounds: bool = False,
    mva: float | None = None,
) -> Figure:
    """With the machine's rating `mva`, the powers are in MW and Mvar."""
    used = np.flatnonzero(np.isfinite(overview.low[TIME]))
    low, high = overview.low[:, used], overview.high[:, used]
    start, unit, label = _time_axis(overview, high[TIME, -1])
    apart = low[TIME, 1:] - high[TIME, :-1]
    gaps = np.flatnonzero(apart > max(_GAP_SECONDS, 2 * overview.width)) + 1
    step = float(np.median(apart)) if len(apart) else _LONE_FRAME
    left, right = (start + low[TIME] - step / 2) / unit, (start + high[TIME] + step / 2) / unit
    time = np.insert((left + right) / 2, gaps, np.nan)
    low, high = (np.insert(rows, gaps, np.nan, axis=1) for rows in (low, high))
    # With typical parameters or no angle, no frame is ok. Marking them all would hide those that are worse.
    best = next(
        (status for status in (Status.NO_ANGLE, Status.TYPICAL) if status in overview.seen), Status.OK
    )
    marks = {status: seen[used] for status, seen in sorted(overview.seen.items()) if status != best}
    doubtful = _spans(np.any([np.zeros(len(used), bool), *marks.values()], axis=0), left, right, gaps)
    bars = {
        str(status): (_spans(seen, left, right, gaps), _REFUSED if status.refusal else _MARK)
        for status, seen in marks.items()
    }
    onsets = []
    for event, began, ended in overview.events():
        first, last = (start + began) / unit, right[-1] if ended is None else (start + ended) / unit
        bars.setdefault(f"event: {event.replace('_', ' ')}", ([], _EVENT))[0].append((first, last - first))
        onsets.append(first)

    heights = [1.0] * (len(_PANELS) // _COLUMNS) + [_STRIP_ROW * max(len(bars), 1) + _STRIP_PADDING]
    figure = Figure(figsize=(_FIGURE_WIDTH, _PANEL_HEIGHT * sum(heights) + 1), layout="constrained")
    grid = figure.subplots(len(heights), _COLUMNS, sharex=True, height_ratios=heights)
    panels = list(grid[:-1].flat)
    for panel, (name, kind) in zip(panels, _PANELS.items(), strict=True):
        if mva and name in ("p", "q"):
            kind = _Panel(kind.title, "MW" if name == "p" else "Mvar", mva)
        _draw_trace(panel, NAMES.index(name), kind, time, low * kind.scale, high * kind.scale, bounds)
        across = panel.get_xaxis_transform()
        panel.broken_barh(doubtful, (0, 1), transform=across, color=_SHADE, lw=0.5)
        panel.vlines(onsets, 0, 1, transform=across, color=_EVENT, lw=0.9, ls="--")
    room, names = _TIME_PADDING * (right[-1] - left[0]), list(bars) or [f"all {best}"]
    for strip in grid[-1]:
        for row, (spans, colour) in enumerate(bars.values()):
            strip.broken_barh(spans, (row - _BAR_HEIGHT / 2, _BAR_HEIGHT), color=colour, lw=0.8)
        strip.set_yticks(range(len(names)), names, fontsize=9)
        strip.set(ylim=(len(names) - 0.5, -0.5), xlim=(left[0] - room, right[-1] + room))
        strip.ticklabel_format(axis="x", useOffset=False, style="plain")
        strip.set_xlabel(label, wrap=True)

    shown = "".join(letter if letter.isprintable() else "?" for letter in title)
    lines = [shown if len(shown) <= _LONGEST_TITLE else shown[: _LONGEST_TITLE - 1] + "…", *cautions]
    figure.suptitle("\n".join(lines), parse_math=False, usetex=False)
    key: dict[str, Line2D | Patch] = {}
    if np.isfinite(low[MARGIN_BAND]).any():
        key["margin (95%)"] = Patch(color=_BAND, alpha=_BAND_OPACITY)
    if bounds and np.isfinite(low[BOUND_BAND]).any():
        key["certified bound"] = Patch(**_BOUND)
    if doubtful:
        key["less certain, for the reason in the strip above"] = Patch(color=_SHADE)
    if onsets:
        key["an event begins"] = Line2D([], [], color=_EVENT, ls="--")
    if key:
        figure.legend(
            list(key.values()), list(key), loc="outside lower center", ncols=len(key), frameon=False
        )
    return figure


def _draw_trace(
    panel: Axes, k: int, kind: _Panel, time: Array, low: Array, high: Array, bounds: bool
) -> None:
    least, most = low[TRACE][k], high[TRACE][k]
    panel.set_title(f"{kind.title} ({kind.unit})", loc="left", fontsize=10, pad=3)
    if np.isnan(least).all():
        panel.set(yticks=[])
        panel.text(0.5, 0.5, "not estimated", transform=panel.transAxes, ha="center", va="center")
        return
    if bounds:
        panel.fill_between(time, low[BOUND_BAND][k], high[BOUND_BAND][k], **_BOUND)
    panel.fill_between(
        time, low[MARGIN_BAND][k], high[MARGIN_BAND][k], color=_BAND, alpha=_BAND_OPACITY, lw=0
    )
    panel.plot(np.repeat(time, 2), np.column_stack([least, most]).ravel(), color=_TRACE, lw=0.9)
    bottom, top = np.nanmin(least), np.nanmax(most)
    span = max(top - bottom, _LEAST_SPAN)
    # Only the usual half-widths of settled frames get room, since those of a start would flatten the trace.
    margin, bound = _usual(high[SETTLED_MARGIN][k]), _usual(high[SETTLED_BOUND][k]) if bounds else 0.0
    room = max(margin, bound if bound <= _BOUND_ROOM * span else 0.0)
    room += _STATE_PADDING * (span + 2 * room)
    unit = kind.unit if kind.unit == "°" else f" {kind.unit}"
    sizes = (
        f"usual {band}: ±{size:.2g}{unit}" for band, size in (("margin", margin), ("bound", bound)) if size
    )
    panel.set_title(", ".join(sizes), loc="right", fontsize=8, pad=2)
    panel.set(ylim=(bottom - room, top + room))
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.grid(alpha=0.3, lw=0.5)


def _usual(half_widths: Array) -> float:
    """The median of those that are given, or zero if none is."""
    given = half_widths[np.isfinite(half_widths)]
    return float(np.median(given)) if len(given) else 0.0


def _spans(marked: np.ndarray, left: Array, right: Array, gaps: np.ndarray) -> list[tuple[float, float]]:
    """The start and length of each run of marked bins."""
    joined = marked[1:] & marked[:-1]
    joined[gaps - 1] = False
    firsts = np.flatnonzero(marked & ~np.append(False, joined))
    lasts = np.flatnonzero(marked & ~np.append(joined, False))
    return list(zip(left[firsts].tolist(), (right[lasts] - left[firsts]).tolist(), strict=True))


def _time_axis(overview: Overview, span: float) -> tuple[float, float, str]:
    """The seconds at which the axis starts, the seconds in its unit, and its label."""
    unit, name = (HOUR, "h") if span > _HOURS_FROM else (MINUTE, "min") if span > _MINUTES_FROM else (1, "s")
    remark = f", with {overview.jumps} of the clock's jumps closed up" if overview.jumps else ""
    if not is_date(overview.origin):
        return overview.origin, unit, f"time ({name}){remark}"
    moment = (
        datetime.fromtimestamp(overview.origin, UTC).isoformat(" ", "milliseconds").removesuffix("+00:00")
    )
    zone = " by the recording's clock" if overview.dates == "unzoned" else " UTC"
    return 0.0, unit, f"time ({name}) from {moment}{zone}{remark}"
