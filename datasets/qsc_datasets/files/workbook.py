"""The rows of an xlsx worksheet."""

import itertools
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qsc_datasets.dataset import DataError, require_memory
from qsc_datasets.files import text
from qsc_datasets.files.cells import HEAD_ROWS, Columns, Row, filled_rows, listing
from qsc_datasets.files.numbers import UNCALCULATED, is_number, tidy
from qsc_datasets.progress import progress


def is_workbook(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return any(name.startswith("xl/") for name in archive.namelist())


def read_worksheet(
    path: Path, choice: str | int | None
) -> tuple[list[Row], list[str], list[bytes]]:
    """The rows, notes, and the merged ranges."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
        text.require_size(path, size)
        require_memory(size / 400, 10, copies=6)  # a cell takes some 40 bytes of XML
        formulas = _mentions(archive, "xl/worksheets/", rb"<(\w+:)?f[ >/]")
        # A library that cannot calculate asks the spreadsheet to, and stores 0 meanwhile.
        stale = _mentions(archive, "xl/workbook", rb'fullCalcOnLoad="(1|true)"')
    with path.open("rb") as file, progress(f"Reading {path.name}"):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet = _chosen(path, book.worksheets, choice)
        notes = [f"read the sheet {sheet.title!r}"] if len(book.worksheets) > 1 else []
        rows = list(_rows(sheet, values_only=True))
        if formulas:
            written = openpyxl.load_workbook(file, read_only=True)[sheet.title]
            notes += _mark_uncalculated(rows, sheet, written, stale)
        with sheet._get_source() as source:  # a read-only sheet does not list its merged ranges
            merged = re.findall(rb"""mergeCell\s+ref=["'](\w+:\w+)""", source.read())
    return list(enumerate(rows, start=1)), notes, merged


def fill_merged(rows: list[Row], merged: list[bytes], body: int) -> list[str]:
    """Repeat a cell that is merged downwards, as pandas writes an index. Blank rows stay blank."""
    from openpyxl.utils import range_boundaries

    filled = []
    for name in map(bytes.decode, merged):
        column, top, _, bottom = range_boundaries(name)
        if not body <= top <= len(rows) or not any(
            map(tidy, rows[top - 1][1][column - 1 : column])
        ):
            continue
        for line, cells in filled_rows(rows[top:bottom]):
            left = (*cells, *[None] * column)[: column - 1]
            rows[line - 1] = line, (*left, rows[top - 1][1][column - 1], *cells[column:])
            filled.append(name)
    return [f"repeated merged cells in each of their rows, as in {name}" for name in filled[:1]]


def _mentions(archive: zipfile.ZipFile, prefix: str, pattern: bytes) -> bool:
    names = [name for name in archive.namelist() if name.startswith(prefix)]
    return any(re.search(pattern, archive.read(name)) for name in names)


def _rows(sheet: Any, values_only: bool = False) -> Iterator[Any]:
    sheet.reset_dimensions()  # some writers state them wrongly
    return sheet.iter_rows(values_only=values_only)


def _chosen(path: Path, sheets: list[Any], choice: str | int | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if choice is not None:
        try:
            return sheets[Columns(path, titles).position(choice)]
        except DataError:
            raise DataError(
                f"{path.name} has no sheet {choice!r}; it has {listing(titles)}"
            ) from None

    def holds_numbers(sheet: Any) -> bool:
        top = itertools.chain(*itertools.islice(_rows(sheet, values_only=True), HEAD_ROWS))
        return sum(map(is_number, top)) > 1

    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and holds_numbers(sheet)]
    if len(tables) > 1:
        raise DataError(f"{path.name} has the sheets {listing(titles)}; choose with dataset.sheet")
    return (tables or sheets)[0]


def _mark_uncalculated(rows: list[Any], stored: Any, written: Any, stale: bool) -> list[str]:
    """Put UNCALCULATED where a formula has no value, or a column's formulas only a stale 0."""
    results = defaultdict(list)
    for row, pair in enumerate(zip(_rows(stored), _rows(written), strict=True)):
        for k, (value, formula) in enumerate(zip(*pair, strict=True)):
            if formula.data_type == "f" and value.data_type == "n":
                results[k].append((row, value.value))
    notes = []
    for k, cells in results.items():
        zeros = all(value == 0 for _, value in cells)
        if zeros and not stale and len(cells) > 1:
            notes.append(f"every formula in column {k} gives 0; were they ever calculated?")
        for row, value in cells:
            if value is None or (zeros and stale):
                rows[row] = (*rows[row][:k], UNCALCULATED, *rows[row][k + 1 :])
    return notes
