"""The rows of an xlsx worksheet."""

import itertools
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from qsc_datasets.dataset import DataError, require_memory
from qsc_datasets.files import text
from qsc_datasets.files.cells import HEAD_ROWS, Columns, Row
from qsc_datasets.files.numbers import is_number


def is_workbook(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return any(name.startswith("xl/") for name in archive.namelist())


def open_worksheet(
    path: Path, choice: str | int | None
) -> tuple[Callable[[], Iterator[Row]], list[str]]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    text.require_size(path, size)
    require_memory(size / 400, 10, copies=2)  # a cell takes some 40 bytes of XML

    def cells_of(title: str | None) -> Iterator[Any]:
        """The rows of a sheet, or for None the titles of the visible sheets that hold numbers."""
        with path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                rows = sheet.iter_rows(values_only=True)
                if title is None:
                    top = itertools.chain(*itertools.islice(rows, HEAD_ROWS))
                    yield (
                        sheet.title,
                        sheet.sheet_state == "visible" and sum(map(is_number, top)) > 1,
                    )
                elif sheet.title == title:
                    yield from enumerate(rows, start=1)

    sheets = dict(cells_of(None))
    titles = Columns(path, list(sheets))
    tables = [title for title, usable in sheets.items() if usable] or titles.names[:1]
    if choice is None and len(tables) > 1:
        raise DataError(f"{path.name} has the sheets {titles.listing()}; choose with dataset.sheet")
    try:
        title = tables[0] if choice is None else titles.names[titles.position(choice)]
    except DataError:
        raise DataError(f"{path.name} has no sheet {choice!r}; it has {titles.listing()}") from None
    return lambda: cells_of(title), [f"read the sheet {title!r}"] * (len(sheets) > 1)
