"""Rows of cells, and finding a column by its name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qsc_datasets.dataset import DataError
from qsc_datasets.files.numbers import tidy

Row = tuple[int, Sequence[Any]]  # its line number and its cells


HEAD_ROWS = 200


@dataclass
class Columns:
    path: Path
    names: list[str]

    def position(self, wanted: str | int) -> int:
        """By name, whatever its case and spacing, or else by number from 0."""
        exact = [k for k, name in enumerate(self.names) if name == str(wanted)]
        key = name_key(wanted)
        found = exact or [k for k, name in enumerate(self.names) if name_key(name) == key]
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


def name_key(name: object) -> str:
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", tidy(name))).casefold()


def filled_rows(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if any(map(tidy, row[1])))


def row_width(cells: Sequence[Any]) -> int:
    return max((k + 1 for k, cell in enumerate(cells) if tidy(cell)), default=0)


def usual_width(rows: Iterable[Sequence[Any]]) -> int:
    counts = Counter(map(row_width, rows))
    return max(counts, key=lambda width: (counts[width] * (1 + (width > 1) * 3), width), default=0)
