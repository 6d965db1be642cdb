"""h(x) = F(Ax - b) for a user's own F, which sees all the residuals at once."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.common import ROUNDING, Table, Vector, max_abs, norm
from solvers.losses.joint import JointLoss
from solvers.matrix import ALL_ROWS, Block, Partitioned, Sampling, each
from solvers.problem.objective import Objective
from solvers.problem.point import Accuracy, Point


@dataclass
class JointObjective(Objective):
    loss: JointLoss

    is_sum = by_rows = has_dual_step = False

    def _checked(self, method: str, *vectors: Vector) -> Vector:
        result = np.asarray(getattr(self.loss, method)(*(v.copy() for v in vectors)), float)
        expected = () if method == "value" else vectors[0].shape
        if result.shape != expected:
            raise ValueError(
                f"loss: {type(self.loss).__name__}.{method} must return the shape {expected}; "
                f"got {result.shape}"
            )
        return result

    def _loss_at(self, x: Vector, sampling: Sampling | None, basis: Any, measure: bool) -> Point:
        """Nothing bounds F's Hessian, so the rounding of t is found, and its effect measured."""
        matrix = self.matrix
        t, lost = matrix.reduce(_residuals, self.b, x, merge=each(np.append, np.append))
        slopes, value = self._checked("gradient", t), float(self._checked("value", t))
        noise = 2 * math.sqrt(abs(lost @ self._checked("hessian_product", t, lost)))
        hessian, sizes, steepest = self._hessian(t, basis) if sampling else (None, None, 0.0)
        relative, depth = ROUNDING * (self.loss.rounding + 2), matrix.sum_depth + self.loss.rounding
        norms = np.sqrt(matrix.reduce(lambda block: block.column_sizes()[0]))
        return Point(
            x=x,
            value=value if math.isfinite(value) else math.inf,
            gradient=matrix.rmatvec(matrix.split(slopes)),
            hessian=hessian,
            sampling=sampling and ALL_ROWS,
            slope_norm=norm(slopes),
            curvature_sum=steepest * t.size,
            curvature_max=steepest,
            accuracy=Accuracy(
                ROUNDING * depth * norm(slopes) * norms,
                noise / relative,
                2 * max_abs(lost) / relative,
            ),
            hessian_sizes=sizes,
        )

    def with_accurate_gradient(self, point: Point) -> Point:
        return point  # it is always evaluated as accurately as it can be

    def _hessian(self, t: Vector, basis: Table | None) -> tuple[Table, Vector, float]:
        """From a product for each column. Also a diagonal that bounds the terms of each entry, and
        the most by which a product lengthened its column."""
        matrix = self.matrix
        if basis is None:
            columns = [matrix.column(j).to_array() for j in range(matrix.d)]
        else:
            columns = [matrix.matvec(direction).to_array() for direction in basis.T]
        images = np.reshape(columns, (len(columns), t.size))
        products = np.reshape(
            [self._checked("hessian_product", t, u) for u in images], images.shape
        )
        squares = np.einsum("ji,ji->j", images, images)
        growth = np.linalg.norm(products, axis=1) / np.sqrt(np.where(squares > 0, squares, 1.0))
        hessian, steepest = images @ products.T, float(growth.max(initial=0.0))
        # The products' terms are as large as their columns allow, even where an entry is small.
        return (hessian + hessian.T) / 2, steepest * squares, steepest

    def along(self, residuals: Partitioned, image: Partitioned, length: float) -> Vector:
        join, sizes = self.matrix.engine.join, self.matrix.sizes
        u = join(image, sizes)
        t = join(residuals, sizes) + length * u
        slope, bend = self._checked("gradient", t) @ u, self._checked("hessian_product", t, u) @ u
        return np.array([self._checked("value", t), slope, bend])


def _residuals(block: Block, b: Vector, x: Vector) -> tuple[Any, Any]:
    """Ax - b, correctly rounded but for a second order, and what that rounding lost."""
    t = block.accurate_residual(x, b)
    total = b + t
    part = total - b
    return t, block.accurate_residual(x, total) - ((b - (total - part)) + (t - part))
