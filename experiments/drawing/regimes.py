"""The map of where the paper's method beats Newton's, and what makes the difference."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.drawing import markup, style

_CASE = ["start", "tails", "sharpness"]
_FAILED = {"linestyle": "", "marker": "x", "color": "black", "label": "a seed has no proved answer"}


def _placed(rows: pd.DataFrame) -> pd.DataFrame:
    """With the map's coordinates. Zero stands for a near start, and for Gaussian rows."""
    rows = rows.dropna(subset="n")
    cases = rows["settings"].map(json.loads)
    freedom = cases.map(lambda case: case["dataset"].get("row_tails"))
    return rows.assign(
        start=rows["start"].fillna(0),
        tails=(1 / freedom.astype(float)).fillna(0),
        sharpness=cases.map(lambda case: 1 / case["loss"]["scale"]),
        failed=rows["status"] != "optimal",
    )


def _rows_name(tails: float) -> str:
    return f"Student rows, {1 / tails:g} d.f." if tails else "Gaussian rows"


def _start_name(start: float) -> str:
    return "far start" if start else "near start"


def draw_map(rows: pd.DataFrame, path: Path) -> str:
    by_seed = _placed(rows).pivot(
        index=[*_CASE, "n", "seed"], columns="solver", values=["median", "failed"]
    )
    seconds, failed = by_seed["median"].astype(float), by_seed["failed"].astype(bool)
    lead = pd.DataFrame(
        {
            "ratio": seconds.get("newton", float("nan")) / seconds.get("ours", float("nan")),
            "failed": failed.any(axis=1),
        }
    ).reset_index()
    starts, kinds, sizes = (sorted(set(lead[key])) for key in ("start", "tails", "n"))
    looks = dict(zip(sizes, style.spare_looks(len(sizes), ordered=True), strict=True))
    with style.figure(path, len(starts), len(kinds), sharex=True, sharey=True) as grid:
        for row, start in zip(grid, starts, strict=True):
            for axes, tails in zip(row, kinds, strict=True):
                _panel(axes, lead[(lead["start"] == start) & (lead["tails"] == tails)], looks)
                axes.set_title(f"{_rows_name(tails)}, {_start_name(start)}")
            row[0].set_ylabel("Newton's time / ours")
        for axes in grid[-1]:
            axes.set_xlabel("sharpness, 1 / scale")
        style.plain_log_ticks(grid[0, 0].yaxis)
    cells = lead.groupby([*_CASE, "n"])["ratio"].median()
    return (
        f"Log-cosh regression with d = {rows['d'].max():.0f}. A point is the median over seeds, "
        "and a band is their range. Above 1, the paper's method is the quicker: in "
        f"{(cells > 1).sum()} of {len(cells)} cells. The medians run from "
        f"{markup.digits(cells.min(), 2)} to {markup.digits(cells.max(), 2)}. In "
        f"{lead['failed'].sum()} of {len(lead)} pairs of runs, one or both have no proved answer; "
        "they count with the time that they took.\n"
    )


def _panel(axes: Any, lead: pd.DataFrame, looks: dict[Any, style.Look]) -> None:
    for n, series in lead.groupby("n"):
        seeds = series.groupby("sharpness")
        middle, look = seeds["ratio"].median(), looks[n]
        axes.plot(middle.index, middle, label=f"$n$ = {n:,.0f}", **look)
        low, high = seeds["ratio"].min(), seeds["ratio"].max()
        axes.fill_between(middle.index, low, high, color=look["color"], alpha=0.15, linewidth=0)
        if len(marked := middle[seeds["failed"].any()]):
            axes.plot(marked.index, marked, markersize=8, **_FAILED)
    axes.axhline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", yscale="log")


def causes_table(rows: pd.DataFrame) -> str:
    rows = _placed(rows)
    known = ["ours", "uniform", "paper_box", "newton", "regularized_newton"]
    solvers = [s for s in dict.fromkeys([*known, *rows["solver"]]) if s in set(rows["solver"])]
    body = [
        [
            f"{_rows_name(tails)}, {_start_name(start)}",
            f"{1 / sharpness:g}",
            *(_work(case[case["solver"] == solver]) for solver in solvers),
        ]
        for (start, tails, sharpness), case in rows.groupby(_CASE)
    ]
    return (
        f"Iterations, linear solves and milliseconds at n = {rows['n'].max():,.0f}, as medians "
        "over seeds. `uniform` is `ours` without Lewis weights, and `paper_box` is `ours` without "
        "widening. `regularized_newton` damps Newton's step with AᵀA. A star marks each seed "
        "without a proved answer.\n\n"
    ) + markup.markdown_table(["Data", "Scale", *solvers], body)


def _work(seeds: pd.DataFrame) -> str:
    iterations, solves, seconds = seeds[["iterations", "linear_solves", "median"]].median()
    work = f"{iterations:.0f}, {solves:,.0f}, {markup.digits(1e3 * seconds, 2)}"
    return work + " " * bool(seeds["failed"].any()) + "*" * seeds["failed"].sum()
