"""The decimal mark of a whole sheet, where its first rows did not settle it."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qsc_datasets.dataset import DataError
from qsc_datasets.files import arrow
from qsc_datasets.files.decimals import voted_mark
from qsc_datasets.files.numbers import parse
from qsc_datasets.files.sheets import Sheet

_EITHER = r"^\s*[-+]?[1-9]\d{0,2}[.,]\d{3}\s*$"  # the commonest cells that both marks read


def sheet_mark(sheet: Sheet, columns: Sequence[int]) -> str:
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
