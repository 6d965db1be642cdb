"""One look for every figure."""

import itertools
import math
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from matplotlib.transforms import offset_copy

from experiments.drawing.markup import printable
from qsc_datasets import atomic_path

# Okabe and Ito's palette, which stays distinct under colour blindness. Markers repeat the coding.
BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
GREY = "#555555"
_SOLVERS = {
    "ours": ("Ours", BLUE, "o", "-"),
    "newton": ("Newton", VERMILION, "s", "--"),
    "cvx": ("CVX", GREEN, "^", "-."),
    "fast": ("Fast (not the paper's method)", PURPLE, "D", ":"),
    "literal": ("Algorithm 3, fixed step", ORANGE, "v", "-"),
    "sklearn_lbfgs": ("scikit-learn, L-BFGS", GREY, "s", "--"),
    "sklearn_cholesky": ("scikit-learn, Cholesky", ORANGE, "v", "-"),
    "sklearn_newton_cg": ("scikit-learn, Newton-CG", SKY, "^", "-."),
    "regularized_newton": ("Regularised Newton", "#332288", ">", "-."),
    "pirls": ("p-IRLS", SKY, "P", "-"),
    "lawson": ("Lawson", "#882255", "<", "-."),
    "linf_exact": ("Exact (working set)", "#999933", "*", ":"),
    "lewis": ("Lewis weights", ORANGE, "h", "-"),
    "uniform": ("Uniform weights", GREY, "X", "--"),
}
_SPARE_COLOURS = (
    BLUE,
    VERMILION,
    GREEN,
    PURPLE,
    ORANGE,
    SKY,
    GREY,
    "#882255",
    "#999933",
    "#332288",
)
_SPARE_MARKERS = "os^DvP*h<>p"
_FIELDS = ("label", "color", "marker", "linestyle")
TIMED_OUT, FAILED, UNPROVED = "timed out", "failed", "gap not proved"
_BAND = "_band "  # a label that no legend shows
_TROUBLE_MARKERS = {TIMED_OUT: "^", FAILED: "x", UNPROVED: "o"}
_NO_DATE = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}, ".png": None}
FORMATS = tuple(_NO_DATE)
Look = dict[str, Any]  # the arguments of `Axes.plot`
_SETTINGS = {
    "font.family": "serif",
    "font.serif": ["STIXGeneral", "DejaVu Serif"],  # both ship with Matplotlib
    "mathtext.fontset": "stix",
    "axes.titlesize": "medium",
    "svg.hashsalt": "qsc-lewis",  # the same bytes every time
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


def line_style(solver: str) -> Look:
    return solver_looks([solver])[solver]


def solver_looks(
    solvers: Iterable[str], chosen: Mapping[str, Look] | None = None
) -> dict[str, Look]:
    """A distinct look for each solver: the one `chosen` in its YAML file, or ours, or a spare."""
    looks: dict[str, Look] = {}
    names = list(dict.fromkeys(solvers))
    for name in [*(name for name in _SOLVERS if name in names), *names]:
        known = dict(zip(_FIELDS, _SOLVERS.get(name, ()), strict=False))
        looks[name] = known | dict((chosen or {}).get(name, {}))
    taken: list[Look] = []
    for name, look in looks.items():
        if look and look in taken:  # one YAML file under two names
            look.clear()
        taken.append(dict(look))
        for field, spares in (("color", _SPARE_COLOURS[::-1]), ("marker", _SPARE_MARKERS[::-1])):
            uses = [other.get(field) for other in looks.values()]
            look.setdefault(field, min(spares, key=uses.count))
        look.setdefault("label", plain(name))
        look.setdefault("linestyle", "-")
    return looks


def spare_looks(count: int, ordered: bool) -> list[Look]:
    """Many numbers get a ramp from dark to light, and anything else gets the palette."""
    colours: Iterable[Any] = itertools.cycle(_SPARE_COLOURS)
    if ordered and count > 4:
        colours = (mpl.colormaps["viridis"](0.85 * k / (count - 1)) for k in range(count))
    pairs = zip(range(count), colours, itertools.cycle(_SPARE_MARKERS), strict=False)
    return [{"color": colour, "marker": marker, "linestyle": "-"} for _, colour, marker in pairs]


def troubles(status: str) -> list[str]:
    """What to mark for some trials, whose statuses are joined by slashes."""
    kinds = []
    for each in sorted(set(status.split("/")) - {"optimal", "timed"}):
        broke = each in ("error", "out_of_memory", "invalid", "missing", "failed")
        kinds.append(TIMED_OUT if each == "time_limit" else FAILED if broke else UNPROVED)
    return list(dict.fromkeys(kinds))


def mark_trouble(axes: Any, x: Any, y: float, status: str, look: Look, tier: int = 0) -> None:
    """Mark failed trials on their point. Without one, mark them above the panel's data, in a
    `tier` for each line so that none hides another."""
    has_result, kinds = y == y, troubles(status)
    if not kinds:
        return
    place, size = axes.transData, mpl.rcParams["lines.markersize"]
    if not has_result:
        lower = offset_copy(
            axes.get_xaxis_transform(), axes.figure, y=-1.4 * size * tier, units="points"
        )
        place, y = lower, 0.96
        # A band sets the marks apart, so that nobody reads a value from their height.
        band = offset_copy(axes.transAxes, axes.figure, y=-1.4 * size * tier, units="points")
        stripe = {"color": "#FBECEA", "linewidth": 1.8 * size, "solid_capstyle": "butt"}
        axes.add_artist(
            Line2D([0, 1], [y, y], transform=band, zorder=1.6, label=f"{_BAND}{tier}", **stripe)
        )
        axes.update_datalim([(x, 1.0)], updatey=False)
    for kind in kinds:
        mark = Line2D([x], [y], transform=place, label=kind, linestyle="", clip_on=False)
        mark.set(marker=_TROUBLE_MARKERS[kind], color=look["color"], markerfacecolor="none")
        mark.set(markersize=size * (2.2 if has_result else 1.3), in_layout=False, zorder=5)
        axes.add_artist(mark)


def mark_troubles(axes: Any, rows: Any, x: str, y: Any, looks: Mapping[str, Look]) -> None:
    """`mark_trouble` for the rows of a summary, whose drawn values are `y`."""
    lacking = list(dict.fromkeys(rows["solver"][y.isna()]))
    for place, value, status, solver in zip(
        rows[x], y, rows["status"], rows["solver"], strict=True
    ):
        if place == place:
            tier = lacking.index(solver) if solver in lacking else 0
            mark_trouble(axes, place, value, status, looks[solver], tier)


def plain(text: str) -> str:
    """Keep Matplotlib from reading a name as mathematics."""
    return printable(text).replace("$", r"\$")


@contextmanager
def figure(
    path: Path, rows: int, columns: int, height: float = 2.4, **sharing: Any
) -> Iterator[Any]:
    """Yield a grid of axes, then add one legend and save it as PDF and PNG."""
    size = (max(2.75 * columns, 5.5), height * rows + 0.25)
    with page([path.with_suffix(".pdf"), path.with_suffix(".png")], size, grow=True) as canvas:
        yield canvas.subplots(rows, columns, squeeze=False, **sharing)


@contextmanager
def page(
    paths: Sequence[Path],
    size: tuple[float, float],
    *,
    grow: bool,
    font_size: float = 10.5,
    dpi: float = 170,
    legend: Sequence[str] | None = (),
) -> Iterator[Figure]:
    """Yield a figure, then add a legend and save it at exactly this width in inches.

    If it may `grow`, the legend adds to its height. `legend` gives the first labels' order.
    """
    scale = min(1.0, font_size / 10.5)
    sized = {
        "font.size": font_size,
        "lines.markersize": 4.5 * scale,
        "lines.linewidth": 1.3 * scale,
    }
    with mpl.rc_context(_SETTINGS | sized):  # type: ignore[arg-type]
        canvas = Figure(figsize=size, layout=(layout := ConstrainedLayoutEngine()))
        yield canvas
        if legend is not None:
            _add_legend(canvas, [*legend, *(label for label, *_ in _SOLVERS.values())], grow)
        # The layout is the slow part, so it is worked out once for all the formats.
        layout.execute(canvas)
        canvas.set_layout_engine(None)
        _keep_data_below_bands(canvas)
        for path in paths:
            with atomic_path(path) as partial:
                canvas.savefig(partial, dpi=dpi, metadata=_NO_DATE[path.suffix.lower()])


def _keep_data_below_bands(canvas: Figure) -> None:
    tiers = {
        axes: [int(name.removeprefix(_BAND)) for name in names if name.startswith(_BAND)]
        for axes in canvas.axes
        if (names := [str(line.get_label()) for line in axes.get_lines()])
    }
    for axes, found in tiers.items():
        if found and math.isfinite(axes.dataLim.y1):
            depth = mpl.rcParams["lines.markersize"] * (2.2 + 1.4 * max(found)) * canvas.dpi / 72
            free = max(0.96 - depth / axes.bbox.height, 0.4)
            scale = axes.yaxis.get_transform()
            low, high, data = scale.transform([*axes.get_ylim(), axes.dataLim.y1])
            top = max(high, low + (min(data, high) - low) / free)
            axes.set_ylim(top=scale.inverted().transform([top])[0])


def _add_legend(canvas: Figure, order: Sequence[str], grow: bool) -> None:
    found = {line.get_label(): line for axes in canvas.axes for line in axes.get_lines()}
    labels = [str(label) for label in found if not str(label).startswith("_")]
    entries = {
        label: found[label]
        for label in [*order, *labels]
        if label in labels and label not in _TROUBLE_MARKERS
    }
    for kind, marker in _TROUBLE_MARKERS.items():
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


def show_missing(axes: Any, text: str) -> None:
    axes.text(
        0.5,
        0.5,
        textwrap.fill(plain(text), 22),
        ha="center",
        va="center",
        color=GREY,
        transform=axes.transAxes,
    )
    axes.grid(False)
    axes.tick_params(which="both", bottom=False, labelbottom=False)  # the y axis is the row's


def plain_log_ticks(axis: Any, most: int = 8) -> None:
    """1, 2, 5, 10, ... for a log axis that spans few decades, as finely as `most` ticks allow."""
    low, high = axis.get_view_interval()
    choices = [(1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8), (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3)]
    subs = next((s for s in choices if len(s) * math.log10(high / low) <= most), (1,))
    axis.set_major_locator(LogLocator(subs=subs))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
