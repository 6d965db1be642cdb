"""One look for every figure."""

import textwrap
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from experiments.reporting.markup import printable
from qsc_datasets import atomic_path

# Okabe and Ito's palette, which stays distinct under colour blindness. Markers repeat the coding.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = (
    "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
)  # fmt: skip
GREY = "#555555"
_SOLVERS = {
    "ours": ("Ours", BLUE, "o", "-"),
    "newton": ("Newton", VERMILION, "s", "--"),
    "cvx": ("CVX", GREEN, "^", "-."),
    "fast": ("Fast (not the paper's method)", PURPLE, "D", ":"),
    "literal": ("Algorithm 3 as printed", ORANGE, "v", "-"),
    "lewis": ("Lewis weights", BLUE, "o", "-"),
    "uniform": ("Uniform weights", GREY, "X", "--"),
}
_SETTINGS = {
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "DejaVu Serif"],  # both ship with Matplotlib
    "mathtext.fontset": "stix",
    "font.size": 10.5,
    "axes.titlesize": 11,
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
    "lines.markersize": 4.5,
    "lines.linewidth": 1.3,
}


def line_style(solver: str) -> dict[str, Any]:
    spare = zlib.crc32(solver.encode())
    other = (plain(solver), (SKY, GREY, ORANGE)[spare % 3], "P*h<>"[spare % 5], "-")
    return dict(
        zip(("label", "color", "marker", "linestyle"), _SOLVERS.get(solver, other), strict=True)
    )


def plain(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics."""
    return printable(text).replace("$", r"\$")


@contextmanager
def figure(
    path: Path, rows: int, columns: int, height: float = 2.4, **sharing: Any
) -> Iterator[Any]:
    """Yield a grid of axes, then add one legend and save it as PDF and PNG."""
    with mpl.rc_context(_SETTINGS):  # type: ignore[arg-type]
        page = Figure(figsize=(max(2.75 * columns, 5.5), height * rows + 0.5), layout="constrained")
        grid = page.subplots(rows, columns, squeeze=False, **sharing)
        yield grid
        entries: dict[str, Any] = {}
        for axes in grid.flat:
            handles, labels = axes.get_legend_handles_labels()
            entries |= dict(zip(labels, handles, strict=True))
        order = [label for label, *_ in _SOLVERS.values()]
        entries = {label: entries[label] for label in [*order, *entries] if label in entries}
        if entries:
            across = min(len(entries), 6 if columns > 2 else 3)
            above: Any = "outside upper center"
            page.legend(entries.values(), entries, loc=above, ncols=across)
        for suffix, options in {".pdf": {"metadata": {"CreationDate": None}}, ".png": {}}.items():
            with atomic_path(path.with_suffix(suffix)) as partial:
                page.savefig(partial, dpi=170, **options)  # type: ignore[arg-type]


def show_missing(axes: Any, text: str) -> None:
    axes.text(0.5, 0.5, textwrap.fill(plain(text), 22), ha="center", va="center", color=GREY,
              transform=axes.transAxes)  # fmt: skip
    axes.grid(False)
    axes.tick_params(which="both", bottom=False, labelbottom=False)  # the y axis is the row's


def plain_log_ticks(axis: Any) -> None:
    """1, 2, 5, 10, ... for a log axis that spans few decades."""
    low, high = axis.get_view_interval()
    subs = (1, 1.5, 2, 3, 4, 5, 7) if high < 10 * low else (1, 2, 5) if high < 300 * low else (1,)
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
