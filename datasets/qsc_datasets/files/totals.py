"""Rows that sum up other rows."""

from typing import Any

import numpy as np

from qsc_datasets.dataset import DataError, require_choice
from qsc_datasets.files import arrow
from qsc_datasets.files.table import Table

_TOTAL = r"(?i)^\W*((grand|sub)[ -]?)?(totals?|totale|totaal|sum|summe|(ins)?gesamt)\b"
_SUMMARY = r"^((?i:(grand )?(totals?|sum|summe|gesamt|average|mean|median|count))|All):?$"
# These count only below a summary: SD is also a state, and Max a name.
_STATISTIC = (
    r"(?i)^(s\.?[de]|sem|std|(std?|standard)\W*(dev(iation)?|err(or)?)|var(iance)?|n|range"
    r"|(min|max)(imum)?|\d\d%)[.:]?$"
)
_LABEL_COLUMNS = 5  # labels stand at the left
_JUDGED = 20  # columns of numbers
_LEAST_ROWS = 5  # in fewer, a row may be the sum of the others by chance


def leave_out_totals(table: Table, option: str | None = None) -> None:
    """`option` is "drop", "keep", or None to refuse what is plainly a total."""
    require_choice("dataset.totals", option or "drop", "drop", "keep")
    rows = np.flatnonzero(~table.incomplete())
    if option == "keep" or len(rows) < 2:
        return
    sheet = table.sheet
    labelled, closing = _labelled(table, rows)
    measured = [
        column.values if len(rows) == len(column.values) else column.values[rows]
        for k, column in list(table.columns.items())[:_JUDGED]
        if k not in table.categorical and column.words is None
    ]
    sure = closing or _sum_their_neighbours(measured, labelled) or _unlabelled(measured)
    found = rows[sorted({*sure, *labelled})]
    if not len(found):
        return
    line = sheet.lines[rows[sure[0]] if sure and not option else found[0]]
    if option == "drop":
        table.kept[found] = False
        table.notes.append(f"dropped {len(found):,} row(s) of totals, from line {line}")
    elif sure:
        raise DataError(
            f"{sheet.path.name}, line {line} looks like a row of totals; leave out such rows with "
            "dataset.totals=drop or dataset.skip_footer, or fit them with dataset.totals=keep"
        )
    else:
        table.notes.append(f"line {line} is labelled as a total; dataset.totals=drop leaves it out")


def _labelled(table: Table, rows: Any) -> tuple[list[int], list[int]]:
    """Which of these rows are called totals, and which of the last few have a summary's label."""
    texts = [
        cells
        for k, cells in enumerate([*table.sheet.columns, *table.sheet.unnamed_index])
        if arrow.is_text(cells) and (k not in table.columns or table.columns[k].words is not None)
    ]
    labelled, closing = np.zeros(len(rows), dtype=bool), list[int]()
    for cells in texts[:_LABEL_COLUMNS]:
        spellings, codes = arrow.distinct(cells)
        labelled |= arrow.matches(spellings, _TOTAL)[codes[rows]]
        # "Average" may also be a level, but then it comes more than once.
        summaries = arrow.matches(spellings, _SUMMARY) & (np.bincount(codes) == 1)
        summary, statistic = summaries[codes[rows]], arrow.matches(spellings, _STATISTIC)
        start = len(rows)
        while start and (summary[start - 1] or statistic[codes[rows[start - 1]]]):
            start -= 1
        if summary[start:].any():
            closing += range(start + summary[start:].argmax(), len(rows))
            closing += [int(k) for k in np.flatnonzero(summary) if k >= len(rows) - _LEAST_ROWS]
    return list(np.flatnonzero(labelled)), sorted(set(closing))


def _sum_their_neighbours(measured: list[Any], labelled: list[int]) -> list[int]:
    """The labelled rows that, in some column, sum the run above, the run below or all the rest."""
    if not labelled:
        return []
    at, sums = np.array(labelled), np.zeros(len(labelled), dtype=bool)
    for values in measured:
        plain = values.copy()
        plain[at] = 0
        edges = np.concatenate([[0], np.cumsum(plain)[at], [plain.sum()]])
        runs, lengths = np.diff(edges), np.diff([-1, *at, len(values)]) - 1
        runs[lengths < 2] = np.nan
        for total in (runs[:-1], runs[1:], edges[-1]):
            sums |= _agrees(values[at], total)
    return list(at[sums])


def _unlabelled(measured: list[Any]) -> list[int]:
    """The last or first row, if in every column it is the sum of the others."""
    if len(measured) < 2 or len(measured[0]) < _LEAST_ROWS:
        return []
    return [
        row
        for row in (len(measured[0]) - 1, 0)
        if all(_agrees(values[row], values.sum() - values[row]) for values in measured)
    ]


def _agrees(stated: Any, total: Any) -> Any:
    return (stated != 0) & np.isclose(stated, total, rtol=1e-3, atol=0)  # totals are often rounded
