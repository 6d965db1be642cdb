"""kind=profile: performance profiles (Dolan and Moré, 2002)."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.drawing import chart, keys, markup, scales, style
from experiments.drawing.chart import Roles
from experiments.drawing.points import facts, grouped
from experiments.drawing.selection import NothingToDraw, Selection
from experiments.settings import UserError

_MARGIN = 1.3  # beyond the largest factor, so that every curve is seen to end level


def roles_of(chosen: Selection) -> Roles:
    figure = chosen.figure
    if figure.x or len(figure.hue) > 1 or not all(map(keys.is_measure, figure.y)):
        raise UserError("kind=profile takes measures as y, one key as hue, and no x")
    hue = figure.hue or ("solver",)
    problem = keys.of_a_problem(chosen.table.drop(columns=chosen.joined), hue[0])
    along = [key for key in problem if key not in (*figure.row, *figure.col)]
    roles = Roles.of(chosen, "factor", ("share",), hue, along)
    return dataclasses.replace(roles, row="measure") if len(figure.y) > 1 else roles


def draw(chosen: Selection, paths: Sequence[Path]) -> str:
    roles, figure, curves, body = roles_of(chosen), chosen.figure, [], []
    (hue,), facets = roles.hue, [*figure.row, *figure.col]
    problem = list(roles.along)
    for measure in figure.y or ("seconds",):
        name = scales.label(measure, figure.names)
        for place, trials in grouped(chosen.table, facets, chosen.order):
            ratios = performance_ratios(trials, measure, hue, problem, chosen.notes)
            where = [style.text_of(key, value, chosen.looks) for key, value in place.items()]
            for line, rows in grouped(trials, [hue], chosen.order):
                own = ratios.get(line[hue])
                body.append(
                    [*where, style.text_of(hue, line[hue], chosen.looks), name, *_cells(own)]
                )
                if own is not None:
                    columns = {"measure": name, **place, **line, **_steps(own, ratios)}
                    curves.append(pd.DataFrame(columns | facts(rows, roles.also)))
    if not curves:
        raise NothingToDraw(f"no trial recorded {', '.join(figure.y) or 'a time'}")
    cost = name if len(figure.y) < 2 else "cost"
    chosen.figure = figure.replaced(
        xscale="log", xlabel=figure.xlabel or f"{cost} / the least", ylim=(-0.03, 1.03)
    )
    chart.draw(chosen, pd.concat(curves, ignore_index=True), roles, paths, "steps", _from_one)
    header = [*facets, hue, "measure", "solved", "best on", "median factor", "worst factor"]
    return markup.markdown_table(header, map(markup.labels, body))


def performance_ratios(
    trials: pd.DataFrame, measure: str, hue: str, problem: list[str], notes: list[str]
) -> pd.DataFrame:
    """Each line's cost over the least, by problem. Without a proved answer it is infinite."""
    trials = trials[trials["checksum"] != ""]  # a problem without its data is nobody's failure
    for name, rows in trials.groupby(hue, sort=False):
        answered = rows["seconds"].notna()
        refuses, uncounted = (rows["status"] == "invalid").all(), rows[measure][answered].isna()
        if refuses or (answered.any() and uncounted.all()):
            reason = (
                "takes none of these problems"
                if refuses
                else f"has {keys.short(measure)} not counted"
            )
            notes.append(f"{keys.shown(name)} {reason}, and is left out")
            trials = trials[trials[hue] != name]
    solved = (trials["status"] == "optimal") & trials["within_eps"].astype(bool)
    groups = trials.assign(cost=trials[measure], solved=solved).groupby(
        [*problem, hue], dropna=False
    )
    costs = groups["cost"].median().where(groups["solved"].all(), np.inf).unstack(hue)
    if len(common := costs.dropna()) < len(costs):
        notes.append(f"{len(costs) - len(common)} problem(s) that not every line has are left out")
    # A count can be zero, as when the start is optimal. It then ties with the least that is not.
    common = common.clip(lower=common[common > 0].min(axis=None))
    return common.div(common.min(axis=1), axis=0).fillna(np.inf) if len(common) else pd.DataFrame()


def _steps(own: pd.Series, ratios: pd.DataFrame) -> dict[str, Any]:
    end = _MARGIN * ratios.to_numpy().max(where=np.isfinite(ratios.to_numpy()), initial=2.0)
    factors = np.union1d(own[np.isfinite(own)], np.geomspace(1, end, 30))  # places for markers
    return {"factor": factors, "share": (own.to_numpy() <= factors[:, None]).mean(axis=1)}


def _cells(own: pd.Series | None) -> list[str]:
    if own is None:
        return ["not counted", *[markup.NOTHING] * 3]
    factors = (markup.digits(v, 2) if v < np.inf else "failed" for v in (own.median(), own.max()))
    return [f"{np.isfinite(own).sum()} of {len(own)}", str((own == 1).sum()), *factors]


def _from_one(axes: Any, y: str, numbers: pd.DataFrame) -> None:
    if len(numbers):
        axes.set_xlim(1, numbers["factor"].max())
