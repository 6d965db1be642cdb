"""kind=convergence: the gap along each solver's iterates, with a band over seeds and trials."""

import functools
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.drawing import chart, keys, style
from experiments.drawing.chart import Roles
from experiments.drawing.points import ends_of, facts, grouped
from experiments.drawing.selection import NothingToDraw, Selection
from experiments.recording.histories import OF_AN_ITERATE
from experiments.settings import COUNTER, REFERENCE_SHARE, one_of

_MOST_POINTS = 150


def roles_of(chosen: Selection) -> Roles:
    figure = chosen.figure
    asked = (*(figure.x[:1] or ["seconds"]), *(figure.y or ["gap"]))
    x, *y = ("iteration" if key == "iterations" else key for key in asked)
    choices = [*OF_AN_ITERATE, *(key for key in chosen.table if key.startswith(COUNTER))]
    for role, key in [("x", x), *(("y", key) for key in y)]:
        one_of(f"for kind=convergence, {role}", key, choices)
    hue = [*figure.hue, *chosen.varied([*figure.hue, *figure.row, *figure.col])]
    return Roles.of(chosen, x, tuple(y), hue or ["solver"], [])


def draw(chosen: Selection, paths: Sequence[Path]) -> str:
    roles, table = roles_of(chosen), chosen.table
    steps = chosen.collection.steps.reindex(columns=list(dict.fromkeys([roles.x, *roles.y])))
    steps = steps[steps.index.isin(table.index)].dropna()
    if steps.empty:
        raise NothingToDraw(
            f"no trial has a history of {keys.short(roles.x)}: run with history=true, and let a "
            "solver of your own call instance.record(x)"
        )
    # Without a history, a trial still has its last point.
    ends = table.rename(columns={"iterations": "iteration"})[steps.columns].astype(float)
    lacking = table[~table.index.isin(steps.index) & table["seconds"].notna()]
    for solver, rows in lacking.groupby("solver", sort=False):
        shown = "only its end is" if ends.loc[rows.index].notna().all(axis=None) else "it is not"
        chosen.notes.append(f"{solver} gave no history of {keys.short(roles.x)}, so {shown} drawn")
    steps = pd.concat([steps, ends.loc[lacking.index].dropna()])
    floor = REFERENCE_SHARE * _tolerances(table).min()
    if "gap" in steps and (steps["gap"] < floor).any():
        chosen.notes.append(f"gaps below {floor:.0e} are drawn at that level, the reference's own")
    steps = steps.assign(**{key: steps[key].clip(lower=floor) for key in steps if "gap" in key})

    curves = []
    for place, trials in grouped(table, [*roles.facets, *roles.hue], chosen.order):
        runs = [run for _, run in steps[steps.index.isin(trials.index)].groupby(level=0)]
        if runs or trials["seconds"].isna().any():
            curve = _curve(runs, roles, chosen.figure.average)
            curves.append(pd.DataFrame(place | curve | facts(trials, roles.also)))
    decorate = functools.partial(_rule_at_tolerance, table, roles)
    chart.draw(chosen, pd.concat(curves, ignore_index=True), roles, paths, "curve", decorate)
    return ""


def _tolerances(table: pd.DataFrame) -> pd.Series:
    size, eps = table["objective"].abs(), table["eps"].astype(float)
    return np.maximum(eps, table["rtol"].astype(float) * size).where(
        table["loss"] != "linf", eps * size
    )


def _curve(runs: list[pd.DataFrame], roles: Roles, average: str) -> dict[str, Any]:
    """Each run is joined by straight lines, on a log scale for a gap, and stays at its last value.
    The curve is their average at each x."""
    if not runs:
        return {key: [np.nan] for key in (roles.x, *(e for y in roles.y for e in ends_of(y)))}
    if all(len(run) == 1 for run in runs):
        middle = float(np.median([run[roles.x].iloc[0] for run in runs]))
        runs = [run.assign(**{roles.x: middle}) for run in runs]
    runs = [run.sort_values(roles.x, kind="stable") for run in runs]
    grid = np.unique(np.concatenate([run[roles.x] for run in runs]))
    first, last = np.transpose([run[roles.x].iloc[[0, -1]] for run in runs])
    # One slow run must not draw the whole curve out.
    grid = grid[(grid >= np.median(first)) & (grid <= np.quantile(last, 0.75, method="higher"))]
    grid = grid[np.unique(np.linspace(0, grid.size - 1, _MOST_POINTS).astype(int))]
    curve = {roles.x: grid}
    for y in roles.y:
        forward, back = (np.log, np.exp) if "gap" in y else (np.asarray, np.asarray)
        finite = [forward(run[y].clip(upper=np.finfo(float).max / 4)) for run in runs]
        values = [np.interp(grid, run[roles.x], v) for run, v in zip(runs, finite, strict=True)]
        spread: Any = np.quantile(values, [0.5, 0.25, 0.75], axis=0)
        if average == "mean":
            spread = np.mean(values, axis=0) + np.outer([0, -1, 1], np.std(values, axis=0))
        curve |= zip(ends_of(y), back(spread), strict=True)
    return curve


def _rule_at_tolerance(
    table: pd.DataFrame, roles: Roles, axes: Any, y: str, numbers: pd.DataFrame
) -> None:
    if len(numbers) and "gap" in y:
        asked = _tolerances(roles.in_panel(table, numbers))
        if asked.max() < 2 * asked.min():
            axes.axhline(asked.median(), **style.RULE)
