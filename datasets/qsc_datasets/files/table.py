"""From a sheet's cells to numbers, with an error that names the line and column of any trouble."""

import itertools
import math
import re
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from qsc_datasets.dataset import DataError, require_choice, whole_number
from qsc_datasets.files import numbers
from qsc_datasets.files.cells import Row
from qsc_datasets.files.numbers import tidy
from qsc_datasets.files.sheets import Reading, Sheet

_CHUNK_CELLS = 2**16
_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|average|mean):?", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    numbers: Any
    lines: Any
    texts: list[list[str]]
    notes: list[str]


def read_columns(
    sheet: Sheet, columns: Sequence[int], reading: Reading, text_columns: Sequence[int] = ()
) -> Table:
    require_choice("dataset.missing", reading.missing, "error", "drop")
    converter = _Converter(sheet, reading, _decimal_mark(sheet, columns, reading))
    parts, line_parts, dropped = [], [], []
    texts: list[list[str]] = [[] for _ in text_columns]
    for lines, cells in _chunks(sheet, reading):
        values = np.column_stack([converter.column(k, cells[k], lines) for k in columns])
        complete = ~np.isnan(values).any(axis=1)
        parts.append(values[complete])
        line_parts.append(lines[complete])
        dropped.extend(lines[~complete])
        for text, k in zip(texts, text_columns, strict=True):
            text.extend(sys.intern(tidy(cell)) for cell in itertools.compress(cells[k], complete))
    if not sum(map(len, parts)):
        raise DataError(f"{sheet.path.name} has no complete row of data")
    last = [tidy(column[-1]) for column in cells]
    if not reading.skip_footer and any(map(_TOTAL.fullmatch, last)) and complete[-1]:
        raise DataError(
            f"{sheet.path.name}, line {lines[-1]} looks like a row of totals; leave it out with "
            "dataset.skip_footer=1, or rename it"
        )
    notes = [*sheet.notes, *converter.notes()]
    if dropped:
        notes.append(f"dropped {len(dropped):,} row(s) with missing cells, from line {dropped[0]}")
    return Table(np.concatenate(parts), np.concatenate(line_parts), texts, notes)


def _without_footer(rows: Iterator[Row], count: int) -> Iterator[Row]:
    held = deque(itertools.islice(rows, count))
    for row in rows:
        held.append(row)
        yield held.popleft()


def _chunks(sheet: Sheet, reading: Reading) -> Iterator[tuple[Any, list[Sequence[Any]]]]:
    """Line numbers, and cells column by column."""
    width, footer = len(sheet.names), whole_number("dataset.skip_footer", reading.skip_footer, 0)
    rows = _without_footer(sheet.rows(), footer)
    while chunk := list(itertools.islice(rows, max(1, _CHUNK_CELLS // width))):
        for line, cells in chunk:
            # Between spaces an empty cell leaves no trace, so a short row cannot be aligned.
            if len(cells) != width and (sheet.delimiter == " " or any(map(tidy, cells[width:]))):
                raise DataError(
                    f"{sheet.path.name}, line {line} has {len(cells)} cells, but there are "
                    f"{width} columns; check its quotes, dataset.delimiter and dataset.header"
                )
        lines, table = zip(*chunk, strict=True)
        columns = list(itertools.zip_longest(*table, fillvalue=""))
        yield np.array(lines), columns + [("",) * len(lines)] * (width - len(columns))


def _decimal_mark(sheet: Sheet, columns: Sequence[int], reading: Reading) -> str:
    """Read on until some cell settles it. 1,234 alone does not, nor 1.234 between semicolons."""
    if reading.decimal is not None:
        if reading.decimal not in _MARKS:
            require_choice("dataset.decimal", reading.decimal, "point", "comma")
        return _MARKS[reading.decimal]
    doubt = None
    for lines, cells in _chunks(sheet, reading):
        tally = {".": 0, ",": 0}
        for k in columns:
            texts = [cell.strip() if isinstance(cell, str) else "" for cell in cells[k]]
            votes = numbers.decimal_votes(texts)
            tally = {mark: count + len(votes[mark]) for mark, count in tally.items()}
            for row in votes["?"]:
                if doubt is None and ("," in texts[row] or sheet.delimiter == ";"):
                    doubt = _place(sheet, k, lines[row]) + f": {texts[row]!r}"
        if any(tally.values()):
            return max(tally, key=tally.__getitem__)
    if doubt:
        raise DataError(
            f"{doubt} may have decimals or thousands; set dataset.decimal=point or comma"
        )
    return "."


def _place(sheet: Sheet, column: int, line: int) -> str:
    return f"{sheet.path.name}, line {line}, column {sheet.names[column] or column!r}"


class _Converter:
    def __init__(self, sheet: Sheet, reading: Reading, decimal: str) -> None:
        self.sheet, self.decimal, self.drop = sheet, decimal, reading.missing == "drop"
        self.missing = numbers.MISSING | {tidy(value).casefold() for value in reading.na_values}
        self.sentinels = [n.value for v in reading.na_values if (n := numbers.parse(tidy(v), "."))]
        self.units: dict[int, str] = {}

    def column(self, k: int, cells: Sequence[Any], lines: Any) -> Any:
        """Numbers, with NaN for a missing cell."""
        values = self._plain(cells)
        if values is None:
            # Measurements repeat, so each spelling is parsed once, at its first line.
            firsts = dict(zip(reversed(cells), lines[::-1], strict=True))
            known = {cell: self._careful(k, cell, firsts[cell]) for cell in dict.fromkeys(cells)}
            values = np.array([known[cell] for cell in cells])
        values[np.isin(values, self.sentinels)] = np.nan
        if not self.drop and np.isnan(values).any():
            row = np.isnan(values).argmax()
            raise DataError(
                f"{_place(self.sheet, k, lines[row])}: the value is missing. "
                "Drop such rows with dataset.missing=drop, or the column with dataset.exclude"
            )
        return values

    def _plain(self, cells: Sequence[Any]) -> Any:
        """The quick way, for a run of ordinary numbers."""
        try:
            joined = "\0".join(cells)
            if "_" in joined or (self.decimal == "," and "." in joined):
                return None
            plain = joined.replace(",", ".").split("\0") if self.decimal == "," else cells
            values = np.array(plain, dtype=float)
        except (TypeError, ValueError):
            return None
        return values if values.size == len(cells) and np.isfinite(values).all() else None

    def _careful(self, k: int, cell: Any, line: int) -> float:
        if isinstance(cell, int | float | Decimal) and not math.isinf(cell):
            return float(cell)
        text = tidy(cell)
        if text.casefold() in self.missing:
            return np.nan
        number = numbers.parse(text, self.decimal)
        if number is None:
            advice = (
                "It has the other decimal mark; correct it, or set dataset.decimal"
                if numbers.is_number(text)
                else "Leave the column out with dataset.exclude, closing lines with "
                "dataset.skip_footer, or such rows with dataset.na_values and dataset.missing=drop"
            )
            raise DataError(
                f"{_place(self.sheet, k, line)}: {text[:40]!r} is not a number. {advice}"
            )
        if number.unit and self.units.setdefault(k, number.unit) != number.unit:
            raise DataError(
                f"{_place(self.sheet, k, line)}: {text!r} is not in {self.units[k]}, as the rows "
                "above are. Convert it, or leave the column out with dataset.exclude"
            )
        return number.value

    def notes(self) -> list[str]:
        return ["read commas as decimal marks"] * (self.decimal == ",") + [
            f"column {self.sheet.names[k]!r}: "
            + ("read percentages as fractions" if unit == "%" else f"read amounts in {unit}")
            for k, unit in self.units.items()
        ]
