"""CSV files that survive a spreadsheet: what we write is inert, and what it saves still opens."""

import codecs
import csv
import functools
import io
import locale
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Spreadsheets write truth values in their own language.
_TRUE = "true 1 wahr vrai verdadero vero verdadeiro waar prawda sant sann sand tosi истина".split()
_FALSE = "false 0 falsch faux falso onwaar fałsz falskt usann falsk epätosi ложь".split()


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula. `from_text` undoes it."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def from_text(cell: str) -> str:
    return cell.removeprefix("'")


def rows_from(content: bytes, name: str) -> Iterator[list[str]]:
    """The rows that hold something, starting at the one with a column of this name."""
    text = _decoded(content).replace("\0", "").strip("\ufeff\x1a")
    header = re.search(rf"(?i)(?<![^\r\n])[^\r\n]*?\b{name}\b[^\r\n]*", text)
    if header is None:
        return
    delimiter = max(",;\t|", key=header[0].count)
    csv.field_size_limit(2**30)  # a long solve's history
    lines = io.StringIO(text[header.start() :], newline="")
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
        if any(cells := [cell.strip() for cell in row]):
            yield cells


def _decoded(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding)
    for encoding in ("utf-8", locale.getencoding()):  # Excel's plain CSV is in the local code page
        with suppress(UnicodeError):
            return content.decode(encoding)
    warnings.warn(
        "records that are not in UTF-8 were read as cp1252; check their names", stacklevel=1
    )
    return content.decode("cp1252")


@functools.lru_cache(2**16)  # most cells repeat
def plain_number(cell: str, whole: bool) -> str:
    """A number in Python's spelling. In a `whole` one, a mark before three digits groups them."""
    cell = re.sub(r"[\s'’]", "", cell).replace("\u2212", "-")
    if whole and re.fullmatch(r"\d{1,3}([.,])\d{3}(\1\d{3})*", cell):
        return re.sub("[.,]", "", cell)
    if "," in cell and "." in cell:
        cell = cell.replace(min(",.", key=cell.index), "")
    cell = cell.replace(",", ".")
    float(cell or "nan")
    return cell


def plain_truth(cell: str) -> str:
    if cell and cell.casefold() not in (*_TRUE, *_FALSE):
        raise ValueError(f"{cell!r} is neither True nor False")
    return cell and str(cell.casefold() in _TRUE)
