"""Finding the column names among titles, prose and data."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from qsc_datasets.dataset import DataError, numbered
from qsc_datasets.files.cells import QUOTES, Row, name_key, row_width, usual_width
from qsc_datasets.files.numbers import is_number, is_word, parse, tidy

_JUDGED = 100  # columns; those of a wider table tell no more
_BELOW = 20  # rows with which a possible header is compared


class Header(NamedTuple):
    names: list[str]
    body: int  # the first line of data
    one_short: bool = False
    line: int | None = None  # that of the names, if the file has any


def header_line(option: Any) -> int:
    """The line above which nothing counts."""
    if isinstance(option, int) and not isinstance(option, bool):
        if option > 0:
            return option
    elif option in (None, True, False, "none"):
        return 1
    raise DataError(f"dataset.header must be a line number or none; got {option!r}")


def find_header(
    path: Path, head: list[Row], option: Any, target: Any, spaced: bool, notes: list[str]
) -> Header:
    """`spaced` says that the cells were cut at spaces, as a line of prose would be too."""
    given = isinstance(option, int) and not isinstance(option, bool)
    if given and (not head or head[0][0] != option):
        raise DataError(f"{path.name}: dataset.header={option} is not a line with names on it")
    if not head:
        raise DataError(f"{path.name} is empty")
    width = usual_width(cells for _, cells in head)
    at, named = 0 if given else _top_row(head, width, spaced), given or option is True
    if option is None:
        found = _row_with_name(head, at, width, target)
        named = found is not None or _looks_like_names(path, head, at)
        at = at if found is None else found
    if at:
        notes.append(f"skipped {at} line(s) above the table, from line {head[0][0]}")
    line, cells = head[at]
    below = [row for _, row in head[at + named :]]
    # A last column that is mostly empty still has its delimiter on every line.
    length = Counter(map(len, below)).most_common(1)[0][0] if below else 0
    widest = max([width, *(row_width(row) for row in below if len(row) == length)])
    if not named:
        if len(cells) > widest:
            notes.append(f"the cells after column {widest - 1} are empty, and were left out")
        notes.append(f"no header: the columns are named x1 to x{widest}")
        return Header(numbered(widest), line)
    names = _names(cells, width)
    one_short = len(cells) == width - 1 and all(map(tidy, cells))
    if below and len(names) > max(map(len, below)):
        notes.append("the header has more names than the rows have cells; they count from the left")
    elif len(cells) < width - 1:
        notes.append(
            "the header has fewer names than the rows have cells; they count from the left"
        )
    names = ["", *names] if one_short else names
    body = line + 1 + sum(str(cell).count("\n") for cell in cells) * isinstance(cells, list)
    return Header(names + [""] * (widest - len(names)), body, one_short, line)


def _top_row(head: list[Row], width: int, spaced: bool) -> int:
    """The table's first row, be it names or data."""
    rows = [cells for _, cells in head]
    first = next((k for k, cells in enumerate(rows) if not _is_title(cells, width)), 0)
    regular = [cells for cells in rows if row_width(cells) == width][-_BELOW:]
    numeric = [
        k
        for k in range(min(width, _JUDGED))
        if 2 * sum(is_number(cells[k]) for cells in regular) > len(regular)
    ]

    def is_data(cells: Sequence[Any]) -> bool:
        sample = [cells[k] for k in numeric if k < len(cells)]
        fits = len(cells) == width or not spaced
        return fits and any(map(is_number, sample)) and not any(map(is_word, sample))

    # Go up from the first row of data, for as long as the rows have the table's shape.
    top = start = next((k for k in range(first, len(rows)) if is_data(rows[k])), first)
    while top > first and not _is_title(rows[top - 1], width):
        names = _names(rows[top - 1], width)
        prose = names[0].endswith(":") or (top - 1 > first and any(map(is_number, names)))
        may_name = top == start and (not spaced or (len(names) == width - 1 and not prose))
        if len(names) != width and not may_name:
            break
        top -= 1
    return top if all(any(map(is_word, cells)) for cells in rows[first:top]) else first


def _is_title(cells: Sequence[Any], width: int) -> bool:
    filled = [tidy(cell) for cell in cells if tidy(cell)]
    if filled[0].startswith(("#", "sep=")) and len(_names(cells, width)) != width:
        return True
    return is_word(filled[0]) and len(filled) < min(width, max(2, width // 2 + 1))


def _row_with_name(head: list[Row], top: int, width: int, target: Any) -> int | None:
    """The row that has the target's name: the first of the table's width, or else a longer one."""
    if target is None or (isinstance(target, int) and -width <= target < width):
        return None
    key, found = name_key(target), None
    for k in (top, *range(len(head))):
        cells = head[k][1]
        if row_width(cells) < width - (k == top) or not (k == top or any(map(is_word, cells))):
            continue
        names = _names(cells, width)
        if (k == top or is_word(key)) and key in map(name_key, names):
            found = k
            if len(names) <= width:
                break
    return found


def _looks_like_names(path: Path, head: list[Row], at: int) -> bool:
    line, cells = head[at]
    rows = [row[:_JUDGED] for _, row in head[at + 1 :]]
    pairs = list(zip(cells, itertools.zip_longest(*rows), strict=False))
    numeric = [(cell, column[:_BELOW]) for cell, column in pairs]
    numeric = [(cell, column) for cell, column in numeric if any(map(is_number, column))]
    above = [cell for cell, _ in numeric] if rows else cells
    words, numbers = any(map(is_word, above)), any(map(is_number, above))
    texts = list(map(tidy, cells[: row_width(cells)]))
    counting = list(map(str, range(len(texts))))
    if len(texts) > 2 and texts == ["", *counting[:-1]]:  # as pandas writes an array
        return True
    if numbers:
        doubtful = words or (len(texts) > 2 and texts == counting) or _are_labels(numeric)
    else:  # names do not turn up again among the levels below them
        doubtful = not words and any(is_word(cell) and cell in column for cell, column in pairs)
    if doubtful:
        raise DataError(
            f"{path.name}, line {line} could be names or data; set dataset.header={line} or "
            "dataset.header=none"
        )
    return words or not numbers


def _are_labels(numeric: Sequence[tuple[Any, Sequence[Any]]]) -> bool:
    """Whether numbers run like years or column numbers, and are unlike the data below them."""
    columns = [(_values([cell]), _values(column)) for cell, column in numeric if is_number(cell)]
    if not columns:
        return False
    row = np.concatenate([value for value, _ in columns])
    steps = np.diff(row)
    monotone = (steps > 0).all() or (steps < 0).all()
    years = monotone and ((row % 1 == 0) & (row >= 1800) & (row <= 2200)).all()
    counting = len(row) > 1 and row[0] in (0, 1) and (steps == 1).all()
    even = len(row) > 3 and monotone and np.allclose(steps, steps[0])
    unlike = sum(
        bool(value[0] % 1 == 0 and (below % 1 != 0).mean() > 0.5)
        or (len(below) > 1 and abs(value[0] - np.median(below)) > 3 * np.ptp(below) + 5)
        for value, below in columns
    )
    if (years or counting) and len(row) > 4 and len({below[0] for _, below in columns}) > 1:
        return not np.array_equal(np.diff([below[0] for _, below in columns]), steps)
    return bool(years or counting or even) and 2 * unlike > len(row)


def _values(cells: Sequence[Any]) -> Any:
    numbers = (parse(text, ".") or parse(text, ",") for text in map(tidy, cells))
    return np.array([number.value for number in numbers if number])


def _names(cells: Sequence[Any], width: int) -> list[str]:
    """Without quotes, or the mark before them: NumPy writes `# y x`, and NIST `Data: y x`."""
    names = [" ".join(tidy(cell).split()) for cell in cells[: row_width(cells)]]
    if len(names) > width and re.fullmatch(r"#+|%|//|\w+:", names[0]):
        del names[0]
    elif (behind := re.fullmatch(r"#+ ?([^\s#]+)", names[0])) and behind[1] not in names:
        names[0] = behind[1]
    return [n[1:-1] if len(n) > 2 and n[0] in QUOTES and n[-1] in QUOTES else n for n in names]
