"""Finding the column names among titles, comments and data."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qsc_datasets.dataset import DataError, numbered
from qsc_datasets.files.cells import Row, name_key, row_width, usual_width
from qsc_datasets.files.numbers import is_number, is_word, tidy


def find_header(
    path: Path, head: list[Row], option: Any, wanted: str | None, notes: list[str]
) -> tuple[list[str], int]:
    """The column names and the first line of data."""
    width = usual_width(cells for _, cells in head)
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
                row_width(row[1]) >= width
                and wanted
                and name_key(wanted) in map(name_key, _names(row[1], width))
            ):
                if any(map(is_word, row[1])):
                    (line, cells), named = row, True
                if row_width(row[1]) == width or not named:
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
    names = [tidy(cell) for cell in cells[: row_width(cells)]]
    if names[0] == "#" and len(names) > width:
        return names[1:]
    return names


def _names(cells: Sequence[Any], width: int) -> list[str]:
    names = _uncommented(cells, width)
    return [" ".join(name.split()) for name in names] + [""] * (width - len(names))
