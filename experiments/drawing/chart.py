"""Any key against any other: lines and panels at an exact size."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.drawing import keys, scales, style
from experiments.drawing.points import Roles
from experiments.drawing.scales import Scale
from experiments.recording.records import write_csv

_DASHES = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 3)))
_SPEAK_FOR_THEMSELVES = ("solver", "dataset", "loss", "backend", "folder", "experiment", "statuses")
_COLUMN, _TEXT = 3.25, 6.75  # the usual widths in a two-column paper, in inches


@dataclass(frozen=True)
class Layout:
    width: float | None = None  # inches
    height: float | None = None
    font_size: float = 9
    dpi: float = 300
    xscale: str = "auto"
    yscale: str = "auto"
    xlim: tuple[float, float] | None = None
    ylim: tuple[float, float] | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    title: str | None = None
    legend: bool = True
    sharey: bool = True
    names: dict[str, str] = field(default_factory=dict)  # what to print for a value


def draw(
    points: pd.DataFrame,
    roles: Roles,
    layout: Layout,
    paths: Sequence[Path],
    styles: Mapping[str, style.Look],
) -> None:
    """Save the figure under each path, and its numbers as a CSV file beside the first."""
    rows = list(itertools.product(roles.y, _levels(points, roles.row)))
    columns = _levels(points, roles.col)
    width = layout.width or (_COLUMN if len(columns) == 1 else max(_TEXT, 1.6 * len(columns)))
    height = layout.height or 0.45 + len(rows) * np.clip(0.55 * width / len(columns), 1.2, 2.2)
    letter = layout.font_size / 72 / 2
    room = (width - 12 * letter) / len(columns) / letter - 3, (height - 0.45) / len(rows) / letter
    looks = _looks(points, roles, layout.names, styles)
    across = Scale(roles.x, points[roles.x], layout.xscale)
    with style.page(
        paths,
        (width, height),
        grow=layout.height is None,
        font_size=layout.font_size,
        dpi=layout.dpi,
        legend=[look["label"] for look in looks.values()] if layout.legend else None,
    ) as canvas:
        sharey: Any = layout.sharey and ("row" if len(roles.y) > 1 else "all")
        grid = canvas.subplots(len(rows), len(columns), squeeze=False, sharex=True, sharey=sharey)
        panels = []
        for (i, (y, row)), (j, column) in itertools.product(enumerate(rows), enumerate(columns)):
            axes, part = grid[i, j], _where(_where(points, roles.row, row), roles.col, column)
            up = Scale(y, (points if layout.sharey or part.empty else part)[y], layout.yscale)
            axes.set(xscale="log" if across.log else "linear", yscale="log" if up.log else "linear")
            _panel(axes, part, roles, across, up, looks)
            facets = [(roles.row, row), (roles.col, column)] if roles.row or not i else []
            axes.set_title(", ".join(_name(k, v, layout.names) for k, v in facets if k))
            panels.append((axes, up))
        solvers = style.solver_looks(points.get("solver", ()), styles)
        names = {
            name: look["label"].partition(" (")[0] for name, look in solvers.items()
        } | layout.names
        for axes, up in panels:
            axes.autoscale_view()
            across.dress(axes, "x", names, room[0])
            up.dress(axes, "y", names, room[1])
            axes.set(**{k: v for k in ("xlim", "ylim") if (v := getattr(layout, k))})
        for axes in grid[-1]:
            axes.set_xlabel(scales.label(roles.x) if layout.xlabel is None else layout.xlabel)
        for axes, (y, _) in zip(grid[:, 0], rows, strict=True):
            axes.set_ylabel(scales.label(y) if layout.ylabel is None else layout.ylabel)
        if layout.title and grid.size == 1:
            grid[0, 0].set_title(layout.title)
        elif layout.title:  # the legend has the top of the page
            canvas.supxlabel(layout.title, fontsize="medium")
    cells = points.map(_cell)
    write_csv(paths[0].with_suffix(".csv"), list(points), cells.to_numpy())


def _cell(value: Any) -> Any:
    if value != value:
        return ""
    whole = isinstance(value, float) and 0 <= value < 1e15 and value % 1 == 0
    return str(int(value)) if whole else value


def _levels(points: pd.DataFrame, key: str | None) -> list[Any]:
    return keys.levels(points[key]) if key else [None]


def _where(points: pd.DataFrame, key: str | None, value: Any) -> pd.DataFrame:
    return points[points[key] == value] if key else points


def _name(key: str, value: Any, names: Mapping[str, str]) -> str:
    if (shown := keys.shown(value)) in names:
        return names[shown]
    if key in _SPEAK_FOR_THEMSELVES:
        return style.plain(shown)
    symbol = scales.SYMBOLS.get(key) or style.plain(key.rpartition(".")[2])
    return f"{symbol} = {scales.typeset(value)}"


def _lines(points: pd.DataFrame, roles: Roles) -> list[tuple[Any, pd.DataFrame]]:
    if not roles.hue:
        return [((), points)]
    return list(points.groupby(list(roles.hue), sort=False, dropna=False))


def _looks(
    points: pd.DataFrame, roles: Roles, names: Mapping[str, str], styles: Mapping[str, style.Look]
) -> dict[Any, style.Look]:
    """The first key of `hue` sets the colour and the marker, and the others set the dashes."""
    if not roles.hue:
        return {(): style.spare_looks(1, ordered=False)[0] | {"label": "_"}}
    first, *others = roles.hue
    levels = _levels(points, first)
    if first == "solver":
        basic = style.solver_looks(levels, styles)
    else:
        spares = style.spare_looks(len(levels), keys.is_numeric(points[first]))
        basic = dict(zip(levels, spares, strict=True))
    lines = sorted(
        (line for line, _ in _lines(points, roles)), key=lambda line: _rank(line[0], basic)
    )
    rests = list(dict.fromkeys(line[1:] for line in lines))
    looks = {}
    for line in lines:
        look = dict(basic.get(line[0]) or style.spare_looks(1, ordered=False)[0])
        words = [_name(key, value, names) for key, value in zip(roles.hue, line, strict=True)]
        if "label" in look and line[0] not in names:
            words[0] = look["label"]
        if others:
            rank = rests.index(line[1:])
            look |= {
                "linestyle": _DASHES[rank % len(_DASHES)],
                "fillstyle": ("full", "none", "left", "top")[rank % 4],
            }
        said = [word for word, value in zip(words, line, strict=True) if value != ""] or words
        looks[line] = look | {"label": ", ".join(said).lstrip("_")}
    return looks


def _rank(level: Any, order: Mapping[Any, Any]) -> int:
    return list(order).index(level) if level in order else len(order)


def _panel(
    axes: Any,
    points: pd.DataFrame,
    roles: Roles,
    across: Scale,
    up: Scale,
    looks: Mapping[Any, style.Look],
) -> None:
    tier = 0
    for line, rows in _lines(points, roles):
        look, x, y = dict(looks[line]), across.places(rows[across.key]), up.places(rows[up.key])
        if across.named or up.named:  # names have no order to join, so lines stand side by side
            look["linestyle"] = ""
            shift = (list(looks).index(line) - (len(looks) - 1) / 2) * min(0.15, 0.7 / len(looks))
            x, y = (x + shift, y) if across.named else (x, y + shift)
        axes.plot(x, y, **look)
        bars = {"color": look["color"], "linewidth": 0.7}
        if f"{up.key}_low" in rows:
            axes.vlines(x, *_ends(rows, up, y), **bars)
        if f"{across.key}_low" in rows:
            axes.hlines(y, *_ends(rows, across, x), **bars)
        # A failure has no place along a measure, so it is shown at the far end.
        x = np.nan_to_num(x, nan=across.places(pd.Series(across.levels or [1.0]))[-1])
        for place, value, statuses in zip(x, y, rows["statuses"], strict=True):
            style.mark_trouble(axes, place, value, statuses, look, tier)
        tier += bool(rows["unproved"][np.isnan(y)].any())


def _ends(rows: pd.DataFrame, scale: Scale, centre: Any) -> tuple[Any, Any]:
    low, high = (scale.places(rows[f"{scale.key}_{end}"]) for end in ("low", "high"))
    return np.where(np.isnan(low), centre / 3, low), high  # a log scale cannot reach zero
