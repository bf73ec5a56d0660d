"""The six states with their bounds, drawn from an overview."""

import warnings
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rotorwatch.analysis.output.overview import BAND, OK_BOUND, TIME, TRACE, Overview
from rotorwatch.files import replacing
from rotorwatch.machine.model import STATES, Array
from rotorwatch.status import Status

_UNITS = {"delta": "rad", "omega": "rad/s"}
_TRACE, _BAND, _MARK, _SHADE, _REFUSED = "#0b3c6e", "#8fbbe3", "#d97706", "#f59e0b55", "#b91c1c"
_GAP_SECONDS = 1.0
# A band wider than this many times the trace's range fills its panel, rather than flatten the trace.
_BAND_ROOM = 1.0


def save_plot(overview: Overview, title: str, cautions: Sequence[str], path: Path) -> None:
    figure = draw(overview, title, cautions)
    with replacing(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, format=path.suffix[1:].lower(), dpi=130)


def draw(overview: Overview, title: str, cautions: Sequence[str] = ()) -> Figure:
    used = np.flatnonzero(np.isfinite(overview.low[TIME]))
    low, high = overview.low[:, used], overview.high[:, used]
    start, unit, label = _time_axis(overview, high[TIME, -1])
    apart = low[TIME, 1:] - high[TIME, :-1]
    gaps = np.flatnonzero(apart > max(1.01 * _GAP_SECONDS, 2 * overview.width)) + 1
    step = float(np.median(apart)) if len(apart) else 0.02
    left, right = (start + low[TIME] - step / 2) / unit, (start + high[TIME] + step / 2) / unit
    time = np.insert((left + right) / 2, gaps, np.nan)
    low, high = (np.insert(rows, gaps, np.nan, axis=1) for rows in (low, high))
    marks = {status: seen[used] for status, seen in sorted(overview.seen.items()) if status != Status.OK}

    heights = [1.0] * len(STATES) + [0.13 * max(len(marks), 1) + 0.05]
    figure = Figure(figsize=(11, 1.6 * sum(heights) + 1), layout="constrained")
    *panels, strip = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    # With typical parameters no frame is ok, and shading them all would hide those that are worse.
    shaded = [seen for status, seen in marks.items() if status != Status.TYPICAL]
    doubtful = _spans(np.any([np.zeros(len(used), bool), *shaded], axis=0), left, right, gaps)
    for k, panel in enumerate(panels):
        _draw_state(panel, k, time, low, high)
        panel.broken_barh(doubtful, (0, 1), transform=panel.get_xaxis_transform(), color=_SHADE, lw=0.5)
    for row, (status, seen) in enumerate(marks.items()):
        colour = _REFUSED if status.refusal else _MARK
        strip.broken_barh(_spans(seen, left, right, gaps), (row - 0.35, 0.7), color=colour, lw=0.8)
    room = 0.005 * (right[-1] - left[0])  # A mark at either end must not hide under the frame.
    names = [str(status) for status in marks] or ["all ok"]
    strip.set_yticks(range(len(names)), names, fontsize=9)
    strip.set(ylim=(len(names) - 0.5, -0.5), xlim=(left[0] - room, right[-1] + room), xlabel=label)
    strip.ticklabel_format(axis="x", useOffset=False, style="plain")

    shown = "".join(letter if letter.isprintable() else "?" for letter in title)
    lines = [shown if len(shown) <= 90 else shown[:89] + "…", *cautions]
    figure.suptitle("\n".join(lines), parse_math=False, usetex=False)
    key = [Line2D([], [], color=_TRACE), Patch(color=_BAND, alpha=0.6), Patch(color=_SHADE)]
    texts = ["estimate", "error bound", f"status is not {'typical' if Status.TYPICAL in marks else 'ok'}"]
    if np.isnan(low[BAND]).all():
        del key[1], texts[1]
    figure.legend(key, texts, loc="outside lower center", ncols=3, frameon=False)
    figure.align_ylabels(panels)
    return figure


def _draw_state(panel: Axes, k: int, time: Array, low: Array, high: Array) -> None:
    least, most = low[TRACE][k], high[TRACE][k]
    panel.fill_between(time, low[BAND][k], high[BAND][k], color=_BAND, alpha=0.6, lw=0)
    panel.plot(np.repeat(time, 2), np.column_stack([least, most]).ravel(), color=_TRACE, lw=0.9)
    unit = _UNITS.get(STATES[k], "pu")
    bottom, top = np.nanmin(least), np.nanmax(most)
    span = max(top - bottom, 1e-6)
    margin = 0.08 * span
    # Only the usual bound of an ok frame gets room, since a start's bound would flatten the trace.
    if len(bounds := high[OK_BOUND][k][np.isfinite(high[OK_BOUND][k])]):
        usual = float(np.median(bounds))
        margin += usual if usual <= _BAND_ROOM * span else 0
        panel.set_title(f"usual bound when ok: ±{usual:.2g} {unit}", loc="right", fontsize=8, pad=2)
    panel.set(ylim=(bottom - margin, top + margin), ylabel=f"{STATES[k]} ({unit})")
    panel.ticklabel_format(axis="y", useOffset=False)
    panel.grid(alpha=0.3, lw=0.5)


def _spans(marked: np.ndarray, left: Array, right: Array, gaps: np.ndarray) -> list[tuple[float, float]]:
    """The start and length of each run of marked bins."""
    joined = marked[1:] & marked[:-1]
    joined[gaps - 1] = False
    firsts = np.flatnonzero(marked & ~np.append(False, joined))
    lasts = np.flatnonzero(marked & ~np.append(joined, False))
    return list(zip(left[firsts].tolist(), (right[lasts] - left[firsts]).tolist(), strict=True))


def _time_axis(overview: Overview, span: float) -> tuple[float, float, str]:
    """The seconds at which the axis starts, the seconds in its unit, and its label."""
    unit, name = (3600, "h") if span > 3 * 3600 else (60, "min") if span > 600 else (1, "s")
    remark = f", with {overview.jumps} of the clock's jumps closed up" if overview.jumps else ""
    if overview.origin < 1e8:
        return overview.origin, unit, f"time ({name}){remark}"
    moment = datetime.fromtimestamp(overview.origin, UTC).isoformat(" ", "milliseconds")[:-6]
    return 0.0, unit, f"time ({name}) from {moment} UTC{remark}"
