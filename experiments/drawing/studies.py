"""The studies that go beyond the paper: each draws a figure and returns what the numbers say."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.drawing import markup, style
from experiments.drawing.summary import by_dataset, pick, ratio

_KINDS = {"random": "benign (synthetic)", "random-spiked": "high leverage (synthetic)"}
_AXES = {"n": "rows $n$", "d": "columns $d$", "inverse_eps": r"$1/\varepsilon$"}
_COUNTED = {"oracle_solves": "oracle", "irls_solves": "ℓ∞"}
_COUNT_LABELS = {"oracle_solves": "oracle solves", "irls_solves": r"$\ell_\infty$ solves"}
Study = tuple[pd.DataFrame, str, str]  # its rows, the swept column, and the counted one


def draw_solves(studies: list[list[Study]], path: Path) -> str:
    """A row of panels for each list of studies, and a line for each seed."""
    findings = []
    with style.figure(path, len(studies), len(_KINDS) * len(studies[0]), sharey="row") as grid:
        for panels, line in zip(grid, studies, strict=True):
            cells = [(study, kind) for study in line for kind in _KINDS]
            for axes, ((rows, swept, counted), kind) in zip(panels, cells, strict=True):
                rows = rows[rows["dataset"] == kind].assign(inverse_eps=lambda r: 1 / r["eps"])
                tried, rows = rows, rows[rows[counted] > 0].sort_values(swept)
                if rows.empty:
                    style.show_missing(axes, "no solves recorded")
                    continue
                _solves_panel(axes, rows, swept, counted)
                looks = style.solver_looks(tried["solver"])
                style.mark_troubles(axes, tried, swept, tried[counted].replace(0, np.nan), looks)
                axes.set_title(_KINDS[kind])
                findings.append(_finding(rows, swept, counted, kind))
            panels[0].set_ylabel(_COUNT_LABELS[line[0][2]])
            if panels[0].get_yscale() == "log":
                style.plain_log_ticks(panels[0].yaxis)
    header = ["Method", "Matrix", "Swept", "Lewis: solves", "Lewis: slope", "Uniform: solves"]
    return markup.markdown_table([*header, "Uniform: slope", "At the far end"], findings)


def _solves_panel(axes: Any, rows: pd.DataFrame, swept: str, counted: str) -> None:
    for (solver, _), series in rows.groupby(["solver", "seed"]):
        look = style.line_style(str(solver)) | {"linewidth": 1, "alpha": 0.85}
        axes.plot(series[swept], series[counted], **look)
    fixed = [f"${key}$ = {rows[key].iloc[0]:,.0f}" for key in ("n", "d") if key != swept]
    axes.set(xscale="log", yscale="log", xlabel=f"{_AXES[swept]}  ({', '.join(fixed)})")
    if swept != "n":
        style.plain_log_ticks(axes.xaxis)


def _finding(rows: pd.DataFrame, swept: str, counted: str, kind: str) -> list[str]:
    low, high = rows[swept].min(), rows[swept].max()
    name = swept.replace("inverse_eps", "1/ε")
    cells = [_COUNTED[counted], _KINDS[kind], f"{name} from {low:,.0f} to {high:,.0f}"]
    for solver in ("lewis", "uniform"):
        series = rows[rows["solver"] == solver]
        ends = [_span(series[counted][series[swept] == end]) for end in (low, high)]
        slopes = [
            np.polyfit(np.log(seed[swept]), np.log(seed[counted]), 1)[0].round(2) + 0.0
            for _, seed in series.groupby("seed")
            if len(seed) > 1
        ]
        cells += [" → ".join(ends), _span(pd.Series(slopes, dtype=float))]
    last = rows[rows[swept] == high].pivot(index="seed", columns="solver", values=counted)
    saving = last.get("uniform", np.nan) / last.get("lewis", np.nan) * pd.Series(1.0, last.index)
    verdict = "no clear difference"
    if (saving >= 1.2).all() or (saving <= 1 / 1.2).all():
        verdict = f"{'Lewis' if saving.iloc[0] > 1 else 'uniform'} weights take fewer"
    return [*cells, verdict]


def _span(values: pd.Series) -> str:
    ends = dict.fromkeys(f"{value:g}" for value in (values.min(), values.max()))
    return " to ".join(ends) if values.notna().any() else markup.NOTHING


def draw_convergence(rows: pd.DataFrame, path: Path, styles: Any = None) -> str:
    looks = style.solver_looks(rows["solver"], styles)
    panels, floor = by_dataset(rows), 1e-20
    with style.figure(path, 1, len(panels), 2.8, sharey=True) as grid:
        for axes, group in zip(grid[0], panels, strict=True):
            axes.set_title(style.plain(group["label"].iloc[0]))
            if group["median"].isna().all():
                style.show_missing(axes, "no result")
                continue
            for tier, (_, row) in enumerate(
                group.sort_values("median", na_position="first").iterrows()
            ):
                steps = json.loads(row["history"] or "[]") or [[row["median"], row["gap"]]]
                seconds, gaps = np.maximum(steps, floor).T
                axes.plot(seconds, gaps, **looks[row["solver"]])
                end = np.nan_to_num(seconds[-1], nan=group["median"].max())
                style.mark_trouble(axes, end, gaps[-1], row["status"], looks[row["solver"]], tier)
            axes.axhline(group["eps"].iloc[0], color="black", linewidth=0.8, linestyle=(0, (5, 3)))
            axes.set(xscale="log", yscale="log", xlabel=f"seconds  ($n$ = {group['n'].max():,.0f})")
        grid[0, 0].set_ylabel("gap to the optimum")
    return (
        f"A marker is an iterate; CVX shows only its last. The dashed line is ε, and gaps below "
        f"{floor:g} are drawn at that level.\n"
    )


def draw_p_mu(rows: pd.DataFrame, path: Path, styles: Any = None) -> str:
    looks = style.solver_looks(rows["solver"], styles)
    ran = rows.dropna(subset="n").sort_values("p")
    mus = sorted(set(ran["mu"]))
    with style.figure(path, 2, max(len(mus), 1), sharey="row", sharex=True) as grid:
        if ran.empty:
            for axes in grid.flat:
                style.show_missing(axes, rows["label"].iloc[0])
        for (top, bottom), mu in zip(grid.T, mus, strict=False):
            for solver, series in ran[ran["mu"] == mu].groupby("solver"):
                top.plot(series["p"], series["iterations"], **looks[str(solver)])
                bottom.plot(series["p"], 1e3 * series["median"], **looks[str(solver)])
            here = ran[ran["mu"] == mu]
            style.mark_troubles(bottom, here, "p", 1e3 * here["median"], looks)
            top.set_title(style.plain(ran["label"].iloc[0]) + rf", $\mu$ = {mu:g}")
            bottom.set(xscale="log", xlabel="$p$")
            bottom.set_xticks(sorted(set(ran["p"])), [f"{p:g}" for p in sorted(set(ran["p"]))])
            bottom.minorticks_off()
        grid[0, 0].set(ylabel="iterations", ylim=(0, None))
        grid[0, 0].locator_params("y", integer=True)
        grid[1, 0].set(ylabel="milliseconds (median)", ylim=(0, None))
    optimal = (rows["status"] == "optimal").sum()
    spans = [f"{solver} {_span(series['iterations'])}" for solver, series in ran.groupby("solver")]
    return f"{optimal} of {len(rows)} settings end `optimal`. Iterations: {', '.join(spans)}.\n"


def ablation_table(rows: pd.DataFrame) -> str:
    groups = by_dataset(rows)
    fast = [pick(group, "fast") for group in groups]
    body = [["all shortcuts (seconds)", *(markup.digits(row["median"]) for row in fast)]]
    for solver in sorted(set(rows["solver"]) - {"fast"}):
        name = "none (ours)" if solver == "ours" else solver.replace("no_", "without ")
        ratios = (ratio(pick(group, solver), row) for group, row in zip(groups, fast, strict=True))
        body.append([name.replace("_", " "), *map(markup.times, ratios)])
    return markup.markdown_table(["Shortcuts", *(group["label"].iloc[0] for group in groups)], body)
