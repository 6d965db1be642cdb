"""What one pass over A learns at a point."""

import math
from collections.abc import Callable
from typing import NamedTuple

from solvers.common import Table, Vector
from solvers.matrix import RowVector, Sampling


class Accuracy(NamedTuple):
    """What is left of the rounding in a gradient that was found in twice the precision.

    Rounding t or f' by a relative r is like moving t by r times the row's sensitivity,
    |t| + |f'| / f''.
    """

    gradient_error: Vector  # from summation
    sensitivity_norm: float  # weighted by f''
    sensitivity_max: float
    slope_error: float = 0.0  # the 2-norm of the errors in f' that no such move accounts for


class ColumnSizes(NamedTuple):
    squares: Vector  # their sums, which a NaN or an infinity spoils
    maxima: Vector
    entries: int  # that A stores


class Point(NamedTuple):
    """The value, gradient and Hessian include the penalty. The rest are over the weighted rows."""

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
    product: Callable[[Vector], Vector] | None = None  # with the loss's Hessian, if they do not
    slope_sum: float | None = None  # a bound on |f'|_1, if one is known
    hessian_sizes: Vector | None = None  # if terms cancel in it: the diagonal without that
    column_sizes: ColumnSizes | None = None  # if the pass was also to measure A

    @staticmethod
    def at(x: Vector, value: float) -> "Point":
        """Of which only the value is known."""
        return Point(x, value, x[:0], None, None, 0.0, 0.0, 0.0)

    @property
    def finite(self) -> bool:
        # Squares nearly always stay finite, and `dot` costs a tenth of what `sum` does.
        diagonal = self.gradient if self.hessian is None else self.hessian.diagonal()
        sums = self.value + self.curvature_sum
        if math.isfinite(sums + self.gradient.dot(self.gradient) + diagonal.dot(diagonal)):
            return True
        return math.isfinite(sums + self.gradient.sum() + diagonal.sum())
