"""Checks on single arguments, whose errors name the argument."""

import math
import numbers
import secrets
from collections.abc import Collection
from typing import Any

# The built-in types come first, since asking an abstract class is slow.
_REAL, _WHOLE = (float, int, numbers.Real), (int, numbers.Integral)


def number(name: str, value: Any, zero: bool = False) -> float:
    """A finite number above zero, or from zero."""
    finite = isinstance(value, _REAL) and 0 <= float(value) < math.inf
    if not finite or not (value or zero):
        kind = "non-negative" if zero else "positive"
        raise ValueError(f"{name} must be a {kind}, finite number; got {value!r}")
    return float(value)


def count(name: str, value: Any, least: int = 0) -> int:
    if not isinstance(value, _WHOLE) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}; got {value!r}")
    return int(value)


def choice(name: str, value: Any, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(options)}; got {value!r}")


def seed(value: Any) -> int:
    return secrets.randbits(63) if value is None else count("seed", value)
