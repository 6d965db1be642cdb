"""A text table or a worksheet as named columns and numbered rows of cells."""

import csv
import itertools
import re
import unicodedata
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qsc_datasets.dataset import DataError, numbered, require_choice, require_memory
from qsc_datasets.files import text
from qsc_datasets.files.numbers import is_number, is_word, tidy

Row = tuple[int, Sequence[Any]]  # its line number and its cells
_HEAD_ROWS = 200
_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}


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
class Columns:
    path: Path
    names: list[str]

    def position(self, wanted: str | int) -> int:
        """By name, whatever its case and spacing, or else by number from 0."""
        exact = [k for k, name in enumerate(self.names) if name == str(wanted)]
        found = exact or [k for k, name in enumerate(self.names) if _key(name) == _key(wanted)]
        if len(found) == 1:
            return found[0]
        if found:
            raise DataError(
                f"{self.path.name}: columns {found} are all named {wanted!r}; choose by number"
            )
        if isinstance(wanted, int) and -len(self.names) <= wanted < len(self.names):
            return wanted % len(self.names)
        raise DataError(f"{self.path.name} has no column {wanted!r}; it has {self.listing()}")

    def listing(self) -> str:
        return ", ".join(map(repr, self.names[:30])) + ", ..." * (len(self.names) > 30)


@dataclass
class Sheet(Columns):
    rows: Callable[[], Iterator[Row]]  # the data; each call starts again
    delimiter: str | None = None
    notes: list[str] = field(default_factory=list)


def _key(name: object) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", tidy(name))).casefold()


def is_workbook(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return any(name.startswith("xl/") for name in archive.namelist())


def open_sheet(path: Path, reading: Reading, target: Any) -> Sheet:
    """The target's name, if it has one, helps to find the header."""
    delimiter, wanted = None, target if isinstance(target, str) else None
    if is_workbook(path):
        source, notes = _worksheet(path, reading.sheet)
    else:
        encoding, notes = text.examine(path, reading.encoding, wanted)
        delimiter = _delimiter(path, encoding, reading.delimiter)

        def source() -> Iterator[Row]:
            with text.open_text(path, encoding) as lines:
                yield from _split(lines, delimiter, path)

    head = list(itertools.islice(_filled(source()), _HEAD_ROWS))
    if not head:
        raise DataError(f"{path.name} is empty")
    names, first = _header(path, head, reading.header, wanted, notes)

    def rows() -> Iterator[Row]:
        return (row for row in _filled(source()) if row[0] >= first)

    return Sheet(path, names, rows, delimiter, notes)


def _filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if any(map(tidy, row[1])))


def _split(lines: Iterable[str], delimiter: str, path: Path) -> Iterator[Row]:
    if delimiter == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            yield start, cells
            start = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{path.name}, line {start}: {error}; is a quote left open?") from None


def _delimiter(path: Path, encoding: str, given: str | None) -> str:
    """The one that gives rows of one width with the most numbers in them."""
    if given is not None:
        if len(str(given)) != 1:
            require_choice("dataset.delimiter", given, *_DELIMITERS)
        return _DELIMITERS.get(given, given)
    with text.open_text(path, encoding) as lines:
        head = list(itertools.islice(filter(str.strip, lines), _HEAD_ROWS))
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0])):  # Excel's convention
        return declared[1]

    def merit(delimiter: str) -> float:
        try:
            rows = [cells for _, cells in _filled(_split(head, delimiter, path))]
        except DataError:
            return 0
        width = _usual_width(rows)
        regular = [cells[:width] for cells in rows if _width(cells) == width]
        numbers = [cell for cells in regular[-20:] for cell in cells if is_number(cell)]
        share = len(numbers) / max(1, width * len(regular[-20:]))
        # A cell that still holds a semicolon or a tab was probably cut in the wrong place.
        whole = not any(mark in cell for cells in regular[-20:] for cell in cells for mark in ";\t")
        return (width > 1) * (share + 0.01) * (1 if whole else 0.25) * len(regular)

    return max(_DELIMITERS.values(), key=merit)


def _width(cells: Sequence[Any]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if tidy(cell)), default=0)


def _usual_width(rows: Iterable[Sequence[Any]]) -> int:
    counts = Counter(map(_width, rows))
    return max(counts, key=lambda width: (counts[width] * (1 + (width > 1) * 3), width), default=0)


def _header(
    path: Path, head: list[Row], option: Any, wanted: str | None, notes: list[str]
) -> tuple[list[str], int]:
    """The column names and the first line of data."""
    width = _usual_width(cells for _, cells in head)
    if isinstance(option, int) and not isinstance(option, bool):
        header = next((row for row in head if row[0] == option), None)
        if header is None:
            raise DataError(f"{path.name}: dataset.header={option} is not a line with names on it")
        return _names(header[1], width), option + 1
    if option not in (None, True, False, "none"):
        raise DataError(f"dataset.header must be a line number or none; got {option!r}")

    def is_title(cells: Sequence[Any]) -> bool:
        filled = [tidy(cell) for cell in cells if tidy(cell)]
        if filled[0].startswith(("#", "sep=")) and len(_uncommented(cells, width)) != width:
            return True
        return any(map(is_word, filled[:1])) and len(filled) < min(width, max(2, width // 2 + 1))

    line, cells = next((row for row in head if not is_title(row[1])), head[0])
    named = option is True
    if option is None:
        # The header is the last row with the target's name before the numbers begin.
        for row in head:
            if (
                _width(row[1]) >= width
                and wanted
                and _key(wanted) in map(_key, _names(row[1], width))
            ):
                if any(map(is_word, row[1])):
                    (line, cells), named = row, True
                if _width(row[1]) == width or not named:
                    break
        named = named or _looks_like_names(path, line, cells, head)
    if skipped := [row[0] for row in head if row[0] < line]:
        notes.append(f"skipped {len(skipped)} line(s) above the table, from line {skipped[0]}")
    if named:
        if len(cells) == width - 1 and all(map(tidy, cells)):
            notes.append("the header is one name short, so column 0 holds row labels, as R writes")
            cells = ["", *cells]
        return _names(cells, width), line + 1
    if len(cells) > width:
        notes.append(f"the cells after column {width - 1} are empty, and were left out")
    notes.append(f"no header: the columns are named x1 to x{width}")
    return numbered(width), line


def _looks_like_names(path: Path, line: int, cells: Sequence[Any], head: list[Row]) -> bool:
    below = [row for number, row in head if number > line][:20]
    numeric = [
        cell
        for k, cell in enumerate(cells)
        if not below or any(k < len(row) and is_number(row[k]) for row in below)
    ]
    words, numbers = any(map(is_word, numeric)), any(map(is_number, numeric))
    counting = len(cells) > 2 and [tidy(c) for c in cells] == [str(k) for k in range(len(cells))]
    if (words and numbers) or counting:
        raise DataError(
            f"{path.name}, line {line} could be names or data; set dataset.header={line} or "
            "dataset.header=none"
        )
    return words or not numbers


def _uncommented(cells: Sequence[Any], width: int) -> list[str]:
    """NumPy and gnuplot write the header as a comment."""
    names = [tidy(cell) for cell in cells[: _width(cells)]]
    if names[0] == "#" and len(names) > width:
        return names[1:]
    return names


def _names(cells: Sequence[Any], width: int) -> list[str]:
    names = _uncommented(cells, width)
    return [" ".join(name.split()) for name in names] + [""] * (width - len(names))


def _worksheet(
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
                    top = itertools.chain(*itertools.islice(rows, _HEAD_ROWS))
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
