"""histories.csv: a row for each recorded iterate. A trial's `history` names its rows."""

import csv
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments.recording import spreadsheet
from experiments.recording.spreadsheet import as_text
from experiments.settings import UserError
from qsc_datasets import atomic_path

HISTORIES = "histories.csv"
_OF_THE_TRIAL = ["history", "experiment", "dataset", "loss", "solver", "n", "d", "seed", "trial"]
OF_AN_ITERATE = ["iteration", "seconds", "linear_solves", "passes", "gap", "gap_bound"]
_FORMAT_1_POINTS = 40  # evenly spaced, of a longer run


def add_history(folder: Path, trial: Mapping[str, Any], steps: Sequence[Mapping[str, Any]]) -> None:
    """The caller holds the folder's lock."""
    header, rows = _read_cells(folder / HISTORIES)
    new = [{key: as_text(trial.get(key)) for key in _OF_THE_TRIAL} | dict(step) for step in steps]
    header = list(dict.fromkeys([*header, *(key for row in new for key in row)]))
    with (
        atomic_path(folder / HISTORIES) as partial,
        partial.open("w", newline="", encoding="utf-8") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(row + [""] * (len(header) - len(row)) for row in rows)
        writer.writerows([row.get(key) for key in header] for row in new)


def _read_cells(path: Path) -> tuple[list[str], list[list[str]]]:
    try:
        lines = list(spreadsheet.rows_from(path.read_bytes(), "history"))
        if not lines:
            raise ValueError("it has no column 'history'")
    except FileNotFoundError:
        return [], []
    except (ValueError, csv.Error) as error:
        raise UserError(f"{path} is damaged ({error}); move it away to go on") from None
    known = [*_OF_THE_TRIAL, *OF_AN_ITERATE]
    return [name.lower() if name.lower() in known else name for name in lines[0]], lines[1:]


def read_histories(trials: pd.DataFrame, folders: Iterable[Path]) -> pd.DataFrame:
    """The iterates' numbers, with the index of the trial that each belongs to."""
    stored = [_numbers(folder / HISTORIES) for folder in folders]
    steps = pd.concat([pd.DataFrame(columns=["history"]), *stored], ignore_index=True)
    steps = steps.drop_duplicates()  # as in a folder and its copy
    named = trials["history"].rename_axis("row").reset_index().merge(steps, on="history")
    inline = trials[trials["history"].str.startswith("[")]
    parts = [named.drop(columns="history"), *map(_of_format_1, inline.itertuples())]
    return pd.concat(parts).astype(float).astype({"row": int}).set_index("row")


def _numbers(path: Path) -> pd.DataFrame:
    header, rows = _read_cells(path)
    columns: dict[str, Any] = {}
    for k, name in enumerate(header):
        cells = [row[k] if k < len(row) else "" for row in rows]
        try:
            if name == "history":
                columns[name] = cells
            elif name and name not in _OF_THE_TRIAL:
                whole = name in ("iteration", "linear_solves", "passes")
                columns[name] = [float(spreadsheet.plain_number(c, whole) or "nan") for c in cells]
        except ValueError as error:
            if name in OF_AN_ITERATE:  # any other is a reader's own remark
                raise UserError(f"{path}, column {name!r}: {error}") from None
    return pd.DataFrame(columns)


def _of_format_1(trial: Any) -> pd.DataFrame:
    """It has the seconds and gaps in the trial's own cell, and leaves the iterations to be told."""
    steps = pd.DataFrame(json.loads(trial.history), columns=["seconds", "gap"])
    kept = np.unique(np.linspace(0, np.nan_to_num(trial.iterations), _FORMAT_1_POINTS).astype(int))
    return steps.assign(row=trial.Index, iteration=kept if len(kept) == len(steps) else math.nan)
