"""From a column's cells to numbers. Arrow parses the plain ones, and Python the others."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qsc_datasets.files import arrow, numbers

_PROBE = 64  # cells; a cast that fails is slow, so it is tried on these first
_TRUTHS = {"false": 0.0, "true": 1.0}


@dataclass
class Column:
    values: Any  # NaN for a missing cell or a word
    words: Any = None  # a mask of the cells that are neither numbers nor missing, if any are
    units: dict[str, int] = field(default_factory=dict)  # the first row of each
    truths: bool = False
    complete: bool = False  # whether it is known to have no gap


class Parser:
    def __init__(self, decimal: str | None, na_values: Sequence[Any]) -> None:
        """While the decimal mark is None, only numbers without one are plain."""
        self.decimal, self.foreign = decimal or ".", {".": "", ",": ".", None: "."}[decimal]
        extra = list(map(numbers.tidy, na_values))
        self.declared = {text.casefold() for text in extra}
        parsed = (numbers.parse(text, ".") or numbers.parse(text, self.decimal) for text in extra)
        self.sentinels = [number.value for number in parsed if number]
        self.gaps = pa.array([*numbers.MISSING, *self.declared, *map(str.lower, extra)])
        self.level_gaps = pa.array(["", *self.declared, *map(str.lower, extra)])  # NA is Namibia

    def column(self, cells: Any, categorical: bool = False) -> Column:
        if pa.types.is_floating(cells.type) and not (cells.null_count or self.sentinels):
            values = _floats(cells)
            if np.isfinite(values).all():  # the commonest case needs only this one scan
                return Column(values, complete=True)
        if pa.types.is_boolean(cells.type):
            column = Column(_floats(cells), truths=True)
        elif categorical and arrow.is_text(cells):
            column = self._by_spelling(cells, self.level_gaps)
        elif (values := self.plain(cells)) is not None:
            column = Column(values)
        else:
            column = self._by_spelling(cells, self.gaps)
        if sentinels := self.sentinels:
            if pa.types.is_floating(cells.type):  # a float32 holds -999.9 only roughly
                with np.errstate(over="ignore"):
                    sentinels = [*sentinels, *np.array(sentinels, cells.type.to_pandas_dtype())]
            column.values = np.where(np.isin(column.values, sentinels), np.nan, column.values)
        return column

    def plain(self, cells: Any) -> Any:
        """None unless every cell is a plain number or missing."""
        if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
            return None if np.isinf(values := _floats(cells)).any() else values
        if not arrow.is_text(cells):
            return None
        if self.foreign and arrow.may_hold(cells, self.foreign):
            return None
        parts = []
        for chunk in cells.chunks:
            if self.decimal == ",":
                chunk = pc.replace_substring(chunk, ",", ".")
            if (part := _cast(chunk)) is None and (part := _cast(self._nulled(chunk))) is None:
                return None
            parts.append(part)
        return parts[0] if len(parts) == 1 else np.concatenate([[], *parts])

    def _nulled(self, cells: Any) -> Any:
        cells = pc.ascii_trim_whitespace(cells)
        return pc.if_else(pc.is_in(pc.ascii_lower(cells), self.gaps), None, cells)

    def _by_spelling(self, cells: Any, gaps: Any) -> Column:
        spellings, codes = arrow.distinct(cells)
        lowered = pc.utf8_lower(spellings)
        words = ~arrow.mask(pc.is_in(lowered, gaps))
        values, units = np.full(len(spellings), np.nan), {}
        if words.any() and arrow.matches(lowered, "^(true|false|0|1)$")[words].all():
            texts = lowered.filter(words).to_pylist()
            values[words] = [_TRUTHS[text] if text in _TRUTHS else float(text) for text in texts]
            return Column(values[codes], truths=not _TRUTHS.keys().isdisjoint(texts))
        hopeful = words & ~arrow.matches(lowered, "[a-cf-z]")
        for k, text in zip(
            np.flatnonzero(hopeful), spellings.filter(hopeful).to_pylist(), strict=True
        ):
            if number := numbers.parse(text, self.decimal):
                values[k], words[k] = number.value, False
                if number.unit and number.unit not in units:
                    units[number.unit] = int(np.argmax(codes == k))
        # Among other words, "none" is an answer and not a gap.
        if "none" not in self.declared and words.any() and np.isnan(values).all():
            words |= arrow.mask(pc.equal(lowered, "none"))
        return Column(values[codes], words[codes] if words.any() else None, units)


def _cast(cells: Any) -> Any:
    try:
        if len(cells) > _PROBE:
            cells[:_PROBE].cast(pa.float64())
        values = cells.cast(pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    finite = np.count_nonzero(np.isfinite(values)) == len(values) - cells.null_count
    return values if finite else None


def _floats(cells: Any) -> Any:
    if cells.num_chunks > 1 and pa.types.is_floating(cells.type):
        # Fresh memory costs less from NumPy than from Arrow's pool.
        return np.concatenate([c.to_numpy(zero_copy_only=False) for c in cells.chunks], dtype=float)
    return np.asarray(cells.to_numpy(), dtype=float)
