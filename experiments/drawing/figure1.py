"""Figure 1: agreement and runtime against n."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from experiments.drawing import style


def differences(rows: pd.DataFrame, solver: str) -> pd.Series:
    """|h(solver) - h(ours)| by n. Both gaps are to one reference, so nothing cancels."""
    gaps = rows.dropna(subset="gap").pivot(index="n", columns="solver", values="gap")
    if not {solver, "ours"} <= set(gaps.columns):
        return pd.Series(dtype=float)
    return (gaps[solver] - gaps["ours"]).abs().dropna()


def draw_figure1(
    panels: Sequence[pd.DataFrame], path: Path, styles: Mapping[str, style.Look] | None = None
) -> None:
    looks = style.solver_looks(pd.concat(panels)["solver"], styles)
    others = [s for s in dict.fromkeys(pd.concat(panels)["solver"]) if s not in ("ours", "fast")]
    gaps = [{solver: differences(rows, solver) for solver in others} for rows in panels]
    values = np.concatenate([np.empty(0), *(gap for panel in gaps for gap in panel.values())])
    with style.figure(path, 1 + bool(values.size), len(panels), sharey="row", sharex="col") as grid:
        for column, rows in enumerate(panels):
            grid[0, column].set_title(style.plain(rows["label"].iloc[0]))
            if rows["n"].isna().all():
                missing = (rows["status"] == "missing").any()
                advice = "missing; the report says how to get it" if missing else "no result"
                for axes in grid[:, column]:
                    style.show_missing(axes, advice)
                continue
            _runtime(grid[-1, column], rows, looks)
            if values.size:
                _agreement(grid[0, column], gaps[column], rows["eps"].iloc[0], values, looks)
        grid[-1, 0].set_ylabel("seconds (mean ± s.d.)")
        if values.size:
            grid[0, 0].set_ylabel(r"$|h - h_\mathrm{ours}|$")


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
    style.mark_troubles(axes, rows, "n", rows["mean"], looks)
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
        axes.axhline(eps, color="black", linewidth=0.8, linestyle=(0, (5, 3)))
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
