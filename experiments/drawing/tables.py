"""kind=table: booktabs or Markdown, with the spread, the best in bold and failures marked."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from experiments.drawing import confounds, keys, markup, scales, style
from experiments.drawing.markup import Cell, Line
from experiments.drawing.measures import extremes
from experiments.drawing.points import ends_of, grouped, points, write_numbers
from experiments.drawing.selection import Selection
from experiments.recording.records import write_text
from experiments.settings import UserError

FORMATS = (".tex", ".md")
_MORE_IS_BETTER = ("speedup",)
_NO_BEST = ("gap", "gap_bound", "objective")  # among proved answers, these differ by rounding
_FAILURES = {
    "time_limit": "timed out",
    "out_of_memory": "out of memory",
    "invalid": "refused",
    "missing": "no data",
}
_UNPROVED = "† Some trials have no proved answer."


class Roles(NamedTuple):
    row: list[str]
    col: list[str]
    y: list[str]
    compared: list[str]  # among whose values the best is found
    also: list[str]


def roles_of(chosen: Selection) -> Roles:
    """Every other setting that varied gets rows of its own, so that none is averaged away."""
    figure = chosen.figure
    if figure.x or figure.hue or not all(map(keys.is_cell, figure.y)):
        raise UserError("kind=table takes settings as row and col, measures as y, and no x or hue")
    col = list(figure.col)
    row = [*figure.row, *chosen.varied([*figure.row, *col])] or ["solver"][len(col) :]
    compared = ["solver"] if "solver" in (*row, *col) else col
    also = confounds.note(chosen, compared, [k for k in (*row, *col) if k not in compared])
    return Roles(row, col, list(figure.y or ["seconds"]), compared, also)


def draw(chosen: Selection, paths: Sequence[Path]) -> str:
    figure, roles = chosen.figure, roles_of(chosen)
    chosen.require_counted([key for key in roles.y if key not in keys.TEXTS], None)
    by, measures = [*roles.row, *roles.col], list(dict.fromkeys([*roles.y, "seconds"]))
    numbers = points(chosen.table, by, measures, figure.average, roles.also, chosen.order)
    cells = pd.DataFrame({key: _cells(numbers, key, roles, chosen) for key in roles.y})
    header, body = _laid_out(numbers, cells, roles, chosen)
    footnotes = [_UNPROVED] if any(cell.marked for line in body for cell in line) else []
    if any(cell.spread for line in body for cell in line):
        spread = "half the interquartile range" if figure.average == "median" else "one deviation"
        chosen.notes.insert(0, f"a cell is the {figure.average} ± {spread}, over trials and seeds")
    labels = len(roles.row) + (len(roles.y) > 1 and bool(roles.col))
    text = write(paths, header, body, chosen.notes, labels, footnotes)
    unasked = [] if "seconds" in roles.y else list(ends_of("seconds"))
    write_numbers(numbers.drop(columns=unasked), paths[0])
    return ("" if roles.col else extremes(numbers, roles.row, chosen.looks)) + text


def write(
    paths: Sequence[Path],
    header: Line,
    body: Sequence[Line],
    notes: Sequence[str],
    labels: int = 1,
    footnotes: Sequence[str] = (),
) -> str:
    """Save a table in each path's format, and return its Markdown."""
    text = markup.markdown_table(header, body) + "".join(f"\n{note}\n" for note in footnotes)
    for path in paths:
        if path.suffix.lower() == ".tex":
            comments = "".join(f"% {markup.printable(note)}\n" for note in notes)
            write_text(path, comments + markup.latex_table(header, body, labels, footnotes))
        else:
            write_text(path, text + "".join(f"\n{markup.sentence(note)}\n" for note in notes))
    return text


def _laid_out(
    numbers: pd.DataFrame, cells: pd.DataFrame, roles: Roles, chosen: Selection
) -> tuple[list[Cell], list[list[Cell]]]:
    """Several measures stand side by side, or one below another if `col` has the columns."""

    def named(place: dict[str, Any]) -> list[Cell]:
        return [
            Cell(style.text_of(k, v, chosen.looks, brief=True), math=True) for k, v in place.items()
        ]

    def label(key: str) -> Cell:
        return Cell(scales.label(key, chosen.figure.names, in_table=True), math=True)

    header, rows = list(map(label, roles.row)), grouped(numbers, roles.row, chosen.order)
    if not roles.col:
        body = [[*named(place), *cells.loc[part.index[0]]] for place, part in rows]
        return [*header, *map(label, roles.y)], body
    columns, stacked, body = grouped(numbers, roles.col, chosen.order), len(roles.y) > 1, []
    for place, part in rows:
        found = [part.index.intersection(column.index) for _, column in columns]
        for key in roles.y:
            line = [cells[key][at[0]] if len(at) else Cell(markup.NOTHING) for at in found]
            lead = named(place) if key == roles.y[0] else [Cell("")] * len(place)
            body.append([*lead, *([label(key)] if stacked else []), *line])
    titles = [
        Cell(
            ", ".join(style.name_of(*pair, chosen.looks, brief=True) for pair in place.items()),
            math=True,
        )
        for place, _ in columns
    ]
    return [*header, *([Cell("")] if stacked else []), *titles], body


def _cells(numbers: pd.DataFrame, key: str, roles: Roles, chosen: Selection) -> Iterator[Cell]:
    if key in keys.TEXTS:
        for text in numbers[key]:
            name = chosen.looks.get(text, {}).get("label")
            yield Cell(name, math=True) if name else Cell(text or markup.NOTHING)
        return
    best = _is_best(numbers, key, roles) & (chosen.figure.bold and key not in _NO_BEST)
    for (_, point), bold in zip(numbers.iterrows(), best, strict=True):
        value, low, high = point[list(ends_of(key))]
        if math.isnan(point["seconds"]):
            failures = (_FAILURES.get(status, "failed") for status in point["statuses"].split("/"))
            yield Cell(", ".join(dict.fromkeys(failures)))
        elif math.isnan(value):
            yield Cell("not counted" if keys.is_count(key) else markup.NOTHING)
        else:
            half = 0.0 if chosen.figure.spread == "none" else (high - low) / 2
            text, spread = markup.with_spread(value, half, whole=keys.is_count(key))
            yield Cell(text, spread, bool(bold), bool(point["unproved"]))


def _is_best(numbers: pd.DataFrame, key: str, roles: Roles) -> pd.Series:
    """Among two or more, and only with every trial proved."""
    costs = (-numbers[key] if key in _MORE_IS_BETTER else numbers[key]).where(
        numbers["unproved"] == 0
    )
    places = [numbers[k] for k in (*roles.row, *roles.col) if k not in roles.compared]
    rivals = costs.groupby(places or [0] * len(numbers), dropna=False)
    return (
        (costs == rivals.transform("min")) & (rivals.transform("size") > 1) & bool(roles.compared)
    )
