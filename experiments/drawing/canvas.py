"""The page of a figure: its size, fonts and legend, and its files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D

from experiments.drawing import marks, options
from qsc_datasets import atomic_path

FONT_SIZE, _DPI = 9.0, 300.0
_FAMILIES = {"serif": "STIXGeneral", "sans-serif": "DejaVu Sans"}  # Matplotlib's own
_NO_DATE = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": None}
FORMATS = tuple(_NO_DATE)
_SETTINGS = {
    "axes.formatter.use_mathtext": True,
    "axes.titlesize": "medium",
    "svg.hashsalt": "qsc-lewis",  # the same bytes every time
    "pdf.fonttype": 42,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "legend.frameon": False,
}


@contextmanager
def grid(
    paths: Sequence[Path],
    figure: options.Figure,
    shape: tuple[int, int],
    legend: Sequence[str] = (),
    **sharing: Any,
) -> Iterator[Any]:
    """A `page` of panels, for a figure that lays them out itself."""
    rows, columns = shape
    width = figure.width or max(2.75 * columns, 5.5)
    with page(
        paths, figure, (width, 0.25 + rows * min(2.4, 1.1 * width / columns)), legend
    ) as made:
        yield made.subplots(rows, columns, squeeze=False, **sharing)


@contextmanager
def page(
    paths: Sequence[Path], figure: options.Figure, size: tuple[float, float], legend: Sequence[str]
) -> Iterator[Figure]:
    """Yield a figure, then add a legend and save it at exactly this width in inches.

    The legend adds to the height, unless the user has set that. `legend` has its labels' order.
    """
    font_size = figure.font_size or FONT_SIZE
    scale = min(1.0, font_size / 10.5)
    is_modern = figure.font.startswith(("CMU", "Latin Modern"))  # as LaTeX's own
    chosen = {
        "font.family": [_FAMILIES.get(figure.font, figure.font), "STIXGeneral", "DejaVu Serif"],
        "mathtext.fontset": "cm" if is_modern else options.FONTS.get(figure.font, "stix"),
        "font.size": font_size,
        "lines.markersize": 4.5 * scale,
        "lines.linewidth": 1.3 * scale,
    }
    with mpl.rc_context(_SETTINGS | chosen):  # type: ignore[arg-type]
        layout = ConstrainedLayoutEngine()
        canvas = Figure(figsize=(size[0], figure.height or size[1]), layout=layout)
        yield canvas
        if figure.legend:
            _add_legend(canvas, legend, grow=figure.height is None)
        # The layout is the slow part, so it is worked out once for all the formats.
        layout.execute(canvas)
        canvas.set_layout_engine(None)
        marks.keep_data_below_bands(canvas)
        for path in paths:
            with atomic_path(path) as partial:
                metadata = _NO_DATE[path.suffix.lower()]
                canvas.savefig(partial, dpi=figure.dpi or _DPI, metadata=metadata)


def _add_legend(canvas: Figure, order: Sequence[str], grow: bool) -> None:
    found = {line.get_label(): line for axes in canvas.axes for line in axes.get_lines()}
    labels = [str(label) for label in found if not str(label).startswith("_")]
    entries = {
        label: found[label]
        for label in [*order, *labels]
        if label in labels and label not in marks.MARKERS
    }
    for kind, marker in marks.MARKERS.items():
        if kind in found:
            entries[kind] = Line2D([], [], color="black", marker=marker, ls="", mfc="none")
            entries[kind].set_markersize(1.3 * mpl.rcParams["lines.markersize"])
    above: Any = "outside upper center"
    for lines in range(1, len(entries) + 1):
        across = -(-len(entries) // lines)
        legend = canvas.legend(
            entries.values(), entries, loc=above, ncols=across, columnspacing=1.2, handletextpad=0.5
        )
        box = legend.get_window_extent()
        if box.width <= 0.98 * canvas.bbox.width or across == 1:
            canvas.set_figheight(canvas.get_figheight() + grow * box.height / canvas.dpi)
            return
        legend.remove()
