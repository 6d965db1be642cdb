"""Lines in a grid of panels, at an exact size. The kinds of figure differ only in their points."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from experiments.drawing import canvas, confounds, marks, scales, style
from experiments.drawing.points import grouped, ordered, write_numbers
from experiments.drawing.scales import Scale
from experiments.drawing.selection import Selection
from experiments.settings import UserError

_COLUMN, _TEXT = 3.25, 6.75  # the usual widths in a two-column paper, in inches
_MARKERS = 7  # on a curve
Mode = Literal["points", "curve", "steps"]


@dataclass(frozen=True)
class Roles:
    """What each key does in a figure. Several `y` make a row of panels each."""

    x: str
    y: tuple[str, ...]
    hue: tuple[str, ...] = ()  # a line for each combination
    row: str | None = None
    col: str | None = None
    along: tuple[str, ...] = ()  # what orders the points of a line
    also: tuple[str, ...] = ()  # the settings that differ as well, for the CSV file

    @property
    def facets(self) -> list[str]:
        return [key for key in (self.row, self.col) if key]

    def in_panel(self, trials: pd.DataFrame, numbers: pd.DataFrame) -> pd.DataFrame:
        """The trials of the panel that has these numbers."""
        return trials[(trials[self.facets] == numbers[self.facets].iloc[0]).all(axis=1)]

    @staticmethod
    def of(
        chosen: Selection, x: str, y: tuple[str, ...], hue: Sequence[str], along: Sequence[str]
    ) -> "Roles":
        """With the figure's panels. It adds to the selection's notes."""
        figure = chosen.figure
        for role in ("x", "row", "col"):
            if len(named := getattr(figure, role)) > 1:
                raise UserError(f"{role} takes one key; got {', '.join(named)}")
        if figure.row and len(figure.y) > 1:
            raise UserError("several y take a row each, so row= cannot be used with them")
        if added := [key for key in hue if key not in figure.hue and key != "solver"]:
            chosen.notes.append(
                f"a line for each {', '.join(added)}; filter, or use row= or col=, for fewer"
            )
        also = confounds.note(chosen, hue, [*figure.row, *figure.col], along)
        row, col = (next(iter(named), None) for named in (figure.row, figure.col))
        return Roles(x, y, tuple(hue), row, col, tuple(along), tuple(also))


def draw(
    chosen: Selection,
    numbers: pd.DataFrame,
    roles: Roles,
    paths: Sequence[Path],
    mode: Mode = "points",
    decorate: Callable[[Any, str, pd.DataFrame], None] = lambda *_: None,
) -> None:
    """Save the figure under each path, and its numbers as a CSV file beside the first."""
    figure, order = chosen.figure, chosen.order
    levels = {
        key: ordered(numbers[key], order) if key else [None] for key in (roles.row, roles.col)
    }
    rows, columns = list(itertools.product(roles.y, levels[roles.row])), levels[roles.col]
    width = figure.width or (_COLUMN if len(columns) == 1 else max(_TEXT, 1.6 * len(columns)))
    height = 0.45 + len(rows) * float(
        np.clip(0.55 * width / len(columns), 1.2 if len(rows) > 1 else 1.6, 2.2)
    )
    chosen.note_if_narrow(len(columns))
    letter, inner = (
        (figure.font_size or canvas.FONT_SIZE) / 72 / 2,
        (figure.height or height) - 0.45,
    )
    room = (width - 12 * letter) / len(columns) / letter - 3, inner / len(rows) / letter
    lines = [tuple(line.values()) for line, _ in grouped(numbers, roles.hue, order)]
    looks = style.line_looks(roles.hue, lines, chosen.looks, chosen.solver_looks())
    across = Scale(roles.x, numbers[roles.x], figure.xscale, order)
    legend = [look["label"] for look in looks.values()]
    with canvas.page(paths, figure, (width, height), legend) as page:
        sharey: Any = figure.sharey and ("row" if len(roles.y) > 1 else "all")
        shared_x = mode == "points" or figure.xlim is not None
        grid = page.subplots(len(rows), len(columns), squeeze=False, sharex=shared_x, sharey=sharey)
        panels = []
        for (i, (y, row)), (j, column) in itertools.product(enumerate(rows), enumerate(columns)):
            axes, part = grid[i, j], _where(_where(numbers, roles.row, row), roles.col, column)
            up = Scale(
                y, (numbers if figure.sharey or part.empty else part)[y], figure.yscale, order
            )
            own = across if shared_x or part.empty else across.of_part(part[roles.x])
            axes.set(xscale="log" if own.log else "linear", yscale="log" if up.log else "linear")
            _panel(axes, part, roles, (own, up), looks, mode, figure.spread)
            decorate(axes, y, part)
            facets = [(roles.row, row), (roles.col, column)] if roles.row or not i else []
            axes.set_title(", ".join(style.name_of(k, v, chosen.looks) for k, v in facets if k))
            panels.append((axes, own, up))
        for axes, own, up in panels:
            axes.autoscale_view()
            own.dress(axes, "x", chosen.looks, room[0])
            up.dress(axes, "y", chosen.looks, room[1])
            axes.set(**{k: v for k in ("xlim", "ylim") if (v := getattr(figure, k))})
        for axes in grid[-1]:
            axes.set_xlabel(
                scales.label(roles.x, figure.names) if figure.xlabel is None else figure.xlabel
            )
        for axes, (y, _) in zip(grid[:, 0], rows, strict=True):
            axes.set_ylabel(
                scales.label(y, figure.names) if figure.ylabel is None else figure.ylabel
            )
        if figure.title and grid.size == 1:
            grid[0, 0].set_title(figure.title)
        elif figure.title:  # the legend has the top of the page
            page.supxlabel(figure.title, fontsize="medium")
    write_numbers(numbers, paths[0])


def _where(numbers: pd.DataFrame, key: str | None, value: Any) -> pd.DataFrame:
    return numbers[numbers[key] == value] if key else numbers


def _panel(
    axes: Any,
    numbers: pd.DataFrame,
    roles: Roles,
    axis_scales: tuple[Scale, Scale],
    looks: Mapping[Any, style.Look],
    mode: Mode,
    spread: str,
) -> None:
    (across, up), tier = axis_scales, 0
    if spread == "auto":
        spread = "bars" if mode == "points" else "band"
    for place, rows in grouped(numbers, roles.hue):
        line = tuple(place.values())
        look, x, y = dict(looks[line]), across.places(rows[across.key]), up.places(rows[up.key])
        turn = (list(looks).index(line) + 0.5) / len(looks)
        if across.named or up.named:  # names have no order to join, so lines stand side by side
            look["linestyle"], shift = "", (turn - 0.5) * min(0.15 * len(looks), 0.7)
            x, y = (x + shift, y) if across.named else (x, y + shift)
        if mode == "steps":
            look["drawstyle"] = "steps-post"
        if mode != "points" and len(x) > 2 * _MARKERS:  # in turns, so that none hides another
            look["markevery"] = (turn / _MARKERS, 1 / _MARKERS)
        axes.plot(x, y, **look)
        if f"{up.key}_low" in rows and spread == "band" and not across.named:
            axes.fill_between(x, *_ends(rows, up, y), color=look["color"], alpha=0.18, linewidth=0)
        elif f"{up.key}_low" in rows and spread != "none":
            axes.vlines(x, *_ends(rows, up, y), color=look["color"], linewidth=0.7)
        if f"{across.key}_low" in rows and spread != "none":
            axes.hlines(y, *_ends(rows, across, x), color=look["color"], linewidth=0.7)
        # A failure has no place along a measure, so it is shown at the far end.
        x = np.nan_to_num(x, nan=across.places(pd.Series(across.levels or [1.0]))[-1])
        marked = {"points": slice(None), "curve": slice(-1, None), "steps": slice(0)}[mode]
        for at, value, statuses in list(zip(x, y, rows["statuses"], strict=True))[marked]:
            marks.mark_trouble(axes, at, value, statuses, look, tier)
        tier += bool(rows["unproved"][np.isnan(y)].any())


def _ends(rows: pd.DataFrame, scale: Scale, centre: Any) -> tuple[Any, Any]:
    low, high = (scale.places(rows[f"{scale.key}_{end}"]) for end in ("low", "high"))
    return np.where(np.isnan(low), centre / 3, low), high  # a log scale cannot reach zero
