"""A Hessian that is never formed: products with it, and preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import blas

from solvers.common.arrays import Indices, Table, Vector
from solvers.linalg.base import Curvature
from solvers.linalg.cholesky import Cholesky
from solvers.linalg.factor import Factor, inverse_root
from solvers.linalg.free_columns import FreeColumns
from solvers.linalg.problem import Problem
from solvers.matrix.rows import RowVector
from solvers.problem.multinomial import MultinomialObjective
from solvers.problem.point import Point

_DAMPING = 0.1
"""The share of A's own diagonal in the preconditioner. The Hessian's smallest eigenvalues cluster
at the ridge, and scaling by the whole diagonal would spread them out."""
_LEAST_CENTRED = 1e-4  # of a column's squared norm: the estimate of what centring leaves can cancel
_EVEN = 0.99  # a column's mean square over its largest
_TIGHT = 1e-6  # on the squared residual, for a step that a proof will use
_MOST_PRODUCTS = 1000  # for such a step; a worse one only loosens the bound


class Preconditioner:
    """Eliminates the unpenalised columns, as centring does an intercept, and scales the others.

    Vectors are taken as tables with a column for each class. The classes share one elimination.
    """

    def __init__(self, problem: Problem, point: Point, earlier: "Preconditioner | None") -> None:
        """From an `earlier` one it takes the elimination, which costs a pass for each column."""
        free = earlier.free if earlier else problem.free_columns or _intercept(problem)
        s, ridge, K = point.curvatures, problem.objective.ridge, problem.objective.classes
        assert s is not None
        self.free: FreeColumns = free
        self.block, self._classes = free.factorize(s), K
        self._rows = np.unique(free.numbers // K)
        self.coupling: Table
        self._explained: Vector  # of each column's share of the Hessian's diagonal
        if earlier:
            self.coupling, self._explained = earlier.coupling, earlier._explained
        else:
            self.coupling, self._explained = _elimination(problem, free, s, self._rows)
        # The mean f'' stands for each row's, which saves a pass.
        mean = point.curvature_sum / problem.matrix.n
        diagonal = mean * problem.summary.norms[::K] ** 2
        centred = np.maximum(diagonal - mean * self._explained, _LEAST_CENTRED * diagonal)
        damped = (ridge.weights[::K] if ridge else 0.0) + _DAMPING * centred
        self.scales = 1 / np.where(damped > 0, damped, np.inf)
        self.scales[self._rows] = 0.0
        self.metric = free.inverse_ridge[::K] if problem.free_columns else _DAMPING * self.scales

    def _eliminated(self, gradient: Vector) -> Table:
        """What the gradient would be once the unpenalised coefficients were at their best."""
        table = gradient.reshape(-1, self._classes)
        if not self._rows.size:
            return table
        explained = self.coupling.T.dot(table[self._rows])
        return np.subtract(table, explained, out=explained)

    def apply(self, residual: Vector) -> Vector:
        move, numbers = self.scales[:, None] * self._eliminated(residual), self.free.numbers
        move[self._rows] = -self.coupling @ move
        flat = move.reshape(-1)
        flat[numbers] += self.block.solve(residual[numbers]) / _DAMPING
        return flat

    def ridge_norm(self, gradient: Vector) -> float:
        """About twice the gap that the ridge's certificate proves from this gradient. Where that
        does not apply, the diagonal stands in for the ridge, and this is a guess of lambda^2."""
        reduced, free = (
            self._eliminated(gradient),
            self.block.dual_norm(gradient[self.free.numbers]),
        )
        return float(np.einsum("jk,jk->j", reduced, reduced) @ self.metric) + free * free


def _elimination(
    problem: Problem, free: FreeColumns, s: RowVector, numbers: Indices
) -> tuple[Table, Vector]:
    """The weighted fit of each column by the free ones, and the sum of squares that it explains."""
    objective, K = problem.objective, problem.objective.classes
    if not numbers.size:
        return np.empty((0, problem.matrix.d // K)), np.zeros(problem.matrix.d // K)
    matrix = (
        objective.base_matrix() if isinstance(objective, MultinomialObjective) else problem.matrix
    )
    weights = RowVector(matrix, matrix.engine.defer(_row_sums, s, K))
    crossed = np.array([matrix.rmatvec(weights * column) for column in free.columns])
    root = inverse_root(crossed[:, numbers])[0]
    whitened = root.T @ crossed
    whitened[:, numbers] = 0.0
    return root @ whitened, (whitened**2).sum(axis=0) * (matrix.n / (weights.sum() or np.inf))


def _row_sums(s: Vector, classes: int) -> Vector:
    return s if classes == 1 else s.reshape(-1, classes).sum(axis=1)


def _intercept(problem: Problem) -> FreeColumns:
    """The first column whose entries all have one size, if there is one."""
    data, K = problem.summary, problem.objective.classes
    even = (data.norms**2 >= _EVEN * data.rows / K * data.maxima**2) & (data.maxima > 0)
    return FreeColumns.at(problem.objective, np.flatnonzero(even[::K])[:1])


class ConjugateGradient(Curvature):
    def __init__(
        self,
        problem: Problem,
        point: Point,
        earlier: Preconditioner | None = None,
        sketch: Factor | None = None,
    ) -> None:
        """A `sketch`, which is a factorised Hessian of a few rows, preconditions far better."""
        self.problem, self.point = problem, point
        self.preconditioner = Preconditioner(problem, point, earlier)
        self.precondition = sketch.solve if sketch else self.preconditioner.apply

    def matvec(self, v: Vector) -> Vector:
        problem, s, ridge = self.problem, self.point.curvatures, self.problem.objective.ridge
        assert s is not None
        problem.calls["hessian_products"] += 1
        product = problem.matrix.gram_matvec(s, v)
        if ridge:
            product += ridge.weights * v
        return product

    def solve(self, gradient: Vector) -> Vector:
        return self.solve_until(gradient, _TIGHT, lambda _, products: products >= _MOST_PRODUCTS)

    def solve_until(
        self, gradient: Vector, shrinkage: float, enough: Callable[[Vector, int], bool]
    ) -> Vector:
        """Iterate until the squared residual has shrunk by this factor, or until `enough` says so
        of the residual and the number of products."""
        solution, residual = np.zeros_like(gradient), gradient.copy()
        direction = self.precondition(residual)
        size = first_size = residual @ direction
        products = 0
        while size > shrinkage * first_size:
            image = self.matvec(direction)
            products += 1
            if not (curvature := direction @ image) > 0:  # f'' has underflowed
                return solution if products > 1 else direction
            # In place: with a million columns, fresh vectors would cost as much as the product.
            blas.daxpy(direction, solution, a=size / curvature)
            blas.daxpy(image, residual, a=-size / curvature)
            if enough(residual, products):
                break
            preconditioned = self.precondition(residual)
            last, size = size, residual @ preconditioned
            direction = blas.daxpy(direction, preconditioned, a=size / last)
        return solution


def curvature_at(problem: Problem, point: Point) -> Curvature:
    """The exact curvature, from whatever the point came with."""
    return ConjugateGradient(problem, point) if problem.matrix_free else Cholesky(problem, point)
