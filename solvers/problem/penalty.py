"""The penalty: a convex function of x with a term for each entry."""

from typing import Any, ClassVar

import numpy as np
import scipy.sparse

from solvers.common import ROUNDING, Table, Vector, lazy, norm
from solvers.matrix import exact_product
from solvers.problem.point import Point

SHARE_IN_LEAST_SQUARES = 0.25
"""The start and the rank come from least squares with this share of the penalty's curvature. Any
positive share makes that problem definite wherever h is; a small one keeps the start near the data.
"""


class Penalty:
    """The ridge sum_j curvature_j x_j^2 / 2. It is false if that is zero, and then costs nothing.

    Attributes:
        curvature: the diagonal of its Hessian P. The linear algebra sees nothing else of it.
    """

    polyhedral: ClassVar[bool] = False
    """Whether it has kinks or limits too, which only some methods and one prover can take."""

    centred: ClassVar[bool] = True
    """Whether it is least at zero. Only then does a level set of h bound the norm of x in P."""

    def __init__(self, curvature: Vector, present: bool | None = None) -> None:
        self.curvature = self.weights = curvature
        self._present = bool(curvature.any()) if present is None else present

    @staticmethod
    def none(d: int) -> "Penalty":
        return Penalty(np.zeros(d), present=False)

    def __bool__(self) -> bool:
        return self._present

    def value(self, x: Vector) -> float:
        return float(self.gradient(x) @ x) / 2 if self._present else 0.0

    def gradient(self, x: Vector) -> Vector:
        return self.curvature * x

    def gradient_error(self, x: Vector) -> Vector:
        return 2 * ROUNDING * np.abs(self.gradient(x))

    def exact_gradient(self, x: Vector, shift: Vector) -> tuple[Table, Vector | float]:
        """Rows that sum to the gradient at x + shift, and the error of that sum."""
        return np.vstack([exact_product(self.curvature, part) for part in (x, shift)]), 0.0

    def slope_norm(self, x: Vector) -> float:
        """Of the gradient, in inv(P)."""
        return self.norm(x)

    def clipped(self, x: Vector) -> Vector:
        """The nearest point within its bounds."""
        return x

    def conjugate(self, slopes: Vector) -> float:
        """The most that slopes'x exceeds the penalty by, if the `free` entries of x stay zero."""
        return float(slopes * self.inverse @ slopes) / 2

    def norm(self, move: Vector) -> float:
        """In P."""
        return norm(np.sqrt(self.curvature) * move) if self._present else 0.0

    def along(self, x: Vector, direction: Vector) -> Vector:
        """The value at x, and its first two derivatives in this direction."""
        pull = self.curvature * direction
        return np.array([self.value(x), pull @ x, pull @ direction])

    def added_to(self, point: Point, basis: Table | None) -> Point:
        if not self._present:
            return point
        hessian = None if point.hessian is None else self.added_to_hessian(point.hessian, basis)
        sizes = point.hessian_sizes
        return point._replace(
            hessian_sizes=None if sizes is None or hessian is None else sizes + hessian.diagonal(),
            value=point.value + self.value(point.x),
            gradient=point.gradient + self.gradient(point.x),
            hessian=hessian,
        )

    def added_to_hessian(self, hessian: Table, basis: Table | None) -> Table:
        """With a basis, the Hessian is in its coordinates."""
        if not self._present:
            return hessian
        if basis is not None:
            rows = np.sqrt(self.curvature)[:, None] * basis
            return hessian + rows.T @ rows
        total = hessian.copy()
        total.flat[:: len(total) + 1] += self.curvature
        return total

    def sparse_hessian(self) -> Any:
        return scipy.sparse.diags_array(self.curvature)

    def is_alike_for(self, classes: int) -> bool:
        """Whether each column has one ridge for all its classes."""
        table = self.curvature.reshape(-1, classes)
        return classes == 1 or bool(np.all(table == table[:, :1]))

    @lazy
    def free(self) -> np.ndarray:
        """Which entries of x it leaves alone."""
        return self.curvature == 0

    @lazy
    def inverse(self) -> Vector:
        """Of P, and zero for the `free` entries."""
        return 1 / np.where(self.free, np.inf, self.curvature)

    @lazy
    def in_least_squares(self) -> "Penalty":
        return Penalty(SHARE_IN_LEAST_SQUARES * self.curvature, self._present)
