"""A text table or a worksheet as named columns and numbered rows of cells."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qsc_datasets.dataset import DataError
from qsc_datasets.files import text
from qsc_datasets.files.cells import (
    HEAD_ROWS,
    Columns,
    Row,
    filled_rows,
)
from qsc_datasets.files.delimited import find_delimiter, split_lines
from qsc_datasets.files.header import find_header
from qsc_datasets.files.workbook import is_workbook, open_worksheet


@dataclass(frozen=True)
class Reading:
    """How to read a table. None means: tell from the file, or stop if that is ambiguous."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header: int | str | bool | None = None
    sheet: str | int | None = None
    skip_footer: int = 0
    missing: str = "error"
    na_values: Sequence[Any] = ()


@dataclass
class Sheet(Columns):
    rows: Callable[[], Iterator[Row]]  # the data; each call starts again
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def open_sheet(path: Path, reading: Reading, target: Any) -> Sheet:
    """The target's name, if it has one, helps to find the header."""
    delimiter, wanted = None, target if isinstance(target, str) else None
    if is_workbook(path):
        source, notes = open_worksheet(path, reading.sheet)
    else:
        encoding, notes = text.examine(path, reading.encoding, wanted)
        delimiter = find_delimiter(path, encoding, reading.delimiter)

        def source() -> Iterator[Row]:
            with text.open_text(path, encoding) as lines:
                yield from split_lines(lines, delimiter, path)

    head = list(itertools.islice(filled_rows(source()), HEAD_ROWS))
    if not head:
        raise DataError(f"{path.name} is empty")
    names, first = find_header(path, head, reading.header, wanted, notes)

    def rows() -> Iterator[Row]:
        return (row for row in filled_rows(source()) if row[0] >= first)

    return Sheet(path, names, rows, delimiter, notes)
