"""Cells held as Arrow columns."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from qsc_datasets.files.cells import Row, filled_rows
from qsc_datasets.files.numbers import PADDING, tidy


@dataclass
class Block:
    lines: Any  # the line number of each row
    columns: list[Any]  # chunked arrays
    ragged: dict[int, int] = field(default_factory=dict)  # cells, by the line that they do not fit


def from_rows(rows: Iterable[Row], width: int, exact: bool = False) -> Block:
    """Short rows are padded unless `exact`: between spaces, an empty cell leaves no trace."""
    rows = list(filled_rows(rows))
    ragged = {
        line: len(cells)
        for line, cells in rows
        if len(cells) != width and (exact or any(map(tidy, cells[width:])))
    }
    columns = list(itertools.zip_longest(*(cells[:width] for _, cells in rows)))
    columns += [(None,) * len(rows)] * (width - len(columns))
    lines = np.array([line for line, _ in rows], dtype=int)
    return Block(lines, [pa.chunked_array([_array(cells)]) for cells in columns], ragged)


def _array(cells: Sequence[Any]) -> Any:
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {str}:
        return pa.array(cells, pa.string())
    if kinds == {bool}:
        return pa.array(cells, pa.bool_())
    if kinds <= {bool, int, float}:
        return pa.array(np.array(cells, dtype=float), from_pandas=True)
    return pa.array(map(_spelled, cells), pa.string())


def _spelled(cell: Any) -> str:
    """A worksheet's number among text is written without a mark, so any decimal mark reads it."""
    if not isinstance(cell, int | float):
        return tidy(cell)
    mantissa, _, exponent = repr(float(cell)).removesuffix(".0").partition("e")
    whole, _, fraction = mantissa.partition(".")
    shift = int(exponent or 0) - len(fraction)
    return whole + fraction + (f"e{shift}" if shift else "")


def joined(blocks: Sequence[Block], decimal: str | None) -> Block:
    """If a column has turned from numbers to text on the way, all of it becomes text."""
    columns = []
    for parts in zip(*(block.columns for block in blocks), strict=True):
        if any(part.type != parts[0].type for part in parts):
            parts = tuple(
                part if is_text(part) else pc.replace_substring(as_text(part), ".", decimal or ".")
                for part in parts
            )
        chunks = [chunk for part in parts for chunk in part.chunks]
        columns.append(pa.chunked_array(chunks, parts[0].type) if parts[1:] else parts[0])
    ragged = {line: count for block in blocks for line, count in block.ragged.items()}
    return Block(np.concatenate([block.lines for block in blocks]), columns, ragged)


def blank_rows(columns: Sequence[Any]) -> Any:
    if any(pa.types.is_floating(cells.type) and not cells.null_count for cells in columns):
        return np.empty(0, int)
    rows = np.flatnonzero(blank(columns[0]))
    for column in columns[1:]:
        if not len(rows):
            break
        rows = rows[blank(column.take(rows))]
    return rows


def is_text(cells: Any) -> bool:
    return bool(cells.type == pa.string())


def as_text(cells: Any) -> Any:
    """Any column's cells as tidy text, in which an empty cell is ""."""
    try:
        cells = cells.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):  # nested values, or raw bytes
        cells = pa.chunked_array([list(map(tidy, cells.to_pylist()))], pa.string())
    return pc.utf8_trim(cells.fill_null(""), PADDING)


def blank(cells: Any) -> Any:
    if pa.types.is_floating(cells.type):
        return mask(cells.is_null())
    return mask(pc.equal(as_text(cells), ""))


def matches(cells: Any, pattern: str) -> Any:
    return mask(pc.match_substring_regex(cells, pattern))


def may_hold(cells: Any, characters: str) -> bool:
    """A look at the bytes behind a text column, at the speed of memory."""
    contents = (data.to_pybytes() for chunk in cells.chunks if (data := chunk.buffers()[2]))
    return any(byte in content for content in contents for byte in characters.encode())


def mask(truths: Any) -> Any:
    return np.asarray(truths.fill_null(False), dtype=bool)


def distinct(cells: Any) -> tuple[Any, Any]:
    """A column's different spellings, made tidy, and which of them each row has."""
    if not is_text(cells):
        cells = as_text(cells)
    chunks = pc.dictionary_encode(cells, null_encoding="encode").chunks
    if not chunks:
        return pa.array([], pa.string()), np.empty(0, int)
    codes = np.concatenate([chunk.indices.to_numpy() for chunk in chunks])
    return as_text(chunks[-1].dictionary), codes
