"""Dates and times of day, as UCI writes them or as a spreadsheet has respelled them."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qsc_datasets.dataset import DataError

_DAY_FIRST = [f"%d{s}%m{s}{year}" for s in "/.-" for year in ("%Y", "%y")]
_MONTH_FIRST = [f"%m{s}%d{s}{year}" for s in "/-" for year in ("%Y", "%y")]
_PLAIN = ["ISO8601", "%d-%b-%y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"]
_TIMES = ["%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p"]


def clock_columns(
    path: Path, dates: Sequence[str], times: Sequence[str], lines: Any, order: str | None
) -> Any:
    """Day, month, year, hour and minute. `order` is "dmy", "mdy", or None to tell from the data."""
    spellings = _PLAIN + _DAY_FIRST * (order != "mdy") + _MONTH_FIRST * (order != "dmy")
    date = _parse(path, "Date", dates, lines, spellings)
    time = _parse(path, "Time", times, lines, _TIMES)
    return np.column_stack([date.day, date.month, date.year, time.hour, time.minute])


def _parse(path: Path, column: str, cells: Sequence[str], lines: Any, spellings: list[str]) -> Any:
    codes, distinct = pd.factorize(np.array(cells, dtype=object))
    tidy = [" ".join(cell.split()) for cell in distinct]
    readings = [pd.to_datetime(tidy, format=spelling, errors="coerce") for spelling in spellings]
    best = min(readings, key=lambda reading: reading.isna().sum())
    rivals = [reading != best for reading in readings if not reading.isna().any()]
    trouble, problem = best.isna(), "is not spelled like the others; correct it"
    if not trouble.any():
        trouble = np.any(rivals, axis=0)
        problem = "may be day or month first; set dataset.date_order=dmy or mdy"
    if trouble.any():
        row = int(np.argmax(trouble[codes]))
        raise DataError(
            f"{path.name}, line {lines[row]}, column {column!r}: {cells[row]!r} {problem}"
        )
    return best[codes]
