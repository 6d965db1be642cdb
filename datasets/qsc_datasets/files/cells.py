"""Rows of cells, and finding a column by its name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from qsc_datasets.dataset import DataError
from qsc_datasets.files.numbers import is_number, tidy

Row = tuple[int, Sequence[Any]]  # its line number and its cells

HEAD_ROWS = 200
QUOTES = "'\"`‘’“”"
_HEAD_CELLS = 2**17
_SAMPLE_ROWS = 25


@dataclass
class Columns:
    path: Path
    names: list[str]

    def position(self, wanted: str | int) -> int:
        """By name, whatever its case and spacing, or else by number from 0."""
        alike = self._by_key.get(name_key(wanted), [])
        found = [k for k in alike if self.names[k] == str(wanted)] or alike
        if len(found) == 1:
            return found[0]
        if found:
            raise DataError(
                f"{self.path.name}: columns {found} are all named {wanted!r}; choose by number"
            )
        if isinstance(wanted, int) and -len(self.names) <= wanted < len(self.names):
            return wanted % len(self.names)
        raise DataError(f"{self.path.name} has no column {wanted!r}; it has {self.listed()}")

    def listed(self) -> str:
        prose = any(name.endswith(":") for name in self.names[:1])
        return listing(self.names) + (
            ". If the names are further down, set dataset.header" if prose else ""
        )

    @cached_property
    def _by_key(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for k, name in enumerate(self.names):
            positions.setdefault(name_key(name), []).append(k)
        return positions


def listing(names: Sequence[Any], most: int = 30) -> str:
    return ", ".join(map(repr, names[:most])) + (", ..." if len(names) > most else "")


def name_key(name: object) -> str:
    text = unicodedata.normalize("NFKC", tidy(name))
    return re.sub(r"[\s_]+", " ", text.lstrip("# ").strip(QUOTES) or text).casefold()


def filled_rows(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if any(map(tidy, row[1])))


def head_of(rows: Iterable[Row]) -> list[Row]:
    """Enough rows to show the layout; fewer if they are very long."""
    head, cells = [], 0
    for row in filled_rows(rows):
        head.append(row)
        cells += len(row[1])
        if len(head) == HEAD_ROWS or (cells > _HEAD_CELLS and len(head) >= _SAMPLE_ROWS):
            break
    return head


def row_width(cells: Sequence[Any]) -> int:
    return next((k + 1 for k in reversed(range(len(cells))) if tidy(cells[k])), 0)


def usual_width(rows: Iterable[Sequence[Any]]) -> int:
    """Rows of numbers that follow one another outvote many lines of prose."""
    votes: Counter[int] = Counter()
    width = 0
    for cells in rows:
        previous, width = width, row_width(cells)
        sample = cells[max(0, width - 6) : width]
        numeric = width == previous and 2 * sum(map(is_number, sample)) >= len(sample)
        votes[width] += 1 if width < 2 else 80 if numeric else 4
    return max(votes, key=lambda width: (votes[width], width), default=0)
