"""Cutting lines of text into cells, one row at a time."""

import csv
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from qsc_datasets.dataset import DataError, require_choice
from qsc_datasets.files.cells import Row, head_of, row_width, usual_width
from qsc_datasets.files.numbers import is_number, is_word

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}
_LONGEST_CELL = 2**26  # characters; it bounds how much of a file an open quote pulls into memory


def split_lines(lines: Iterable[str], delimiter: str, path: Path, first: int = 1) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))  # the whole process shares it
    record: list[str] = []

    def recorded() -> Iterator[str]:
        for line in lines:
            record.append(squeezed(line) + "\n" if delimiter == " " else line)
            yield record[-1]

    try:
        for cells in csv.reader(recorded(), delimiter=delimiter, skipinitialspace=True):
            if len(record) > 1:
                _require_one_row(record, cells, delimiter)
            yield first, cells
            first += len(record)
            record.clear()
    except csv.Error as error:
        raise DataError(f"{path.name}, line {first}: {error}; is a quote left open?") from None


def line_breaks(cells: Iterable[str]) -> int:
    return "".join(cells).count("\n")


def squeezed(line: str) -> str:
    return " ".join(line.split())


def _require_one_row(record: list[str], cells: list[str], delimiter: str) -> None:
    """A cell may hold line breaks, but a stray quote swallows rows in just the same way."""
    filled = list(filter(str.strip, record))
    numeric = [k for k, cell in enumerate(cells) if is_number(cell)]

    def is_row(part: list[str]) -> bool:
        sample = [part[k] for k in numeric] if len(part) >= len(cells) else []
        return any(map(is_number, sample)) and not any(map(is_word, sample))

    if len(filled) > 1:
        swallowed = all(is_row(line.split(delimiter)) for line in filled)
        try:
            next(csv.reader(record, delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error:
            swallowed = True
        if swallowed:
            raise csv.Error(f"a cell runs on over the next {len(record) - 1} line(s)")


def find_delimiter(path: Path, head: list[str], given: str | None) -> str:
    """The one that gives rows of one width with the most numbers in them."""
    if given is not None:
        if len(str(given)) != 1:
            require_choice("dataset.delimiter", given, *_DELIMITERS)
        return _DELIMITERS.get(given, given)
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0])):  # Excel's convention
        return declared[1]

    def merit(delimiter: str) -> float:
        rows = [cells for _, cells in head_of(layout_rows(head, delimiter, path))]
        width = usual_width(rows)
        regular = [cells[:width] for cells in rows if row_width(cells) == width]
        sample = [cell for cells in regular[-20:] for cell in cells[:100]]
        share = sum(map(is_number, sample)) / max(1, len(sample))
        # A cell that still holds a semicolon or a tab was probably cut in the wrong place.
        whole = not any(mark in cell for cell in sample for mark in ";\t")
        return (width > 1) * (share + 0.01) * (1 if whole else 0.25) * len(regular)

    return max(_DELIMITERS.values(), key=merit)


def layout_rows(lines: list[str], delimiter: str, path: Path, first: int = 1) -> Iterator[Row]:
    """Rows to judge the layout by. Prose may leave a quote open, so such a line stands alone."""
    done = 0
    while done < len(lines):
        try:
            for row in split_lines(lines[done:], delimiter, path, first + done):
                yield row
                done = row[0] - first + 1 + line_breaks(row[1])
            return
        except DataError:
            bare = squeezed(lines[done]) if delimiter == " " else lines[done]
            yield first + done, bare.split(delimiter)
            done += 1
