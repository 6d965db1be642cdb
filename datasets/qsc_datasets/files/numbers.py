"""Numbers as people and spreadsheets write them."""

import math
import re
from typing import NamedTuple

MISSING = frozenset({"", "?", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "-", "--", "."})
UNCALCULATED = "#UNCALCULATED!"  # stands for a worksheet's formula that has no value
PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\u200b\u200e\u200f\ufeff"
_CURRENCY = "$€£¥₹"
_SPACES = "' ’\u00a0\u202f\u2009"


class Number(NamedTuple):
    value: float
    unit: str  # a currency sign, "%" or nothing


def _grammar(decimal: str) -> re.Pattern[str]:
    group = f"[{_SPACES}{',' if decimal == '.' else '.'}]"
    whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:,\d\d)+,\d{{3}}|\d*"
    if decimal == ",":
        whole = rf"[1-9]\d{{0,2}}(?:{group}\d{{3}})+|\d*"
    return re.compile(
        rf"(?P<sign>[-+]?)(?:(?P<before>[{_CURRENCY}])\s*(?P<inner>-?))?"
        rf"(?P<whole>{whole})(?:[{decimal}](?P<fraction>\d*))?(?:[eEdD](?P<exponent>[-+]?\d+))?"
        rf"(?P<trailing>-?)\s*(?P<after>[{_CURRENCY}%]?)"
    )


_GRAMMARS = {decimal: _grammar(decimal) for decimal in ".,"}


def tidy(cell: object) -> str:
    return "" if cell is None else str(cell).strip(PADDING)


def parse(cell: str, decimal: str) -> Number | None:
    """None unless the cell is a finite number under this decimal mark."""
    text = cell.replace("\u2212", "-").replace("\u2013", "-").removeprefix("'")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    match = _GRAMMARS[decimal].fullmatch(text)
    if not match or not (match["whole"] or match["fraction"]):
        return None
    signs = match["sign"] + (match["inner"] or "") + match["trailing"]
    if len(signs) > 1 or (match["before"] and match["after"]):
        return None
    digits = re.sub(r"\D", "", match["whole"])
    exponent = int(match["exponent"] or 0) - 2 * (match["after"] == "%")
    value = float(f"{signs}{digits or 0}.{match['fraction'] or 0}e{exponent}")
    return Number(value, match["before"] or match["after"]) if math.isfinite(value) else None


def is_number(cell: object) -> bool:
    text = tidy(cell)
    return text.replace(".", "", 1).isdecimal() or bool(parse(text, ".") or parse(text, ","))


def is_word(cell: object) -> bool:
    return not is_number(cell) and tidy(cell).casefold() not in MISSING
