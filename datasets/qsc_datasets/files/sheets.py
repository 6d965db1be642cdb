"""A text table or a worksheet as named columns of cells."""

import hashlib
import itertools
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qsc_datasets.dataset import DataError, require_memory, whole_number
from qsc_datasets.files import arrow, text
from qsc_datasets.files.blocks import BlockReader
from qsc_datasets.files.cells import HEAD_ROWS, Columns, head_of
from qsc_datasets.files.column import Parser
from qsc_datasets.files.decimals import given_mark, voted_mark
from qsc_datasets.files.delimited import find_delimiter, layout_rows
from qsc_datasets.files.header import Header, find_header, header_line
from qsc_datasets.files.numbers import is_word
from qsc_datasets.files.workbook import fill_merged, is_workbook, read_worksheet
from qsc_datasets.progress import progress

_HEAD_CHARACTERS = 2**23
_SHOWN = 5  # skipped lines in a note, and cells of each

Measured = Callable[[Columns], Collection[int]]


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
    totals: str | None = None


@dataclass
class Sheet(Columns):
    lines: Any  # the line number of each row
    columns: list[Any]  # Arrow's chunked arrays, of text or of what has been parsed
    notes: list[str] = field(default_factory=list)
    delimiter: str | None = None
    decimal: str | None = None  # the mark, if the first rows have settled it
    one_short: bool = False  # whether the header lacks a name, which is taken to be the first
    header_line: int | None = None  # if the names were read from a line
    stored_index: Sequence[int] = ()
    unnamed_index: Sequence[Any] = ()  # no columns of the table, but they may label a total
    types: dict[int, str] | None = None  # Parquet's columns that are not stored as numbers
    coded: Collection[int] = ()  # the columns of numbers that the file calls categorical
    worded: Collection[int] = ()  # its columns of levels in which a word such as NA is no gap
    sha256: str | None = None  # of the unpacked text, if that was asked for

    def place(self, column: int, row: int) -> str:
        return f"{self.path.name}, line {self.lines[row]}, column {self.label(column)}"

    def label(self, column: int) -> str:
        return repr(self.names[column] or column)

    def cell(self, column: int, row: int) -> str:
        return str(arrow.as_text(self.columns[column][row : row + 1])[0].as_py())

    def _start(self, row: int) -> str:
        cells = (self.cell(k, row) for k in range(len(self.columns)))
        return " ".join(itertools.islice(filter(None, cells), _SHOWN))[:40]

    def drop_footer(self, count: Any) -> None:
        if count := whole_number("dataset.skip_footer", count, 0):
            rows = range(len(self.lines))[-count:]
            shown = [f"line {self.lines[row]} ({self._start(row)!r})" for row in rows[:_SHOWN]]
            more = [f"{len(rows) - _SHOWN:,} more"] if len(rows) > _SHOWN else []
            self.notes.append(f"dataset.skip_footer left out {', '.join(shown + more)}")
            self.lines = self.lines[:-count]
            self.columns = [column[: len(self.lines)] for column in self.columns]


def read_sheet(
    path: Path, reading: Reading, target: Any, measured: Measured, hashed: bool = False
) -> Sheet:
    """The target's name helps to find the header. `measured` picks the columns of numbers."""
    if is_workbook(path):
        rows, notes, merged = read_worksheet(path, reading.sheet)
        head = head_of(row for row in rows if row[0] >= header_line(reading.header))
        header = find_header(path, head, reading.header, target, False, notes)
        notes += fill_merged(rows, merged, header.body)
        body = arrow.from_rows((row for row in rows if row[0] >= header.body), len(header.names))
        return _sheet(path, header, body, reading, notes=notes)
    try:
        return _read_text(path, reading, target, measured, hashed, thorough=False)
    except UnicodeError:  # the head did not show the encoding
        return _read_text(path, reading, target, measured, hashed, thorough=True)


def _read_text(
    path: Path, reading: Reading, target: Any, measured: Measured, hashed: bool, thorough: bool
) -> Sheet:
    wanted = target if isinstance(target, str) else None
    encoding, notes = text.examine(path, reading.encoding, wanted, thorough)
    first = header_line(reading.header)
    with path.open("rb") as file, text.decoded(file, encoding) as stream:
        lines = list(_top(itertools.islice(text.lines(stream), first - 1, None)))
    delimiter = find_delimiter(path, list(filter(str.strip, lines)), reading.delimiter)
    head = head_of(layout_rows(lines, delimiter, path, first))
    header = find_header(path, head, reading.header, target, delimiter == " ", notes)

    # Which end of a short header lacks its name is told later, from the text of the columns.
    columns = [] if header.one_short else sorted(measured(Columns(path, header.names)))
    rows = [cells for line, cells in head if line >= header.body]
    rows = rows[: len(rows) - whole_number("dataset.skip_footer", reading.skip_footer, 0)]
    sample = (cells[k] for cells in rows for k in columns if k < len(cells))
    decimal = given_mark(reading.decimal) or voted_mark(sample)
    numeric = {k for k in columns if not (rows and k < len(rows[0]) and is_word(rows[0][k]))}
    parser = Parser(decimal, reading.na_values)
    reader = BlockReader(path, delimiter, len(header.names), decimal, numeric, parser)
    digest = hashlib.sha256() if hashed else None
    body = _body(reader, encoding, header.body, digest)
    sheet = _sheet(path, header, body, reading, notes=notes, delimiter=delimiter, decimal=decimal)
    sheet.sha256 = digest.hexdigest() if digest else None
    return sheet


def _body(reader: BlockReader, encoding: str, first: int, digest: Any) -> arrow.Block:
    path, size, blocks = reader.path, reader.path.stat().st_size, []
    with (
        path.open("rb") as file,
        text.unpacked(file) as stream,
        progress(f"Reading {path.name}", size) as advance,
    ):
        pieces = text.pieces(stream, encoding, reader.piece_size, first - 1, digest)
        for block in reader.blocks(pieces, first):
            blocks.append(block)
            if len(blocks).bit_count() == 1:  # a packed file's size is known only by reading
                _require_room(path, blocks, size / file.tell())
            advance(file.tell())
    return arrow.joined(blocks, reader.decimal) if blocks else arrow.from_rows([], reader.width)


def _top(lines: Iterator[str]) -> Iterator[str]:
    """The lines of the first rows. One that ends inside quotes ends no row."""
    rows = filled = quotes = characters = 0
    for line in lines:
        yield line
        quotes, characters = quotes + line.count('"'), characters + len(line)
        if line.strip(",;\t \n"):
            rows, filled = rows + (quotes % 2 == 0), filled + 1
        if rows == HEAD_ROWS or (characters > _HEAD_CHARACTERS and filled > 5):
            return


def _require_room(path: Path, blocks: list[arrow.Block], growth: float) -> None:
    """Judge a whole table by the blocks so far: the rest of its cells, and then A, must fit."""
    rows, width = sum(len(block.lines) for block in blocks), len(blocks[0].columns)
    size = sum(column.get_total_buffer_size() for block in blocks for column in block.columns)
    text.require_size(path, size * growth)
    unread = size * (1 - 1 / growth) / (8 * width * max(rows, 1))
    require_memory(rows * growth, width, copies=1 + unread)


def _sheet(path: Path, header: Header, body: arrow.Block, reading: Reading, **rest: Any) -> Sheet:
    sheet = Sheet(path, header.names, body.lines, body.columns, one_short=header.one_short, **rest)
    sheet.header_line = header.line
    sheet.drop_footer(reading.skip_footer)
    for line, count in body.ragged.items():
        if len(sheet.lines) and line <= sheet.lines[-1]:
            raise DataError(
                f"{path.name}, line {line} has {count} cells, but there are {len(sheet.names)} "
                "columns; check its quotes, dataset.delimiter, dataset.header and "
                "dataset.skip_footer"
            )
    return sheet
