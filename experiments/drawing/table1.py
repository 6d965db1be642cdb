"""Table 1: the four large instances, beside the paper's figures."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.drawing import markup
from experiments.drawing.summary import by_dataset, pick, ratio, size
from experiments.recording.records import write_csv, write_text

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
        for case in map(json.loads, rows["settings"])
    )


def _added(rows: pd.DataFrame) -> list[str]:
    return [solver for solver in dict.fromkeys(rows["solver"]) if solver not in _OWN_ROWS]


def measurements(rows: pd.DataFrame) -> pd.DataFrame:
    table = []
    for group in by_dataset(rows):
        first, newton, ours = group.iloc[0], pick(group, "newton"), pick(group, "ours")
        paper_newton, paper_ours, paper_gap = PAPER.get(first["dataset"], (math.nan,) * 3)
        table.append(
            {
                **{key: first[key] for key in ("dataset", "source", "label", "n", "d", "eps")},
                "newton_seconds": newton["median"],
                "ours_seconds": ours["median"],
                "ours_over_newton": ratio(ours, newton),
                "gap": newton["gap"] - ours["gap"],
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
            table[-1][f"{solver}_gap"] = row["gap"] - ours["gap"]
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
        markup.digits(seconds) + f" ({status})" * (status not in ("optimal", "timed", "not run"))
        for seconds, status in zip(
            table[f"{solver}_seconds"], table[f"{solver}_status"], strict=True
        )
    ]


def write_table1(rows: pd.DataFrame, folder: Path, styles: Mapping[str, Any] | None = None) -> str:
    """Write it as Markdown, CSV and LaTeX, and return the Markdown."""
    table = measurements(rows)
    header = ["", *table["label"]]
    body = [
        ["Size", *(size(row) for _, row in table.iterrows())],
        ["Newton (s)", *map(markup.digits, table["newton_seconds"])],
        ["Ours (s)", *map(markup.digits, table["ours_seconds"])],
        ["Ours / Newton", *(markup.digits(value, 2) for value in table["ours_over_newton"])],
        ["Gap, Newton - ours", *map(markup.scientific, table["gap"])],
    ]
    if (table["status"] != "optimal").any():
        body.append(["Status", *table["status"]])
    if on_the_papers_terms(rows):
        body += [
            ["Paper: Newton (s)", *_tenths(table["paper_newton_seconds"])],
            ["Paper: ours (s)", *_tenths(table["paper_ours_seconds"])],
            ["Paper: ours / Newton", *_tenths(table["paper_ours_over_newton"])],
            ["Paper: gap", *map(markup.scientific, table["paper_gap"])],
        ]
    body.append(["Fast, not the paper's method (s)", *_times(table, "fast")])
    for solver in _added(rows):
        name = (styles or {}).get(solver, {}).get("label", solver)
        body.append([f"{name} (s)", *_times(table, solver)])
        body.append([f"Gap, {name} - ours", *map(markup.scientific, table[f"{solver}_gap"])])
    text = markup.markdown_table(header, body)
    write_text(folder / "table1.md", text)
    write_text(folder / "table1.tex", markup.latex_table(header, body))
    numbers = table.drop(columns="label").astype(object)
    write_csv(folder / "table1.csv", numbers.columns, numbers.where(numbers.notna(), None).values)
    return text
