"""Table 1: the four large instances, beside the paper's figures."""

import math
from pathlib import Path

import pandas as pd

from experiments.records import write_csv, write_text
from experiments.reporting import markup
from experiments.reporting.summary import by_dataset, pick, ratio, size

# Newton's seconds, ours, and the gap, in MATLAB on an Apple M2.
PAPER = {
    "random": (0.5, 1.3, -3.6e-12),
    "song": (2.7, 7.5, 2.6e-9),
    "power": (3.0, 6.5, 4.5e-9),
    "protein": (0.2, 0.3, -7.1e-11),
}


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
    return pd.DataFrame(table)


def write_table1(rows: pd.DataFrame, folder: Path) -> str:
    """Write it as Markdown, CSV and LaTeX, and return the Markdown."""
    table = measurements(rows)
    header = ["", *table["label"]]
    body = [
        ["Size", *(size(row) for _, row in table.iterrows())],
        ["Newton (s)", *map(markup.digits, table["newton_seconds"])],
        ["Ours (s)", *map(markup.digits, table["ours_seconds"])],
        ["Ours / Newton", *(markup.digits(value, 2) for value in table["ours_over_newton"])],
        ["Gap, Newton - ours", *map(markup.scientific, table["gap"])],
        ["Paper: Newton (s)", *(f"{value:.1f}" for value in table["paper_newton_seconds"])],
        ["Paper: ours (s)", *(f"{value:.1f}" for value in table["paper_ours_seconds"])],
        ["Paper: ours / Newton", *(f"{value:.1f}" for value in table["paper_ours_over_newton"])],
        ["Paper: gap", *map(markup.scientific, table["paper_gap"])],
        ["Fast, not the paper's method (s)", *map(markup.digits, table["fast_seconds"])],
    ]
    if (table["status"] != "optimal").any():
        body.insert(5, ["Status", *table["status"]])
    text = markup.markdown_table(header, body)
    write_text(folder / "table1.md", text)
    write_text(folder / "table1.tex", markup.latex_table(header, body))
    numbers = table.drop(columns="label").astype(object)
    write_csv(folder / "table1.csv", numbers.columns, numbers.where(numbers.notna(), None).values)
    return text
