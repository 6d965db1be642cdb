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
