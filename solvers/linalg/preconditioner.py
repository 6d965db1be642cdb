"""The preconditioner of conjugate gradients, which needs no Gram matrix."""

from collections.abc import Callable

import numpy as np

from solvers.common import Indices, Table, Vector, lazy
from solvers.linalg.dense_factor import inverse_root
from solvers.linalg.factor import Factor, Gram
from solvers.linalg.free_columns import FreeColumns
from solvers.linalg.system import NormalSystem
from solvers.matrix import RowVector
from solvers.problem import Problem

_DAMPING = 0.1
"""The share of A's own diagonal in the preconditioner. The Hessian's smallest eigenvalues cluster
at the ridge, and scaling by the whole diagonal would spread them out."""
_LEAST_CENTRED = 1e-4  # of a column's squared norm: the estimate of what centring leaves can cancel
_SHORT_ROW = 32  # entries. A column then meets few rows, whose f'' may be far from the mean
_UNEVEN = 1e8  # the range of a diagonal from which the choice of basic variables matters
_WIDEST_RANGE = 1e-30
_EVEN = 0.99  # a column's mean square over its largest


class Preconditioner:
    """Eliminates the unpenalised columns, as centring does an intercept, and scales the others.

    Vectors are taken as tables with a column for each class. The classes share one elimination.

    Under constraints it eliminates nothing. Its moves keep to ker N, by the paper's second solve,
    with N inv(diagonal) N'.

    Args:
        problem: has the matrix and the constraints.
        free: its unpenalised columns, if they are few.
        gram: has the `weights` of the rows, and the `diagonal` that the penalty adds.
        multipliers: the normal system of N', if there are constraints.
        earlier: one whose elimination will still do, since a new one costs a pass for each column.

    Attributes:
        better: a solve with a factor, which then takes the place of the scaling.
    """

    def __init__(
        self,
        problem: Problem,
        free: FreeColumns | None,
        gram: Gram,
        multipliers: NormalSystem | None = None,
        earlier: "Preconditioner | None" = None,
    ) -> None:
        s, K = gram.weights, problem.objective.classes
        self.constraints, self._multipliers = problem.constraints, multipliers
        self.better: Callable[[Vector], Vector] | None = None
        self.free: FreeColumns = earlier.free if earlier else free or _intercept(problem)
        self.block, self._classes = self.free.factorize(s), K
        self._rows = np.unique(self.free.numbers // K)
        self._elimination: tuple[Table, Vector] = (
            earlier._elimination if earlier else _elimination(problem, self.free, s, self._rows)
        )
        self.coupling, explained = self._elimination
        mean = s.sum() / problem.matrix.n
        if problem.entries <= _SHORT_ROW * problem.matrix.n:
            diagonal = problem.matrix.gram_diagonal(s).reshape(-1, K)
        else:  # the mean f'' stands for each row's, which saves a pass
            diagonal = mean * problem.summary.norms[::K, None] ** 2
        centred = np.maximum(diagonal - mean * explained[:, None], _LEAST_CENTRED * diagonal)
        damped = (
            np.broadcast_to(gram.diagonal, problem.matrix.d).reshape(-1, K) + _DAMPING * centred
        )
        # A column without curvature need not move, unless a constraint ties it to others.
        least = damped.min(where=damped > 0, initial=damped.max() or 1.0)
        if self.constraints:
            damped = np.maximum(damped, least := max(least, _WIDEST_RANGE * damped.max()))
        self.scales = 1 / np.where(damped > 0, damped, np.inf)
        self.scales[self._rows] = 0.0
        if self.constraints and damped.max() > _UNEVEN * least:
            # What a solve misses of the constraints must be made up where that costs the least.
            self.constraints = self.constraints.rebased(self._flat_scales**-0.5)
        inverse = problem.objective.penalty.inverse
        self.metric = inverse[::K] if free else _DAMPING * self.scales.mean(axis=1)

    def _eliminated(self, gradient: Vector) -> Table:
        """What the gradient would be once the unpenalised coefficients were at their best."""
        table = gradient.reshape(-1, self._classes)
        if not self._rows.size:
            return table
        explained = self.coupling.T.dot(table[self._rows])
        return np.subtract(table, explained, out=explained)

    def apply(self, residual: Vector) -> Vector:
        if constraints := self.constraints:
            residual = constraints.reduced(residual)
            move = constraints.within((self.better or self._held)(residual))
            if move @ residual > 0:
                return move
            return constraints.within(self._flat_scales * residual)  # rounding has spoilt the solve
        if self.better:
            return self.better(residual)
        move, numbers = self.scales * self._eliminated(residual), self.free.numbers
        flat = move.reshape(-1)
        if numbers.size:
            move[self._rows] = -self.coupling @ move
            flat[numbers] += self.block.solve(residual[numbers]) / _DAMPING
        return flat

    def _held(self, residual: Vector) -> Vector:
        """The scaled residual, less what the constraints hold back."""
        assert self.constraints is not None
        (scales, factor), N = self._of_constraints, self.constraints.N
        return scales * (residual - factor.solve(N @ (scales * residual)) @ N)

    @property
    def _flat_scales(self) -> Vector:
        return np.broadcast_to(self.scales, (len(self.scales), self._classes)).ravel()

    @lazy
    def _of_constraints(self) -> tuple[Vector, Factor]:
        system = self._multipliers
        assert system is not None
        scales = self._flat_scales
        return scales, system.factorize(system.gram(system.problem.matrix.split(scales)))

    @property
    def scale(self) -> float:
        """Times `apply`, it stands for the inverse."""
        return 1.0 if self.better else _DAMPING

    def norm(self, gradient: Vector) -> float:
        """About twice the gap that the ridge's certificate proves from this gradient. Where that
        does not apply, the diagonal stands in for the ridge, and this is a guess of lambda^2."""
        reduced, numbers = self._eliminated(gradient), self.free.numbers
        free = self.block.dual_norm(gradient[numbers]) if numbers.size else 0.0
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
    return FreeColumns.at(
        problem.objective, np.flatnonzero(even[::K])[: 0 if problem.constraints else 1]
    )
