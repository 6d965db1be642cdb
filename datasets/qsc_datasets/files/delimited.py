"""Cutting lines of text into cells."""

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from qsc_datasets.dataset import DataError, require_choice
from qsc_datasets.files import text
from qsc_datasets.files.cells import (
    HEAD_ROWS,
    Row,
    filled_rows,
    row_width,
    usual_width,
)
from qsc_datasets.files.numbers import is_number

_DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " "}


def split_lines(lines: Iterable[str], delimiter: str, path: Path) -> Iterator[Row]:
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


def find_delimiter(path: Path, encoding: str, given: str | None) -> str:
    """The one that gives rows of one width with the most numbers in them."""
    if given is not None:
        if len(str(given)) != 1:
            require_choice("dataset.delimiter", given, *_DELIMITERS)
        return _DELIMITERS.get(given, given)
    with text.open_text(path, encoding) as lines:
        head = list(itertools.islice(filter(str.strip, lines), HEAD_ROWS))
    if head and (declared := re.fullmatch(r'"?sep=(.)"?\s*', head[0])):  # Excel's convention
        return declared[1]

    def merit(delimiter: str) -> float:
        try:
            rows = [cells for _, cells in filled_rows(split_lines(head, delimiter, path))]
        except DataError:
            return 0
        width = usual_width(rows)
        regular = [cells[:width] for cells in rows if row_width(cells) == width]
        numbers = [cell for cells in regular[-20:] for cell in cells if is_number(cell)]
        share = len(numbers) / max(1, width * len(regular[-20:]))
        # A cell that still holds a semicolon or a tab was probably cut in the wrong place.
        whole = not any(mark in cell for cells in regular[-20:] for cell in cells for mark in ";\t")
        return (width > 1) * (share + 0.01) * (1 if whole else 0.25) * len(regular)

    return max(_DELIMITERS.values(), key=merit)
