"""h(x) = F(Ax - b) for a user's own F, which sees all the residuals at once."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse

from solvers.common import ROUNDING, Table, Vector, lazy, max_abs, norm
from solvers.losses.joint import JointLoss
from solvers.matrix import ALL_ROWS, Block, Partitioned, Sampling, each, stacked
from solvers.problem.objective import Objective
from solvers.problem.point import Accuracy, Point

_NOT_CONVEX = 0.5  # of the largest entry: cancellation may leave smaller ones below zero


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

    def _whole(self, t: Vector) -> Any:
        if (whole := self.loss.whole_hessian(t.copy())) is None:
            return None
        sparse = scipy.sparse.issparse(whole)
        whole = scipy.sparse.csr_array(whole, dtype=float) if sparse else np.asarray(whole, float)
        if whole.shape != (t.size, t.size):
            raise ValueError(
                f"loss: {type(self.loss).__name__}.whole_hessian must return the shape "
                f"{(t.size, t.size)}; got {whole.shape}"
            )
        if (diagonal := whole.diagonal()).min() < -_NOT_CONVEX * max_abs(diagonal):
            raise ValueError(
                f"loss: {type(self.loss).__name__}.whole_hessian has a negative entry on its "
                "diagonal, which no convex function's has"
            )
        return whole

    def _residuals(self, x: Vector) -> tuple[Vector, Vector]:
        return self.matrix.reduce(_residuals, self.b, x, merge=each(np.append, np.append))

    @lazy
    def _rows(self) -> Any:
        return stacked([rows for rows, _, _ in self.gather()])

    @lazy
    def _squares(self) -> Vector:
        return self.matrix.reduce(lambda block: block.column_sizes()[0])

    def _loss_at(self, x: Vector, sampling: Sampling | None, basis: Any, measure: bool) -> Point:
        t, lost = self._residuals(x)
        whole = self._whole(t) if sampling else None
        hessian, sizes, steepest = self._hessian(t, whole, basis) if sampling else (None, None, 0.0)
        point = self._point_at(x, t, lost, self._times(t, whole), steepest)
        return point._replace(hessian=hessian, hessian_sizes=sizes, sampling=sampling and ALL_ROWS)

    def evaluate_by_row(self, x: Vector, measure: bool = False) -> Point:
        """The curvatures serve only to precondition. Without the whole Hessian they are all one
        number, which a product finds."""
        (t, lost), matrix = self._residuals(x), self.matrix
        times = self._times(t, whole := self._whole(t))
        if whole is None:
            probe = np.random.default_rng(0).choice([-1.0, 1.0], t.size)
            diagonal = np.full(t.size, steepest := max_abs(times(probe)))
        else:
            diagonal, steepest = whole.diagonal(), _norm_bound(whole)

        def product(v: Vector) -> Vector:
            return matrix.rmatvec(matrix.split(times(matrix.matvec(v).to_array())))

        point = self._point_at(x, t, lost, times, steepest)
        point = point._replace(
            curvatures=matrix.split(diagonal), product=product, sampling=ALL_ROWS
        )
        return self.penalty.added_to(point, None)

    def sparse_hessian(self, x: Vector) -> tuple[Any, Vector] | None:
        if not scipy.sparse.issparse(whole := self._whole(self._residuals(x)[0])):
            return None
        rows = scipy.sparse.csr_array(self._rows)
        hessian = rows.T @ (whole @ rows)
        return (hessian + hessian.T) / 2, _norm_bound(whole) * self._squares

    def _times(self, t: Vector, whole: Any) -> Callable[[Vector], Vector]:
        return partial(self._checked, "hessian_product", t) if whole is None else whole.dot

    def _point_at(
        self, x: Vector, t: Vector, lost: Vector, times: Callable[[Vector], Vector], steepest: float
    ) -> Point:
        """Nothing bounds F's Hessian, so the rounding of t is found, and its effect measured."""
        matrix, noise = self.matrix, 2 * math.sqrt(abs(lost @ times(lost)))
        slopes, value = self._checked("gradient", t), float(self._checked("value", t))
        relative, depth = ROUNDING * (self.loss.rounding + 2), matrix.sum_depth + self.loss.rounding
        return Point(
            x=x,
            value=value if math.isfinite(value) else math.inf,
            gradient=matrix.rmatvec(matrix.split(slopes)),
            hessian=None,
            sampling=None,
            slope_norm=norm(slopes),
            curvature_sum=steepest * t.size,
            curvature_max=steepest,
            accuracy=Accuracy(
                ROUNDING * depth * norm(slopes) * np.sqrt(self._squares),
                noise / relative,
                2 * max_abs(lost) / relative,
            ),
        )

    def with_accurate_gradient(self, point: Point) -> Point:
        return point  # it is always evaluated as accurately as it can be

    def _hessian(self, t: Vector, whole: Any, basis: Table | None) -> tuple[Table, Vector, float]:
        """Also a diagonal that bounds the terms of each entry, and the most by which F's Hessian
        lengthens a column."""
        rows = self._rows if basis is None else self._rows @ basis
        if whole is not None:
            hessian, steepest = rows.T @ (whole @ rows), _norm_bound(whole)
            hessian = hessian.toarray() if scipy.sparse.issparse(hessian) else hessian
            squares = self._squares if basis is None else np.einsum("ij,ij->j", rows, rows)
            return (hessian + hessian.T) / 2, steepest * squares, steepest
        images = np.ascontiguousarray((rows.toarray() if scipy.sparse.issparse(rows) else rows).T)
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


def _norm_bound(symmetric: Any) -> float:
    return float(abs(symmetric).sum(axis=1).max())
