"""Time against the number of columns, which shows whether a change of path makes a cliff."""

from pathlib import Path
from typing import Any

import pandas as pd

from experiments.drawing import markup, style
from experiments.drawing.summary import pick, ratio

_SHADE = {"color": "#F3E6EE", "linewidth": 0, "zorder": 0}


def draw_columns(sweeps: dict[str, pd.DataFrame], path: Path, styles: Any = None) -> str:
    """A column of panels for each sweep: the times, and the quickest peer's over ours."""
    looks, spans = style.solver_looks(pd.concat(sweeps.values())["solver"], styles), []
    with style.figure(path, 2, len(sweeps), sharex="col", sharey="row") as grid:
        for (top, bottom), (kind, rows) in zip(grid.T, sweeps.items(), strict=True):
            rows = rows.dropna(subset="d").sort_values("d")
            for solver, series in rows.groupby("solver"):
                top.plot(series["d"], series["median"], **looks[str(solver)])
            style.mark_troubles(top, rows, "d", rows["median"], looks)
            lead = pd.Series({d: _lead(case) for d, case in rows.groupby("d")}, dtype=float)
            bottom.plot(lead.index, lead, **looks.get("fast", {}))
            bottom.axhline(1, color="black", linewidth=0.8)
            by_products = rows["d"][rows["message"].str.contains("conjugate gradients")]
            for axes in (top, bottom) if len(by_products) else ():
                axes.axvspan(by_products.min(), by_products.max(), **_SHADE)
            top.set(title=kind, xscale="log", yscale="log")
            bottom.set(xlabel="columns $d$", yscale="log")
            spans.append(f"{kind} {markup.digits(lead.min())} to {markup.digits(lead.max())}")
        grid[0, 0].set_ylabel("seconds (median)")
        grid[1, 0].set_ylabel("quickest peer / fast")
        for axes in grid[:, 0]:
            style.plain_log_ticks(axes.yaxis)
    return (
        "Logistic regression with a ridge, on about as many entries at each d. In the shaded "
        f"range `fast` uses conjugate gradients. The ratios: {'; '.join(spans)}.\n"
    )


def _lead(case: pd.DataFrame) -> float:
    fast, peers = pick(case, "fast"), case[case["solver"] != "fast"]
    return pd.Series([ratio(peer, fast) for _, peer in peers.iterrows()], dtype=float).min()
