"""What one pass over A learns at a point."""

import math
from typing import NamedTuple

import numpy as np

from solvers.arrays import Table, Vector
from solvers.matrix.rows import RowVector
from solvers.matrix.terms import Sampling


class Accuracy(NamedTuple):
    """What is left of the rounding in a gradient that was found in twice the precision.

    Rounding t or f' by a relative r is like moving t by r times the row's sensitivity,
    |t| + |f'| / f''.
    """

    gradient_error: Vector  # from summation
    sensitivity_norm: float  # weighted by f''
    sensitivity_max: float


class Point(NamedTuple):
    """The value, gradient and Hessian include the ridge. The rest are over the weighted rows."""

    x: Vector
    value: float
    gradient: Vector
    hessian: Table | None
    sampling: Sampling | None  # which rows are in the Hessian
    slope_norm: float  # |f'|_2
    curvature_sum: float
    curvature_max: float
    accuracy: Accuracy | None = None
    curvatures: RowVector | None = None  # each row's f'', which stands in for a Hessian

    @property
    def finite(self) -> bool:
        sums = self.value + self.curvature_sum + np.add.reduce(self.gradient)
        if self.hessian is not None:
            sums += np.add.reduce(self.hessian.diagonal())
        return math.isfinite(sums)
