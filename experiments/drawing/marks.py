"""Marks for the trials that failed, or that have no proved answer."""

import math
import textwrap
from collections.abc import Mapping
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from experiments.drawing.points import SUCCESSES
from experiments.drawing.style import GREY, Look, plain

TIMED_OUT, FAILED, UNPROVED = "timed out", "failed", "gap not proved"
_BAND = "_band "  # a label that no legend shows
MARKERS = {TIMED_OUT: "^", FAILED: "x", UNPROVED: "o"}


def troubles(status: str) -> list[str]:
    """What to mark for some trials, whose statuses are joined by slashes."""
    kinds = []
    for each in sorted(set(status.split("/")) - set(SUCCESSES)):
        broke = each in ("error", "out_of_memory", "invalid", "missing", "failed")
        kinds.append(TIMED_OUT if each == "time_limit" else FAILED if broke else UNPROVED)
    return list(dict.fromkeys(kinds))


def mark_trouble(axes: Any, x: Any, y: float, status: str, look: Look, tier: int = 0) -> None:
    """Mark failed trials on their point. Without one, mark them above the panel's data, in a
    `tier` for each line so that none hides another."""
    has_result, kinds = y == y, troubles(status)
    if not kinds:
        return
    place, size = axes.transData, mpl.rcParams["lines.markersize"]
    if not has_result:
        lower = offset_copy(
            axes.get_xaxis_transform(), axes.figure, y=-1.4 * size * tier, units="points"
        )
        place, y = lower, 0.96
        # A band sets the marks apart, so that nobody reads a value from their height.
        band = offset_copy(axes.transAxes, axes.figure, y=-1.4 * size * tier, units="points")
        stripe = {"color": "#FBECEA", "linewidth": 1.8 * size, "solid_capstyle": "butt"}
        axes.add_artist(
            Line2D([0, 1], [y, y], transform=band, zorder=1.6, label=f"{_BAND}{tier}", **stripe)
        )
        axes.update_datalim([(x, 1.0)], updatey=False)
    for kind in kinds:
        mark = Line2D([x], [y], transform=place, label=kind, linestyle="", clip_on=False)
        mark.set(marker=MARKERS[kind], color=look["color"], markerfacecolor="none")
        mark.set(markersize=size * (2.2 if has_result else 1.3), in_layout=False, zorder=5)
        axes.add_artist(mark)


def mark_troubles(axes: Any, rows: Any, x: str, y: Any, looks: Mapping[str, Look]) -> None:
    """`mark_trouble` for the rows of a summary, whose drawn values are `y`."""
    lacking = list(dict.fromkeys(rows["solver"][y.isna()]))
    for place, value, status, solver in zip(
        rows[x], y, rows["status"], rows["solver"], strict=True
    ):
        if place == place:
            tier = lacking.index(solver) if solver in lacking else 0
            mark_trouble(axes, place, value, status, looks[solver], tier)


def keep_data_below_bands(canvas: Figure) -> None:
    tiers = {
        axes: [int(name.removeprefix(_BAND)) for name in names if name.startswith(_BAND)]
        for axes in canvas.axes
        if (names := [str(line.get_label()) for line in axes.get_lines()])
    }
    for axes, found in tiers.items():
        if found and math.isfinite(axes.dataLim.y1):
            depth = mpl.rcParams["lines.markersize"] * (2.2 + 1.4 * max(found)) * canvas.dpi / 72
            free = max(0.96 - depth / axes.bbox.height, 0.4)
            scale = axes.yaxis.get_transform()
            low, high, data = scale.transform([*axes.get_ylim(), axes.dataLim.y1])
            top = max(high, low + (min(data, high) - low) / free)
            axes.set_ylim(top=scale.inverted().transform([top])[0])


def show_missing(axes: Any, text: str) -> None:
    axes.text(
        0.5,
        0.5,
        textwrap.fill(plain(text), 22),
        ha="center",
        va="center",
        color=GREY,
        transform=axes.transAxes,
    )
    axes.grid(False)
    axes.tick_params(which="both", bottom=False, labelbottom=False)  # the y axis is the row's
