"""kind=lines: any key against any other."""

import functools
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.drawing import chart, keys, markup, scales, style
from experiments.drawing.chart import Roles
from experiments.drawing.measures import RATIOS, extremes
from experiments.drawing.points import grouped, points
from experiments.drawing.selection import Selection
from experiments.settings import UserError

_SHADE = {"color": "#F3E6EE", "linewidth": 0, "zorder": 0}
_GUIDE = {"color": "black", "linewidth": 0.7, "linestyle": ":", "zorder": 1.9}


def roles_of(chosen: Selection) -> Roles:
    """Give every other setting that varied a line of its own, so that none is averaged away."""
    figure, table = chosen.figure, chosen.table
    if not figure.x:
        raise UserError(f"set x= to a key. These varied: {', '.join(chosen.varied([])) or 'none'}")
    x, y = figure.x[0], figure.y or ("seconds",)
    along = [key for key in (x, *y) if not keys.is_measure(key)]
    left = chosen.varied([*figure.hue, *figure.row, *figure.col], along)
    if not along:  # two measures: a line follows a swept number, such as eps
        along = [key for key in left if keys.is_numeric(table[key])][-1:]
    return Roles.of(chosen, x, y, [*figure.hue, *(key for key in left if key not in along)], along)


def draw(chosen: Selection, paths: Sequence[Path]) -> str:
    figure, roles = chosen.figure, roles_of(chosen)
    if roles.x.startswith("solver."):
        chosen.table = _level_without(chosen.table, roles.x)
    by = [*roles.facets, *roles.hue, *roles.along]
    measures = [key for key in dict.fromkeys([roles.x, *roles.y]) if key not in by]
    chosen.require_counted(measures, roles.hue)
    numbers = points(chosen.table, by, measures, figure.average, roles.also, chosen.order)
    chart.draw(chosen, numbers, roles, paths, decorate=functools.partial(_decorate, chosen, roles))
    if not figure.slopes:
        return extremes(numbers, by, chosen.looks)
    header = [*roles.facets, *roles.hue, "measure", "first", "last", "slope on log-log axes"]
    return markup.markdown_table(header, map(markup.labels, _slopes(chosen, roles)))


def _level_without(table: pd.DataFrame, option: str) -> pd.DataFrame:
    """A solver that lacks the option is a level line, to compare the others with."""
    lacks = table[option].eq("").groupby(table["solver"]).transform("all")
    values = keys.levels(table[option][~lacks])
    copies = (table[lacks].assign(**{option: value}) for value in values)
    return pd.concat([table[~lacks], *copies], ignore_index=True) if values else table


def _decorate(chosen: Selection, roles: Roles, axes: Any, y: str, numbers: pd.DataFrame) -> None:
    """Rule a ratio at 1. Shade the range of x in which some message has the words in `shade`."""
    if y in RATIOS:
        axes.axhline(1, **style.RULE)
    if chosen.figure.guide:
        _guide(axes, numbers[[roles.x, y]], chosen.figure.guide)
    table, words = chosen.table, chosen.figure.shade
    if words and len(numbers) and keys.is_numeric(table[roles.x]):
        here = roles.in_panel(table, numbers)
        if len(x := here[roles.x][here["message"].str.contains(words, regex=False)]):
            axes.axvspan(x.min(), x.max(), **_SHADE)


def _guide(axes: Any, numbers: pd.DataFrame, slope: str) -> None:
    """A power of x, from each of the first points."""
    known = numbers.apply(pd.to_numeric, errors="coerce").to_numpy(float)
    x, y = known[(known > 0).all(axis=1) & np.isfinite(known).all(axis=1)].T
    if x.size and x.min() < x.max():
        along, power = np.geomspace(x.min(), x.max()), float(Fraction(slope))
        for first in np.unique(y[x == x.min()]):
            axes.plot(along, first * (along / x.min()) ** power, **_GUIDE)
    if axes.get_subplotspec().is_first_col():
        corner = (0.04, 0.96 if Fraction(slope) > 0 else 0.12)
        symbol = name if len(name := str(numbers.columns[0])) == 1 else "x"
        label = rf"dotted: $\propto {symbol}^{{{slope}}}$"
        axes.text(*corner, label, transform=axes.transAxes, va="top", size="small")


def _slopes(chosen: Selection, roles: Roles) -> Iterator[list[str]]:
    """Each seed has its own fit, and a cell gives their range."""
    for place, trials in grouped(chosen.table, [*roles.facets, *roles.hue], chosen.order):
        for y in roles.y:
            known = trials[["seed", roles.x, y]].apply(pd.to_numeric, errors="coerce")
            by_seed = known[(known[roles.x] > 0) & (known[y] > 0)].pivot_table(y, roles.x, "seed")
            fits = [seed.dropna() for _, seed in by_seed.items() if seed.count() > 1]
            if fits:
                slopes = [np.polyfit(np.log(fit.index), np.log(fit), 1)[0] for fit in fits]
                spans = (by_seed.iloc[0], by_seed.iloc[-1], pd.Series(slopes).round(2) + 0.0)
                names = [style.text_of(key, value, chosen.looks) for key, value in place.items()]
                yield [
                    *names,
                    scales.label(y, chosen.figure.names, in_table=True),
                    *map(_span, spans),
                ]


def _span(values: pd.Series) -> str:
    return " to ".join(dict.fromkeys(f"{value:.5g}" for value in (values.min(), values.max())))
