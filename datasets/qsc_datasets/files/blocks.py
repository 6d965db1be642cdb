"""The body of a text table, a block at a time.

Arrow parses a block straight to numbers if it can, or else to text. The csv module cuts only a
block whose rows differ in length or span lines.
"""

import io
import itertools
import re
from collections import deque
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from qsc_datasets.files import arrow
from qsc_datasets.files.arrow import Block
from qsc_datasets.files.column import Parser
from qsc_datasets.files.delimited import line_breaks, split_lines, squeezed

_PIECE = 2**21  # bytes
_COLUMN_PIECE = 2**11  # a block costs something for each column, so wide tables get longer ones
_GAPS = ["", "?", "NA", "N/A", "NaN", "nan", "NULL"]  # the commonest of numbers.MISSING
_NO_MARK = "\x01"  # as a decimal point, it admits only numbers without one


@dataclass
class BlockReader:
    path: Path
    delimiter: str
    width: int
    decimal: str | None
    numeric: set[int]  # the columns that have held only plain numbers so far
    parser: Parser

    @property
    def piece_size(self) -> int:
        return max(_PIECE, _COLUMN_PIECE * self.width)

    def blocks(self, texts: Iterator[bytes], line: int) -> Iterator[Block]:
        """From runs of whole lines, the first of which starts at this line."""
        if self.delimiter == " ":
            texts = ("\n".join(map(squeezed, t.decode().split("\n"))).encode() for t in texts)
        with ThreadPoolExecutor(pa.cpu_count()) as pool:
            # Threads parse ahead, in the hope that a piece starts with a row and is regular.
            jobs = ((text, pool.submit(self._parsed, text, {*self.numeric})) for text in texts)
            pieces = _ahead(jobs, pa.cpu_count() + 1)
            for text, job in pieces:
                if parsed := job.result():
                    block, count = parsed
                else:
                    block, count = self._row_by_row(text, (text for text, _ in pieces), line)
                block.lines += line
                line += count
                yield self._with_numbers(block)

    def _parsed(self, text: bytes, numeric: set[int]) -> tuple[Block, int] | None:
        """A block with its lines counted from 0, and how many lines the text has."""
        padded = self.delimiter != " " and b'"' in text and b' "' in text
        if padded and re.search(rf'[\n{re.escape(self.delimiter)}] +"', "\n" + text.decode()):
            return None  # Arrow does not see a quote behind a space
        columns = self._columns(text, numeric) if numeric else None
        # As a number, "?" looks blank too, and Arrow takes "inf".
        if (
            columns
            and not len(arrow.blank_rows(columns))
            and _finite([columns[k] for k in numeric])
        ):
            return Block(np.arange(len(columns[0])), columns), len(columns[0])
        if not (columns := self._columns(text, set())):
            return None
        count = len(columns[0])
        kept = np.delete(np.arange(count), arrow.blank_rows(columns))
        return Block(kept, [c.take(kept) for c in columns] if len(kept) < count else columns), count

    def _row_by_row(self, text: bytes, later: Iterator[bytes], first: int) -> tuple[Block, int]:
        """A row may go on in a later piece, and then that is read too."""
        rows, count = [], 0

        def lines() -> Iterator[str]:
            nonlocal count
            for piece in itertools.chain([text], later):
                count += piece.count(b"\n")
                yield from io.StringIO(piece.decode(), newline=None)

        for line, cells in split_lines(lines(), self.delimiter, self.path, first):
            rows.append((line, cells))
            if line + line_breaks(cells) + 1 >= first + count:
                break
        block = arrow.from_rows(rows, self.width, exact=self.delimiter == " ")
        block.lines -= first
        return block, count

    def _with_numbers(self, block: Block) -> Block:
        for k in [k for k in self.numeric if arrow.is_text(block.columns[k])]:
            if (values := self.parser.plain(block.columns[k])) is None:
                self.numeric.remove(k)
            else:
                block.columns[k] = pa.chunked_array([pa.array(values, from_pandas=True)])
        return block

    def _columns(self, content: bytes, numeric: set[int]) -> list[Any] | None:
        """None unless each line is a row, all have as many cells, and the numbers are plain."""
        delimiter, quoted = self.delimiter, b'"' in content
        first = content[: content.find(b"\n")].decode().removesuffix("\r")
        margin = len(first) - len(first.rstrip(delimiter))  # empty cells after the last column
        count = max(self.width, min(self.width + margin, first.count(delimiter) + 1))
        types = {str(k): pa.float64() if k in numeric else pa.string() for k in range(count)}
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(content),
                pyarrow.csv.ReadOptions(
                    column_names=list(types), block_size=min(len(content), 2**30), use_threads=False
                ),
                pyarrow.csv.ParseOptions(
                    delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False
                ),
                pyarrow.csv.ConvertOptions(
                    column_types=types,
                    null_values=_GAPS,
                    decimal_point=self.decimal or _NO_MARK,
                    check_utf8=False,
                ),
            )
        except ValueError:
            return None
        columns, rows = table.columns, np.count_nonzero(np.frombuffer(content, np.uint8) == 10)
        if table.num_rows != rows or (quoted and "\n" in str(columns[-1][-1].as_py())):
            return None  # a cell spans lines, or the last quote is open
        beyond = columns[self.width :]
        return columns[: self.width] if all(arrow.blank(cells).all() for cells in beyond) else None


def _finite(columns: list[Any]) -> bool:
    cells = pa.chunked_array([chunk for column in columns for chunk in column.chunks])
    return bool(pc.all(pc.is_finite(cells), min_count=0).as_py())


def _ahead(items: Iterator[Any], count: int) -> Iterator[Any]:
    """The same items, each made `count` steps before its turn."""
    made = deque(itertools.islice(items, count))
    while made:
        made.extend(itertools.islice(items, 1))
        yield made.popleft()
