"""Telling the decimal mark. 1,234 alone does not settle it, nor 1.234 between semicolons."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qsc_datasets.dataset import DataError, require_choice
from qsc_datasets.files import arrow
from qsc_datasets.files.numbers import parse, tidy

if TYPE_CHECKING:
    from qsc_datasets.files.sheets import Sheet

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_EITHER = r"^\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*$"  # the commonest cells that both marks read
_ENOUGH_VOTES = 200


def given_mark(option: str | None) -> str | None:
    if option is not None and option not in _MARKS:
        require_choice("dataset.decimal", option, "point", "comma")
    return option and _MARKS[option]


def voted_mark(cells: Iterable[Any]) -> str | None:
    """The mark that most cells need, if any needs one."""
    votes = {".": 0, ",": 0}
    for cell in map(tidy, cells):
        if "." in cell or "," in cell:
            point, comma = parse(cell, "."), parse(cell, ",")
            votes["." if point else ","] += bool(point) != bool(comma)
            if sum(votes.values()) == _ENOUGH_VOTES:
                break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def sheet_mark(sheet: "Sheet", columns: Sequence[int]) -> str:
    """Look at every cell of these columns that is still text."""
    texts = {k: sheet.columns[k] for k in columns if arrow.is_text(sheet.columns[k])}
    texts = {k: cells for k, cells in texts.items() if arrow.may_hold(cells, ".,")}
    cells = pa.chunked_array([c for column in texts.values() for c in column.chunks], pa.string())
    telling = arrow.matches(cells, "[.,]") & ~arrow.matches(cells, _EITHER)
    if mark := voted_mark(cell.as_py() for cell in pc.unique(cells.filter(telling))):
        return mark
    marks = ".," if sheet.delimiter == ";" else ","
    for k in [k for k, cells in texts.items() if arrow.may_hold(cells, marks)]:
        for row in np.flatnonzero(arrow.matches(texts[k], rf"\d[{marks}]\d\d\d")).tolist():
            cell = sheet.cell(k, row)
            if parse(cell, ".") != parse(cell, ","):
                raise DataError(
                    f"{sheet.place(k, row)}: {cell!r} may have decimals or thousands; set "
                    "dataset.decimal=point or comma"
                )
    return "."
