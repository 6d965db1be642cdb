"""The preconditioner of conjugate gradients, which needs no Gram matrix."""

import numpy as np

from solvers.common import Indices, Table, Vector
from solvers.linalg.dense_factor import inverse_root
from solvers.linalg.free_columns import FreeColumns
from solvers.matrix import RowVector
from solvers.problem import Problem

_DAMPING = 0.1
"""The share of A's own diagonal in the preconditioner. The Hessian's smallest eigenvalues cluster
at the ridge, and scaling by the whole diagonal would spread them out."""
_LEAST_CENTRED = 1e-4  # of a column's squared norm: the estimate of what centring leaves can cancel
_EVEN = 0.99  # a column's mean square over its largest


class Preconditioner:
    """Eliminates the unpenalised columns, as centring does an intercept, and scales the others.

    Vectors are taken as tables with a column for each class. The classes share one elimination.

    Args:
        problem: has the matrix and the ridge.
        free: its unpenalised columns, if they are few.
        s: the weights of the rows.
        earlier: one whose elimination will still do, since a new one costs a pass for each column.
    """

    def __init__(
        self,
        problem: Problem,
        free: FreeColumns | None,
        s: RowVector,
        earlier: "Preconditioner | None" = None,
    ) -> None:
        penalty, K = problem.objective.penalty, problem.objective.classes
        self.free: FreeColumns = earlier.free if earlier else free or _intercept(problem)
        self.block, self._classes = self.free.factorize(s), K
        self._rows = np.unique(self.free.numbers // K)
        self._elimination: tuple[Table, Vector] = (
            earlier._elimination if earlier else _elimination(problem, self.free, s, self._rows)
        )
        self.coupling, explained = self._elimination
        # The mean f'' stands for each row's, which saves a pass.
        mean = s.sum() / problem.matrix.n
        diagonal = mean * problem.summary.norms[::K] ** 2
        centred = np.maximum(diagonal - mean * explained, _LEAST_CENTRED * diagonal)
        damped = penalty.curvature[::K] + _DAMPING * centred
        self.scales = 1 / np.where(damped > 0, damped, np.inf)
        self.scales[self._rows] = 0.0
        self.metric = penalty.inverse[::K] if free else _DAMPING * self.scales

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
    matrix, K = problem.objective.base_matrix(), problem.objective.classes
    if not numbers.size:
        return np.empty((0, matrix.d)), np.zeros(matrix.d)
    weights = s if K == 1 else RowVector(matrix, s.apply(lambda p: p.reshape(-1, K).sum(axis=1)))
    crossed = np.array([matrix.rmatvec(weights * column) for column in free.columns])
    root = inverse_root(crossed[:, numbers])
    whitened = root.T @ crossed
    whitened[:, numbers] = 0.0
    return root @ whitened, (whitened**2).sum(axis=0) * (matrix.n / (weights.sum() or np.inf))


def _intercept(problem: Problem) -> FreeColumns:
    """The first column whose entries all have one size, if there is one."""
    data, K = problem.summary, problem.objective.classes
    even = (data.norms**2 >= _EVEN * data.rows / K * data.maxima**2) & (data.maxima > 0)
    return FreeColumns.at(problem.objective, np.flatnonzero(even[::K])[:1])
