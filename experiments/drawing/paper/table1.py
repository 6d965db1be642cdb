"""Table 1: the four large instances, beside the paper's figures."""

import json
import math
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from experiments.drawing import markup, style, tables
from experiments.drawing.markup import Cell, Line
from experiments.drawing.paper import figure1
from experiments.drawing.points import SUCCESSES
from experiments.drawing.selection import Selection
from experiments.drawing.summary import by_dataset, difference, pick, ratio, size
from experiments.recording.records import write_csv
from experiments.settings import EXTRA_KEYS

# Newton's seconds, ours, and the gap, in MATLAB on an Apple M2.
PAPER = {
    "random": (0.5, 1.3, -3.6e-12),
    "song": (2.7, 7.5, 2.6e-9),
    "power": (3.0, 6.5, 4.5e-9),
    "protein": (0.2, 0.3, -7.1e-11),
}


_PAPERS_LOSS, _PAPERS_EPS = {"name": "lp_l2", "p": 8, "mu": 1}, 1e-10
_OWN_ROWS = ("ours", "newton", "fast")


def on_the_papers_terms(rows: pd.DataFrame) -> bool:
    """Whether the paper's numbers and claims are about this objective and this accuracy."""
    return all(
        (case["loss"], case["eps"], case["rtol"], case.get("ridge", 0))
        == (_PAPERS_LOSS, _PAPERS_EPS, 0, 0)
        and not case.keys() & EXTRA_KEYS.keys()
        for case in map(json.loads, rows["settings"])
    )


def _added(rows: pd.DataFrame) -> list[str]:
    return [solver for solver in dict.fromkeys(rows["solver"]) if solver not in _OWN_ROWS]


def measurements(rows: pd.DataFrame) -> pd.DataFrame:
    table = []
    for group in (at for rows in by_dataset(rows) for _, at in rows.groupby("n", dropna=False)):
        first, newton, ours = group.iloc[0], pick(group, "newton"), pick(group, "ours")
        paper_newton, paper_ours, paper_gap = PAPER.get(first["dataset"], (math.nan,) * 3)
        table.append(
            {
                **{key: first[key] for key in ("dataset", "source", "label", "n", "d", "eps")},
                "newton_seconds": newton["median"],
                "ours_seconds": ours["median"],
                "ours_over_newton": ratio(ours, newton),
                "gap": difference(newton, ours),
                "status": "/".join(dict.fromkeys([newton["status"], ours["status"]])),
                "fast_seconds": pick(group, "fast")["median"],
                "paper_newton_seconds": paper_newton,
                "paper_ours_seconds": paper_ours,
                "paper_ours_over_newton": paper_ours / paper_newton,
                "paper_gap": paper_gap,
            }
        )
        for solver in ("fast", *_added(rows)):
            row = pick(group, solver)
            table[-1] |= {f"{solver}_seconds": row["median"], f"{solver}_status": row["status"]}
            table[-1][f"{solver}_gap"] = difference(row, ours)
    found = pd.DataFrame(table)
    return (
        found
        if on_the_papers_terms(rows)
        else found.loc[:, ~found.columns.str.startswith("paper_")]
    )


def _tenths(values: pd.Series) -> list[str]:
    return [markup.NOTHING if math.isnan(value) else f"{value:.1f}" for value in values]


def _times(table: pd.DataFrame, solver: str) -> list[str]:
    """A time without a proved answer carries its status."""
    return [
        markup.digits(seconds) + ("" if status in (*SUCCESSES, "not run") else f" ({status})")
        for seconds, status in zip(
            table[f"{solver}_seconds"], table[f"{solver}_status"], strict=True
        )
    ]


def draw(chosen: Selection, paths: Sequence[Path]) -> str:
    figure1.check(chosen)
    rows = figure1.summary_of(chosen)
    table = measurements(rows)
    header: Line = [
        "",
        *(Cell(figure1.data_name(row, chosen), math=True) for _, row in table.iterrows()),
    ]
    body: list[Line] = [
        [Cell(title, math=True), *cells] for title, *cells in _body(table, rows, chosen)
    ]
    text = tables.write(paths, header, body, chosen.notes)
    numbers = table.drop(columns="label").astype(object)
    write_csv(
        paths[0].with_suffix(".csv"), numbers.columns, numbers.where(numbers.notna(), None).values
    )
    if on_the_papers_terms(rows):
        text += "\nThe paper's times are from MATLAB on an Apple M2.\n"
    return f"{text}\n{figure1.oracle_note(chosen.table)}"


def _body(table: pd.DataFrame, rows: pd.DataFrame, chosen: Selection) -> list[list[str]]:
    def name(solver: str) -> str:
        return style.text_of("solver", solver, chosen.looks)

    newton, first = name("newton"), name("ours")
    ours = "ours" if first == "Ours" else first
    fast = chosen.figure.names.get("fast", "Fast, not the paper's method")
    body = [
        ["Size", *(size(row) for _, row in table.iterrows())],
        [f"{newton} (s)", *map(markup.digits, table["newton_seconds"])],
        [f"{first} (s)", *map(markup.digits, table["ours_seconds"])],
        [f"{first} / {newton}", *(markup.digits(value, 2) for value in table["ours_over_newton"])],
        [f"Gap, {newton} - {ours}", *map(markup.scientific, table["gap"])],
    ]
    if (table["status"] != "optimal").any():
        body.append(["Status", *table["status"]])
    if on_the_papers_terms(rows):
        body += [
            [f"Paper: {newton} (s)", *_tenths(table["paper_newton_seconds"])],
            [f"Paper: {ours} (s)", *_tenths(table["paper_ours_seconds"])],
            [f"Paper: {ours} / {newton}", *_tenths(table["paper_ours_over_newton"])],
            ["Paper: gap", *map(markup.scientific, table["paper_gap"])],
        ]
    body.append([f"{fast} (s)", *_times(table, "fast")])
    for solver in _added(rows):
        body.append([f"{name(solver)} (s)", *_times(table, solver)])
        body.append(
            [f"Gap, {name(solver)} - {ours}", *map(markup.scientific, table[f"{solver}_gap"])]
        )
    return body
