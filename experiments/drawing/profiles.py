"""Performance profiles (Dolan and Moré, 2002), and the times behind them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.drawing import markup, style
from experiments.drawing.summary import size

FAMILIES = {
    "smooth_suite": "quasi-self-concordant",
    "lp_suite": "ℓp, p > 2",
    "robust_suite": "Huber, quantile, p < 2",
    "minimax_suite": "ℓ∞",
}
_MEASURES = {"median": "time", "linear_solves": "linear solves"}
_NO_SOLVES = ["linf_exact"]  # its work is linear programs
_MARKERS = 6  # on a curve


def performance_ratios(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Each solver's cost over the least, by problem. Without a proved answer it is infinite."""
    rows = rows[rows["machine"] != ""]  # a problem without its data is nobody's failure
    rows = rows[rows["solver"].isin(rows["solver"][rows["status"] != "invalid"])]  # not its family
    if measure == "linear_solves":
        rows = rows[~rows["solver"].isin(_NO_SOLVES)]
    solved = (rows["status"] == "optimal") & rows["within_eps"]
    costs = rows.assign(cost=rows[measure].where(solved)).pivot(
        index="settings", columns="solver", values="cost"
    )
    return costs.div(costs.min(axis=1), axis=0).fillna(np.inf)


def draw_profiles(families: Mapping[str, pd.DataFrame], path: Path, styles: Any = None) -> str:
    looks, body = style.solver_looks(pd.concat(families.values())["solver"], styles), []
    with style.figure(path, len(_MEASURES), len(families), sharey=True) as grid:
        for panels, (family, rows) in zip(grid.T, families.items(), strict=True):
            time, solves = (performance_ratios(rows, measure) for measure in _MEASURES)
            for axes, ratios, name in zip(panels, (time, solves), _MEASURES.values(), strict=True):
                _panel(axes, ratios, looks)
                axes.set_xlabel(f"{name} / the least")
            panels[0].set_title(f"{family} ({len(time)})")
            for solver in time:
                solved = f"{np.isfinite(time[solver]).sum()} of {len(time)}"
                figures = [cell for ratios in (time, solves) for cell in _figures(ratios, solver)]
                body.append([family, str(solver), solved, *figures])
        for axes in grid[:, 0]:
            axes.set(ylabel="share of problems", ylim=(-0.03, 1.03))
    header = ["Family", "Solver", "Solved", "Quickest on", "Time / the least: median, worst"]
    return (
        "A curve shows the share of problems that a solver solves within a factor of the least "
        "cost. One that ends below 1 has failures: no proved answer within the limits. "
        "`lewis` and `uniform` are Algorithms 1 and 2 from those weights. `linf_exact` solves "
        "linear programs, whose work its count of linear solves leaves out, so it is not in that "
        "profile.\n\n"
    ) + markup.markdown_table([*header, "Fewest solves on", "Solves / the least"], body)


def _panel(axes: Any, ratios: pd.DataFrame, looks: Mapping[str, style.Look]) -> None:
    if ratios.empty:
        return style.show_missing(axes, "no result")
    values = ratios.to_numpy()
    end = 1.3 * values[np.isfinite(values)].max(initial=2.0)
    for place, solver in enumerate(ratios):
        steps = np.sort([1.0, *ratios[solver][np.isfinite(ratios[solver])], end])
        marked = end ** ((np.arange(_MARKERS) + (place + 0.5) / ratios.shape[1]) / _MARKERS)
        factors = np.union1d(steps, marked)
        shares = (ratios[solver].to_numpy() <= factors[:, None]).mean(axis=1)
        marks = np.searchsorted(factors, marked).tolist()
        axes.plot(factors, shares, drawstyle="steps-post", markevery=marks, **looks[str(solver)])
    axes.set(xscale="log", xlim=(1, end))
    return style.plain_log_ticks(axes.xaxis, most=6)


def _figures(ratios: pd.DataFrame, solver: Any) -> list[str]:
    if solver not in ratios:
        return [markup.NOTHING] * 2
    own = ratios[solver]
    spread = (markup.digits(v, 2) if v < np.inf else "failed" for v in (own.median(), own.max()))
    return [str((own == 1).sum()), ", ".join(spread)]


def problems_table(rows: pd.DataFrame) -> str:
    solvers, body = sorted(set(rows["solver"])), []
    for settings, case in rows.groupby("settings", sort=False):
        cells = {row["solver"]: _cost(row) for _, row in case.iterrows()}
        data = f"{case['label'].iloc[0]}, {size(case.iloc[0])}"
        body.append(
            [data, problem_terms(str(settings)), *(cells.get(s, markup.NOTHING) for s in solvers)]
        )
    return markup.markdown_table(["Data", "Problem", *solvers], body)


def problem_terms(settings: str) -> str:
    case = json.loads(settings)
    name = case["loss"].pop("name")
    terms = case["loss"] | {key: case.get(key) for key in ("ridge", "start")}
    terms |= {"constraints": case["dataset"].get("constraints")}
    terms |= {"eps": case["eps"]} if name == "linf" else {}
    numbers = (f"{key} = {v:g}" for key, v in terms.items() if v and type(v) in (int, float))
    return ", ".join([name, *numbers])


def _cost(row: pd.Series) -> str:
    if row["status"] != "optimal":
        return str(row["status"])
    return f"{markup.digits(1e3 * row['median'], 2)} ms, {row['linear_solves']:,.0f}"
