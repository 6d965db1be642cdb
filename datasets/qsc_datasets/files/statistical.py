"""Tables from statistical packages: Stata's through pandas, and Weka's ARFF through SciPy.

As with Parquet, "line" in a message about a cell means row, from 1.
"""

import csv
import io
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.io import arff

from qsc_datasets.dataset import DataError
from qsc_datasets.files import text
from qsc_datasets.files.parquet import typed_sheet
from qsc_datasets.files.sheets import Sheet

_CELL = re.compile(r""" *(?:('(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*")|([^,\t]*?)) *[,\t]\s*""")
_COPIES = 12  # of a file's size; a byte, or a digit and its comma, becomes 8 bytes and more


def read_stata(path: Path) -> Sheet:
    """Codes with value labels stay numbers, as they do in Stata's own regressions."""
    content = text.whole(path, _COPIES)
    try:
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        # Labels may repeat, which pandas refuses; in a single row they cannot.
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            first = reader.read(1) if len(frame) else frame
    except (struct.error, StopIteration, ValueError) as error:
        raise DataError(
            f"{path.name} is a Stata file that is damaged, or has been cut short ({error})"
        ) from None
    sheet = typed_sheet(path, _table(frame))
    labelled = np.flatnonzero(first.dtypes == "category").tolist()
    sheet.types = (sheet.types or {}) | dict.fromkeys(labelled, "labelled codes")
    return sheet


def read_arff(path: Path, encoding: str | None) -> Sheet:
    content, notes = text.whole_text(path, encoding, _COPIES)
    try:
        rows, attributes = arff.loadarff(io.StringIO("\n".join(_evenly_quoted(content))))
    except (arff.ArffError, ValueError, NotImplementedError, csv.Error) as error:
        raise DataError(
            f"{path.name} is ARFF that cannot be read ({error}); correct it, or save it as CSV"
        ) from None
    columns = {}
    for name, kind in zip(attributes.names(), attributes.types(), strict=True):
        cells = rows[name]
        if kind == "nominal":
            cells = pd.Categorical(np.where(cells == b"?", None, cells.astype(str)))
        columns[name] = cells
    sheet = typed_sheet(path, _table(pd.DataFrame(columns)))
    sheet.notes += notes
    return sheet


def _evenly_quoted(content: str) -> Iterator[str]:
    """The lines, with every cell in double quotes, since SciPy takes the first row's quoting for
    that of all. It would also ignore surplus cells, which decimal commas or a row's weight make."""
    width, body = 0, False
    for number, line in enumerate(map(str.strip, content.split("\n")), 1):
        if not body:
            width += line.lower().startswith("@attribute")
            body = line.lower().startswith("@data")
        elif line.startswith("{"):
            raise ValueError(f"line {number} is a sparse row")
        elif line and not line.startswith("%"):
            cells = [quoted[1:-1] or bare for quoted, bare in _CELL.findall(f"{line},")]
            if len(cells) != width:
                raise ValueError(f"line {number} has {len(cells)} cells for {width} attributes")
            line = ",".join('"' + cell.replace('"', '""') + '"' for cell in cells)
        yield line
    if not body:
        raise ValueError("it has no @data line")


def _table(frame: Any) -> Any:
    return pa.Table.from_pandas(frame, preserve_index=False)
