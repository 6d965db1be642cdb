"""Telling the decimal mark. 1,234 alone does not settle it, nor 1.234 between semicolons."""

from collections.abc import Iterable
from typing import Any

from qsc_datasets.dataset import require_choice
from qsc_datasets.files.numbers import parse, tidy

_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}
_ENOUGH_VOTES = 200


def given_mark(option: str | None) -> str | None:
    if option is not None and option not in _MARKS:
        require_choice("dataset.decimal", option, "point", "comma")
    return option and _MARKS[option]


def voted_mark(cells: Iterable[Any]) -> str | None:
    """The mark that most cells need, if any needs one."""
    votes = {".": 0, ",": 0}
    for cell in map(tidy, cells):
        if "." in cell or "," in cell:
            point, comma = parse(cell, "."), parse(cell, ",")
            votes["." if point else ","] += bool(point) != bool(comma)
            if sum(votes.values()) == _ENOUGH_VOTES:
                break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None
