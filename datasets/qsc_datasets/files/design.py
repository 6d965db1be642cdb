"""The matrix A from columns of numbers and of levels."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import scipy.sparse

from qsc_datasets.dataset import require_memory
from qsc_datasets.files.table import Factor

_SPARSE_DENSITY = 0.2  # about where sparse products overtake dense ones
_SPARSE_CELLS = 2**16  # a smaller matrix costs nothing either way
_RUN_CELLS = 2**17


def design(
    terms: Sequence[tuple[str, Any]], rows: int, intercept: bool
) -> tuple[Any, list[str], list[str]]:
    """A, its columns' names, and notes. A term is a name with its values or its Factor.

    A factor's first level is the baseline, and gets no column. Without an intercept the first
    factor keeps all its levels, as in R.
    """
    names: list[str] = []
    notes, entries = [], []  # for each term: the column that each row fills, and with what
    for name, term in terms:
        if not isinstance(term, Factor):
            entries.append((len(names), term))
            names.append(name)
            continue
        skipped, intercept = int(intercept), True
        if term.levels[skipped:]:
            entries.append(
                (len(names) + np.maximum(term.codes - skipped, 0), term.codes >= skipped)
            )
        names += [f"{name}={level}" for level in term.levels[skipped:]]
        notes.append(_note(name, term.levels, skipped))
    if all(np.isscalar(places) for places, _ in entries):
        return stacked([values for _, values in entries], rows), names, notes
    if len(entries) < _SPARSE_DENSITY * len(names) and rows * len(names) > _SPARSE_CELLS:
        return _sparse(entries, rows, len(names)), names, notes
    require_memory(rows, len(names))
    A, every = np.zeros((rows, len(names))), np.arange(rows)
    for places, values in entries:
        A[every, places] = values
    return A, names, notes


def stacked(columns: Sequence[Any], rows: int, dtype: Any = float) -> Any:
    """Columns side by side in row order, copied in runs that stay in the processor's cache."""
    require_memory(rows, len(columns))
    A = np.empty((rows, len(columns)), dtype)
    run = max(256, _RUN_CELLS // max(len(columns), 1))

    def copy(low: int) -> None:
        A[low : low + run] = np.array([column[low : low + run] for column in columns]).T

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        list(pool.map(copy, range(0, rows if columns else 0, run)))
    return A


def _sparse(entries: list[tuple[Any, Any]], rows: int, width: int) -> Any:
    index = np.int32 if rows * len(entries) < 2**31 else np.int64
    data = stacked([values for _, values in entries], rows)
    columns = stacked([np.broadcast_to(places, rows) for places, _ in entries], rows, index)
    starts = np.arange(rows + 1, dtype=index) * len(entries)
    A = scipy.sparse.csr_array((data.ravel(), columns.ravel(), starts), shape=(rows, width))
    A.eliminate_zeros()
    return A


def _note(name: str, levels: list[str], skipped: int) -> str:
    if not levels[skipped:]:
        return f"left out column {name!r}, which is {levels[0]!r} throughout"
    note = f"column {name!r}: made dummies of its {len(levels):,} levels"
    note += f", against {levels[0]!r}" if skipped else ""
    return note + (
        "; some differ only in case" if len(set(map(str.casefold, levels))) < len(levels) else ""
    )
