"""A sheet's chosen columns as numbers or levels, with errors that name the line and column."""

import unicodedata
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from qsc_datasets.dataset import DataError, require_choice
from qsc_datasets.files import arrow, numbers
from qsc_datasets.files.cells import listing
from qsc_datasets.files.column import Column, Parser
from qsc_datasets.files.decimals import given_mark
from qsc_datasets.files.sheet_mark import sheet_mark
from qsc_datasets.files.sheets import Reading, Sheet

_THREADED_ROWS = 2**15
_LISTED = 30  # columns with trouble, in one message


class Factor(NamedTuple):
    levels: list[str]  # in order
    codes: Any  # the level of each row


def _level_name(text: str) -> str:
    """Spellings that look the same are one level."""
    return unicodedata.normalize("NFC", " ".join(text.split()))


class Table:
    """Parses some columns of a sheet. `kept` masks the rows that will be fitted. A row is complete
    without the `optional` columns."""

    def __init__(
        self,
        sheet: Sheet,
        used: Sequence[int],
        reading: Reading,
        categorical: Collection[int] = (),
        optional: Collection[int] = (),
    ) -> None:
        require_choice("dataset.missing", reading.missing, "error", "drop")
        self.sheet, self.categorical, self.notes = sheet, categorical, list(sheet.notes)
        self.drops, self.optional = reading.missing == "drop", optional
        measured = [k for k in used if k not in categorical]
        decimal = given_mark(reading.decimal) or sheet.decimal or sheet_mark(sheet, measured)
        self.notes += ["read commas as decimal marks"] if decimal == "," else []
        self.parser, used = Parser(decimal, reading.na_values), list(dict.fromkeys(used))
        with ThreadPoolExecutor(pa.cpu_count()) as pool:
            apply: Any = pool.map if len(sheet.lines) > _THREADED_ROWS else map
            self.columns: dict[int, Column] = dict(zip(used, apply(self._parse, used), strict=True))
        self.kept = np.ones(len(sheet.lines), dtype=bool)

    def _parse(self, k: int) -> Column:
        return self.parser.column(self.sheet.columns[k], k in self.categorical)

    def gaps(self, k: int) -> Any:
        column = self.columns[k]
        gaps = np.isnan(column.values)
        return gaps if column.words is None else gaps & ~column.words

    def incomplete(self) -> Any:
        rows = np.zeros_like(self.kept)
        for k, column in self.columns.items():
            if not (column.complete or k in self.optional):
                rows |= self.gaps(k)
        return rows

    def settle(
        self, features: Collection[int] = (), target: int | None = None
    ) -> dict[int, Factor]:
        """Drop or refuse the incomplete rows, and return the columns of levels.

        Only `features` and the `target` may hold text.
        """
        gaps = self.incomplete() & self.kept
        if self.drops:
            self.kept &= ~gaps
        if not self.kept.any():
            empty = [self.sheet.names[k] for k in self.columns if gaps.any() and self.gaps(k).all()]
            cause = f"; nothing is in {listing(empty)}, so use dataset.exclude" if empty else ""
            raise DataError(f"{self.sheet.path.name} has no complete row of data{cause}")
        factors = self._factors(features, target)
        if not self.drops and gaps.any():
            row = gaps.argmax()
            k = next(k for k in self.columns if k not in self.optional and self.gaps(k)[row])
            closing = ", or closing lines with dataset.skip_footer" if gaps[row:].all() else ""
            cell = self.sheet.cell(k, row)  # a gap among numbers has lost its spelling
            shown = f" ({cell!r})" if cell else ""
            level = (
                (
                    ". In a column that dataset.categorical names, only an empty cell or one in "
                    "dataset.na_values is missing"
                )
                if k not in self.categorical and (k in features or k in factors)
                else ""
            )
            raise DataError(
                f"{self.sheet.place(k, row)}: the value is missing{shown}. Drop such rows with "
                f"dataset.missing=drop, or the column with dataset.exclude{closing}{level}"
            )
        self.notes += self._spelling_notes(factors)
        if gaps.any():
            line = self.sheet.lines[gaps.argmax()]
            self.notes.append(f"dropped {gaps.sum():,} row(s) with missing cells, from line {line}")
        return factors

    def values(self, k: int) -> Any:
        values = self.columns[k].values
        return values if self.kept.all() else values[self.kept]

    def target(self, k: int, classes: Factor | None) -> Any:
        """Its numbers, or those of its classes. A gap is NaN."""
        if classes is None:
            return np.array(self.values(k), dtype=float)
        return np.where(self.gaps(k)[self.kept], np.nan, classes.codes)

    def _factors(self, features: Collection[int], target: int | None) -> dict[int, Factor]:
        factors, troubles = {}, []
        for k, column in self.columns.items():
            words = None if column.words is None else column.words & self.kept
            if k in self.categorical or (words is not None and words.any()):
                factors[k] = self._factor(k)
                if trouble := self._trouble(k, factors[k], words, k in features, k == target):
                    troubles.append(trouble)
                    del factors[k]
        if troubles:
            more = (
                [f"... and {len(troubles) - _LISTED:,} more columns"]
                if len(troubles) > _LISTED
                else []
            )
            sound = [self.sheet.names[k] for k in factors]
            rest = f". The text in {listing(sound)} can be used as it is" if sound else ""
            raise DataError("\n".join([*troubles[:_LISTED], *more]) + rest)
        return factors

    def _factor(self, k: int) -> Factor:
        spellings, codes = arrow.distinct(self.sheet.columns[k])
        rows = np.flatnonzero(self.kept & ~self.gaps(k))
        values = np.full(len(spellings), np.inf)
        values[codes[rows]] = np.nan_to_num(self.columns[k].values[rows], nan=np.inf)
        present = np.flatnonzero(np.bincount(codes[rows], minlength=len(spellings)))
        texts = list(map(_level_name, spellings.take(present).to_pylist()))
        levels = list(
            dict.fromkeys(text for _, text in sorted(zip(values[present], texts, strict=True)))
        )
        number = {level: j for j, level in enumerate(levels)}
        renumbered = np.zeros(len(spellings), dtype=np.int32)
        renumbered[present] = [number[text] for text in texts]
        return Factor(levels, renumbered[codes[self.kept]])

    def _trouble(
        self, k: int, factor: Factor, words: Any, feature: bool, target: bool
    ) -> str | None:
        """Why a column with words in it is no column of levels."""
        sheet, levels = self.sheet, factor.levels
        if numbers.UNCALCULATED in levels:
            row = np.flatnonzero(self.kept)[
                np.argmax(factor.codes == levels.index(numbers.UNCALCULATED))
            ]
            return (
                f"{sheet.place(k, row)}: the formula has never been calculated. Open the workbook "
                "in a spreadsheet, recalculate it and save it"
            )
        if k in self.categorical:
            return None
        row, values = words.argmax(), self.columns[k].values[self.kept]
        start = f"{sheet.place(k, row)}: {sheet.cell(k, row)[:40]!r} is not a number"
        if numbers.is_number(sheet.cell(k, row)):
            return f"{start}. It has the other decimal mark; correct it, or set dataset.decimal"
        values, rows = values[~np.isnan(values)], int(words.sum())
        numeric = len(values) >= rows or 2 * len(np.unique(values)) >= len(levels)
        if numeric or not (feature or target):
            above = np.isnan(self.columns[k].values).argmin()  # rows before the first number
            if row < above and sheet.types is None:
                last = np.flatnonzero(words[:above])[-1]
                if all(np.isnan(column.values[last]) for column in self.columns.values()):
                    line = sheet.lines[last]
                    start += f". If the names are on line {line}, set dataset.header={line}"
            return (
                f"{start}. Leave out such rows with dataset.na_values and dataset.missing=drop, or "
                "closing lines with dataset.skip_footer"
                + (
                    ", or the column with dataset.exclude; or name it in dataset.categorical"
                    if feature
                    else ""
                )
            )
        rows += len(values)
        if len(levels) > min(rows - 1, rows / 2 + 1) and k not in self.optional:
            advice = (
                "Leave the column out with dataset.exclude" if feature else "Check dataset.target"
            )
            return (
                f"{start}, and {len(levels):,} of its {rows:,} cells differ, as names do. "
                f"{advice}, or name it in dataset.categorical"
            )
        return None

    def _spelling_notes(self, factors: dict[int, Factor]) -> Iterator[str]:
        for k in sorted(self.categorical):
            if odd := [level for level in factors[k].levels if level.lower() in numbers.MISSING]:
                yield (
                    f"column {self.sheet.label(k)}: kept {listing(odd)} among the levels; "
                    "dataset.na_values makes a cell missing"
                )
        truths = [self.sheet.names[k] for k, column in self.columns.items() if column.truths]
        if truths:
            yield f"read True as 1 and False as 0 in {listing(truths)}"
        for k, column in self.columns.items():
            if column.units and k not in factors:
                unit, *others = sorted(column.units, key=column.units.__getitem__)
                if others:
                    row = column.units[others[0]]
                    raise DataError(
                        f"{self.sheet.place(k, row)}: {self.sheet.cell(k, row)!r} is not in "
                        f"{unit}, as the rows above are. Convert it, or leave the column out with "
                        "dataset.exclude"
                    )
                how = "percentages as fractions" if unit == "%" else f"amounts in {unit}"
                yield f"column {self.sheet.label(k)}: read {how}"
