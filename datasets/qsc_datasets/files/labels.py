"""Columns that name the rows, and so are no features."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qsc_datasets.dataset import DataError
from qsc_datasets.files import arrow
from qsc_datasets.files.sheets import Sheet

# What R, readr, pandas and Dask call row labels that had no name.
_ROW_LABELS = re.compile(
    r"row[._ ]?names|unnamed: 0(\.\d+)?|\.\.\.1|__\w*index\w*__", re.IGNORECASE
)
_ID = re.compile(r"(?i:(^|[\W_])(id|index|key|no|nr)($|[\W_]))|[a-z]I[dD]$|^ID[a-z]")
_LEAST_COUNT = 10  # rows; a shorter run of consecutive numbers may be chance


def align_short_header(sheet: Sheet, exclude: Sequence[Any], header_given: bool) -> None:
    """A header that is one name short lacks the first, as R writes it, or else the last."""
    width = len(sheet.names)
    excluded = {k % width for k in exclude if isinstance(k, int)}
    spellings, _ = arrow.distinct(sheet.columns[0])
    fractions = arrow.matches(spellings, r"^-|^\d*[.,]\d+([eE].*)?$").any()
    labels = len(spellings) == len(sheet.lines) and not fractions
    if 0 not in excluded and width - 1 in excluded and (header_given or not labels):
        sheet.names = [*sheet.names[1:], ""]
        sheet.notes.append("the header is one name short, so the last column has none")
    elif labels or 0 in excluded:
        sheet.notes.append(
            "the header is one name short, so column 0 holds row labels, as R writes"
        )
    else:
        raise DataError(
            f"{sheet.path.name}: the header is one name short. If it is the first column that has "
            "none, set dataset.exclude=[0]; if the last, dataset.exclude=[-1]"
        )


def without_labels(sheet: Sheet, chosen: list[int], asked: set[int]) -> list[int]:
    """Leave out margins and row labels, but for the columns that were `asked` for."""
    kept = []
    for k in chosen:
        name = sheet.names[k]
        if not name and arrow.blank(sheet.columns[k]).all():
            continue
        leftmost = not name and all(arrow.blank(cells).all() for cells in sheet.columns[:k])
        if k in asked:
            kept.append(k)
        elif k in sheet.stored_index:
            sheet.notes.append(f"left out the stored index {name!r}")
        elif leftmost or _ROW_LABELS.fullmatch(name):
            sheet.notes.append(f"left out column {sheet.label(k)}, which holds row labels")
        elif name:
            kept.append(k)
        else:
            raise DataError(
                f"{sheet.path.name}: column {k} has values but no name; name it, or set "
                f"dataset.exclude=[{k}]"
            )
    return kept


def identifier_notes(names: Sequence[str], columns: Sequence[Any]) -> Iterator[str]:
    for name, values in zip(names, columns, strict=True):
        counts = len(values) >= _LEAST_COUNT and values[-1] - values[0] == len(values) - 1
        if (counts and (np.diff(values) == 1).all()) or (
            _ID.search(name) and not (values % 1).any() and np.ptp(values) > len(values) ** 0.5
        ):
            yield f"{name!r} looks like an id, but is fitted; dataset.exclude leaves it out"
