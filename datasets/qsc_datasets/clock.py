"""Dates and times of day, as UCI writes them or as a spreadsheet has respelled them."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from qsc_datasets.dataset import DataError
from qsc_datasets.files import arrow
from qsc_datasets.files.sheets import Sheet

_DAY_FIRST = [f"%d{s}%m{s}{year}" for s in "/.-" for year in ("%Y", "%y")]
_MONTH_FIRST = [f"%m{s}%d{s}{year}" for s in "/-" for year in ("%Y", "%y")]
_PLAIN = ["ISO8601", "%d-%b-%y", "%d-%b-%Y", "%d %b %Y", "%d %B %Y", "%b %d, %Y", "%B %d, %Y"]
_TIMES = ["%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p"]
_PROBE = 10


def clock_columns(sheet: Sheet, kept: Any, order: str | None) -> list[Any]:
    """Day, month, year, hour and minute. `order` is "dmy", "mdy", or None to tell from the data."""
    spellings = _PLAIN + _DAY_FIRST * (order != "mdy") + _MONTH_FIRST * (order != "dmy")
    dates = _parse(sheet, "Date", kept, spellings, ("day", "month", "year"))
    return dates + _parse(sheet, "Time", kept, _TIMES, ("hour", "minute"))


def _parse(
    sheet: Sheet, name: str, kept: Any, spellings: list[str], fields: Sequence[str]
) -> list[Any]:
    column = sheet.position(name)
    distinct, codes = arrow.distinct(sheet.columns[column])
    codes = codes[kept].astype(np.intp)  # or each use as an index converts them again
    present = np.bincount(codes, minlength=len(distinct)) > 0
    codes = codes if present.all() else (np.cumsum(present) - 1)[codes]
    tidy = [" ".join(cell.split()) for cell in distinct.filter(present).to_pylist()]
    read = functools.partial(pd.to_datetime, errors="coerce")
    # A spelling that fails is slow, so each is tried on a few cells first.
    likely = [s for s in spellings if read(tidy[:_PROBE], format=s).notna().any()]
    readings = [read(tidy, format=spelling) for spelling in likely or spellings]
    best = min(readings, key=lambda reading: reading.isna().sum())
    rivals = [reading != best for reading in readings if not reading.isna().any()]
    trouble, problem = best.isna(), "is not spelled like the others; correct it"
    if not trouble.any():
        trouble = np.any(rivals, axis=0)
        problem = "may be day or month first; set dataset.date_order=dmy or mdy"
    if trouble.any():
        row = np.flatnonzero(kept)[np.argmax(trouble[codes])]
        raise DataError(f"{sheet.place(column, row)}: {sheet.cell(column, row)!r} {problem}")
    return [getattr(best, field).to_numpy(np.int16).take(codes) for field in fields]
