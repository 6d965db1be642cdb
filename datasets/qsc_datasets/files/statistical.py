"""Tables from statistical packages: Stata's through pandas, and Weka's ARFF through SciPy.

As with Parquet, "line" in a message about a cell means row, from 1.
"""

import csv
import io
import re
import struct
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

_QUOTED = re.compile(r"""'(\\.|[^'\\])*'|"(\\.|[^"\\])*\"""")
_COPIES = 12  # of a file's size; a byte, or a digit and its comma, becomes 8 bytes and more


def read_stata(path: Path) -> Sheet:
    """Codes with value labels stay numbers, as they do in Stata's own regressions."""
    content = text.whole(path, _COPIES)
    try:
        frame = pd.read_stata(io.BytesIO(content), convert_categoricals=False)
        # Labels may repeat, which pandas refuses; in a single row they cannot.
        with pd.read_stata(io.BytesIO(content), iterator=True) as reader:
            first = reader.read(1) if len(frame) else frame
    except (struct.error, StopIteration):
        raise DataError(f"{path.name} is a Stata file that has been cut short") from None
    sheet = typed_sheet(path, _table(frame))
    labelled = np.flatnonzero(first.dtypes == "category").tolist()
    sheet.types = (sheet.types or {}) | dict.fromkeys(labelled, "labelled codes")
    return sheet


def read_arff(path: Path, encoding: str | None) -> Sheet:
    content, notes = text.whole_text(path, encoding, _COPIES)
    try:
        _require_full_rows(content)
        rows, attributes = arff.loadarff(io.StringIO(content))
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


def _require_full_rows(content: str) -> None:
    """SciPy would ignore surplus cells, which decimal commas or a row's weight make."""
    width, body = 0, False
    for number, line in enumerate(map(str.strip, content.split("\n")), 1):
        if not body:
            width += line.lower().startswith("@attribute")
            body = line.lower().startswith("@data")
        elif line.startswith("{"):
            raise ValueError(f"line {number} is a sparse row")
        elif line and not line.startswith("%"):
            count = len(re.split(r"\s*[,\t]\s*", _QUOTED.sub("x", line)))
            if count != width:
                raise ValueError(f"line {number} has {count} cells for {width} attributes")
    if not body:
        raise ValueError("it has no @data line")


def _table(frame: Any) -> Any:
    return pa.Table.from_pandas(frame, preserve_index=False)
