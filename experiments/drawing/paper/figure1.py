"""Figure 1: agreement and runtime against n."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from experiments.drawing import canvas, confounds, marks, style
from experiments.drawing.points import points, write_numbers
from experiments.drawing.selection import Selection
from experiments.drawing.summary import by_dataset, difference, pick, summarise
from experiments.settings import UserError

_PLACE = ["experiment", "dataset", "source", "n", "solver"]


def check(chosen: Selection) -> list[str]:
    """Returns the settings that differ unseen, and adds to the notes."""
    if others := chosen.varied(_PLACE):
        raise UserError(
            f"kind={chosen.figure.kind} has one problem for each data set and n, but "
            f"{others[0]} varies too; choose a value with {others[0]}=..."
        )
    return confounds.note(chosen, ["solver"], _PLACE[:-1])


def summary_of(chosen: Selection) -> pd.DataFrame:
    """A row for each data set, n and solver."""
    trials = chosen.collection.trials.loc[chosen.table.index]
    return summarise(trials.assign(solver=chosen.table["solver"]), _PLACE)


def differences(rows: pd.DataFrame, solver: str) -> pd.Series:
    """|h(solver) - h(ours)| by n."""
    found = {n: difference(pick(at, solver), pick(at, "ours")) for n, at in rows.groupby("n")}
    return pd.Series(found, dtype=float).abs().dropna()


def draw(chosen: Selection, paths: Sequence[Path]) -> str:
    hidden, panels = check(chosen), by_dataset(summary_of(chosen))
    chosen.note_if_narrow(len(panels))
    looks = chosen.solver_looks()
    others = [solver for solver in looks if solver not in ("ours", "fast")]
    gaps = [{solver: differences(rows, solver) for solver in others} for rows in panels]
    values = np.concatenate([np.empty(0), *(gap for panel in gaps for gap in panel.values())])
    shape, legend = (2 if values.size else 1, len(panels)), [v["label"] for v in looks.values()]
    with canvas.grid(paths, chosen.figure, shape, legend, sharey="row", sharex="col") as grid:
        for column, rows in enumerate(panels):
            grid[0, column].set_title(data_name(rows.iloc[0], chosen))
            if rows["n"].isna().all():
                missing = (rows["status"] == "missing").any()
                advice = "missing; the report says how to get it" if missing else "no result"
                for axes in grid[:, column]:
                    marks.show_missing(axes, advice)
                continue
            _runtime(grid[-1, column], rows, looks)
            if values.size:
                _agreement(grid[0, column], gaps[column], rows["eps"].iloc[0], values, looks)
        grid[-1, 0].set_ylabel("seconds (mean ± s.d.)")
        if values.size:
            ours = r"h_\mathrm{ours}" if looks["ours"]["label"] == "Ours" else "h_0"
            grid[0, 0].set_ylabel(f"$|h - {ours}|$")
    by = ["data", "n", "solver"]
    write_numbers(points(chosen.table, by, ["seconds", "gap"], "mean", hidden), paths[0])
    return oracle_note(chosen.table)


def data_name(row: pd.Series, chosen: Selection) -> str:
    return chosen.figure.names.get(row["dataset"]) or style.text_of(
        "data", row["label"], chosen.looks
    )


def oracle_note(trials: pd.DataFrame) -> str:
    """Whether these results exercise the loop that the paper's theorem is about."""
    ours = trials[(trials["solver"] == "ours") & (trials["oracle_calls"] > 0)]
    if looped := (ours["oracle_solves"] > ours["oracle_calls"]).sum():
        return f"The oracle reweights in {looped} of the {len(ours)} trials of `ours`.\n"
    if ours.empty:
        return ""
    return (
        f"In all {len(ours)} trials of `ours` here, each call of the oracle ends at its first "
        "solve, so its reweighting loop never runs. These results do not test that loop.\n"
    )


def _runtime(axes: Any, rows: pd.DataFrame, looks: Mapping[str, style.Look]) -> None:
    for solver, series in rows.sort_values("n").groupby("solver"):
        spread = series["std"].fillna(0)
        # On a log axis a bar cannot reach zero; one that would is cut at a third of the mean.
        below = np.minimum(spread, series["mean"] * 2 / 3)
        look = looks[str(solver)]
        axes.plot(series["n"], series["mean"], **look)
        axes.errorbar(
            series["n"],
            series["mean"],
            [below, spread],
            fmt="none",
            capsize=2,
            color=look["color"],
            linewidth=0.9,
        )
    marks.mark_troubles(axes, rows, "n", rows["mean"], looks)
    dimension = rows["d"].max()
    axes.set(yscale="log", xlabel=f"rows $n$  ($d$ = {dimension:.0f})")
    if rows["n"].max() > 20 * rows["n"].min():
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))


def _agreement(
    axes: Any,
    gaps: dict[str, pd.Series],
    eps: float,
    everything: Any,
    looks: Mapping[str, style.Look],
) -> None:
    """Exact zeros get a row of their own, below a rule, since a log scale has no place for them."""
    positive = np.append(everything[(everything > 0) & np.isfinite(everything)], eps or 1e-10)
    low, high = math.floor(np.log10(positive.min())), math.ceil(np.log10(positive.max())) + 1
    step = max(1, math.ceil((high - low) / 5))
    ticks, zero = list(range(high - 1, low - 1, -step)), low - step
    for solver, gap in gaps.items():
        heights = np.where(gap > 0, gap, 10.0**zero)
        axes.plot(gap.index, heights, **looks[solver])
    if eps:
        axes.axhline(eps, **style.RULE)
        axes.annotate(
            r"$\varepsilon$",
            (1, eps),
            (-2, 2),
            xycoords=("axes fraction", "data"),
            textcoords="offset points",
            ha="right",
            va="bottom",
        )
    labels, bottom = [f"$10^{{{k}}}$" for k in ticks], low - 0.3
    if not everything.all():
        ticks, labels, bottom = [*ticks, zero], [*labels, "0"], zero - 0.4 * step
        axes.axhspan(10.0**bottom, 10.0 ** (zero + 0.5 * step), color="#F0F0F0", zorder=0)
    axes.set(yscale="log", ylim=(10.0**bottom, 10.0 ** (high + 0.3 * step)))
    axes.set_yticks([10.0**k for k in ticks], labels)
    axes.minorticks_off()
