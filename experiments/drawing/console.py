"""What a run prints."""

import math
from collections.abc import Sequence

import pandas as pd

from experiments.drawing import markup
from experiments.drawing.summary import size, summarise

HEADER = [
    "data",
    "size",
    "solver",
    "seconds",
    "objective",
    "gap",
    "gap bound",
    "iterations",
    "status",
]


def cells(row: pd.Series) -> list[str]:
    return [
        row["label"],
        size(row),
        row["solver"],
        markup.plus_minus(row["mean"], row["std"]),
        markup.NOTHING if math.isnan(row["objective"]) else f"{row['objective']:.15g}",
        markup.scientific(row["worst_gap"]),
        markup.scientific(row["gap_bound"]),
        markup.NOTHING if math.isnan(row["iterations"]) else f"{row['iterations']:g}",
        row["status"],
    ]


def trial_table(trials: pd.DataFrame, notes: Sequence[str]) -> str:
    summary = summarise(trials)
    lines = [f"note: {markup.printable(note)}" for note in notes]
    lines.append(markup.text_table(HEADER, [cells(row) for _, row in summary.iterrows()]))
    lines += [markup.printable(message) for message in summary["message"] if message]
    if summary["shared_machine"].any():
        lines.append("note: other runs shared this machine, so the times are not comparable")
    return "\n".join(lines)


def coefficient_table(
    named: Sequence[tuple[str, float]], most: int = 200, errors: Sequence[float] | None = None
) -> str:
    header = ["feature", " coefficient"]
    rows = [[name, f"{value: .10g}"] for name, value in named[:most]]
    if errors is not None:
        header.append("standard error")
        for row, error in zip(rows, errors[:most], strict=True):
            row.append("not identified" if math.isnan(error) else f"{error:.4g}")
    rest = f"\n... and {len(named) - most:,} more in solution.csv" if len(named) > most else ""
    return "\n" + markup.text_table(header, rows) + rest + "\n"
