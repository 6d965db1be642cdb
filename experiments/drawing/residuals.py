"""The residual plot of a fit to a user's file."""

from pathlib import Path
from typing import Any

import pandas as pd

from experiments.drawing import canvas, style
from experiments.drawing.options import Figure


def draw_residuals(fitted: Any, residuals: Any, target: str, row: pd.Series, folder: Path) -> None:
    paths, figure = (
        [folder / "residuals.pdf", folder / "residuals.png"],
        Figure(width=5.5, height=3.2),
    )
    with canvas.grid(paths, figure, (1, 2), sharey=True, width_ratios=[4, 1]) as grid:
        scatter, histogram = grid[0]
        shown = f"{len(fitted):,} of {row['n']:,.0f} rows"
        opacity = min(0.9, max(0.25, 300 / len(fitted)))
        scatter.axhline(0, color=style.GREY, linewidth=0.8)
        scatter.scatter(fitted, residuals, s=10, color=style.BLUE, alpha=opacity, linewidths=0)
        scatter.set(
            title=style.plain(f"{row['dataset']}, {shown}"),
            xlabel=style.plain(f"fitted {target}"),
            ylabel="observed − fitted",
        )
        bins = min(40, 3 + int(len(fitted) ** 0.5))
        histogram.hist(residuals, bins=bins, orientation="horizontal", color=style.BLUE)
        histogram.set(xlabel="rows")
        histogram.locator_params("x", integer=True, nbins=3)
