"""Which figures some records call for: their paper's, the built-in papers', or an overview."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from experiments.drawing import keys
from experiments.drawing.options import Figure, words_of
from experiments.drawing.selection import Collection, select
from experiments.planning.paper_file import built_in_papers

_OVERVIEW = ("seconds", "iterations", "gap")
_MOST_COLUMNS = 5


def figure_of(name: str, *layers: Mapping[str, Any]) -> Figure:
    """From a paper file's keys. Those of a later layer replace those of an earlier one."""
    return Figure.of([*(word for keys in layers for word in words_of(keys)), ("output", "=", name)])


def listed(collection: Collection) -> list[Figure]:
    """A built-in experiment brings its figures, in the paper's style, unless the paper has one of
    that name."""
    paper, recorded = collection.context["paper"], set(collection.trials["experiment"])
    style, own = paper.get("style", {}), paper.get("figures", {})
    found = [figure_of(name, style, options) for name, options in own.items()]
    taken, built_in = {Path(name).stem for name in own}, recorded - set(paper.get("own", ()))
    for other in built_in_papers():
        for name, options in other.figures.items():
            figure = figure_of(name, other.style, options, style)
            if built_in & set(figure.sources) and Path(name).stem not in taken:
                found.append(figure.replaced(strict=False))
    return found


def without_figures(collection: Collection, figures: Sequence[Figure]) -> list[str]:
    """The experiments that no figure is from. The empty name stands for plain runs."""
    shown = {name for figure in figures for name in figure.sources}
    return [name for name in collection.current["experiment"].unique() if name not in shown]


def overview(collection: Collection, experiment: str) -> Iterator[Figure]:
    """A figure against each number that varied, and the curves if there are any."""
    style = collection.context["paper"].get("style", {})
    plain = figure_of("", {"dpi": 170}, style).replaced(sources=(experiment,))
    chosen, stem = select(collection, plain), re.sub(r"\W+", "_", experiment) + "_"
    table, varied, stem = chosen.table, chosen.varied([]), stem if experiment else ""
    numeric = [key for key in varied if keys.is_numeric(table[key]) and key not in keys.VERSIONS]
    y = tuple(key for key in _OVERVIEW if table[key].notna().any()) or _OVERVIEW[:1]
    others = varied[:1] or ["seed" if table["seed"].nunique() > 1 else "solver"]

    def sized(name: str, heading: str, lines: list[str], **options: Any) -> Figure:
        """The second setting with few values gets the columns."""
        few = [
            k for k in lines[1:] if table[k].nunique() <= _MOST_COLUMNS and k not in keys.VERSIONS
        ]
        width = plain.width or max(5.0, 2.3 * table[few[0]].nunique() if few else 0)
        hue = tuple(key for key in lines if key not in few[:1])
        placed = {"output": stem + name, "heading": heading, "hue": hue, "col": tuple(few[:1])}
        return plain.replaced(width=width, **placed, **options)

    for number, x in enumerate(numeric or others, start=1):
        caption = f"Medians and quartiles over trials and seeds, as in `{stem}runtime{number}.csv`."
        lines = chosen.varied([], [x])
        yield sized(f"runtime{number}", f"Against {x}", lines, x=(x,), y=y, caption=caption)
    if collection.steps.index.isin(table.index).any():
        yield sized("curves", "Gap against time", varied, kind="convergence")
