"""Array types and the float64 facts that the error bounds rest on."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Vector: TypeAlias = NDArray[np.float64]
Table: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]

ROUNDING = 2.0**-52  # twice the unit roundoff: the slack pays for second-order terms


def norm(vector: Vector) -> float:
    """The 2-norm, without the overhead of `np.linalg.norm` on short vectors."""
    return math.sqrt(vector @ vector)


def accurate_residual(rows: Table, x: Vector, b: Vector) -> Vector:
    """rows @ x - b, as if computed in twice the precision (Ogita, Rump and Oishi's Dot2)."""
    terms = rows * x
    (rows_high, rows_low), (x_high, x_low) = _halves(rows), _halves(x)
    lost = ((rows_high * x_high - terms) + rows_high * x_low + rows_low * x_high) + rows_low * x_low
    error = lost.sum(axis=1)
    terms = np.column_stack([terms, -b])
    while terms.shape[1] > 1:
        half = terms.shape[1] // 2
        left, right = terms[:, :half], terms[:, half : 2 * half]
        total = left + right
        right_part = total - left
        error += ((left - (total - right_part)) + (right - right_part)).sum(axis=1)
        terms = np.column_stack([total, terms[:, 2 * half :]])
    return terms[:, 0] + error


def _halves(values: Vector) -> tuple[Vector, Vector]:
    """Split into two 26-bit parts, whose products are exact."""
    spread = values * (2.0**27 + 1)
    high = spread - (spread - values)
    return high, values - high
