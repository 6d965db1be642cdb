"""Array types and the float64 facts that the error bounds rest on."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Table: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

ROUNDING = 2.0**-52  # twice the unit roundoff: the slack pays for second-order terms


def norm(vector: Vector) -> float:
    """The 2-norm. On short vectors, `np.linalg.norm` and even `@` cost more than `dot`."""
    return math.sqrt(vector.dot(vector))


def require_unmasked(name: str, array: object) -> None:
    if np.ma.is_masked(array):
        raise ValueError(f"{name} has masked entries; fill them or drop their rows")


def name_columns(columns: Sequence[int], names: Sequence[str] | None, most: int = 12) -> str:
    """For a message: "column 3", or "columns 'age', 'town'"."""
    shown = [repr(names[j]) if names else str(j) for j in columns[:most]]
    rest = f" and {len(columns) - most} more" if len(columns) > most else ""
    return f"{'columns' if len(columns) > 1 else 'column'} {', '.join(shown)}{rest}"


def max_abs(vector: Vector) -> float:
    """max |vector|, without a temporary."""
    return max(np.maximum.reduce(vector, None), -np.minimum.reduce(vector, None))
