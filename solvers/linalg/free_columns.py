"""The few columns that a ridge leaves unpenalised, such as an intercept."""

import functools
import itertools
import math
import operator
from dataclasses import dataclass, replace

import numpy as np

from solvers.common import ROUNDING, Indices, Table, Vector, norm
from solvers.linalg.dense_factor import DenseFactor
from solvers.linalg.factor import WELL_CONDITIONED, Balance, Balancer, Factor
from solvers.linalg.space import Space
from solvers.matrix import RowVector
from solvers.problem import Objective, Problem

MOST_FREE_COLUMNS = 16  # each is a vector over the rows, and costs a pass in a preconditioner


@dataclass(frozen=True)
class FreeColumns(Balancer):
    objective: Objective
    numbers: Indices
    columns: list[RowVector]
    maxima: Vector | None = None  # of all A's columns, which a `balance` needs

    @staticmethod
    def of(problem: Problem) -> "FreeColumns | None":
        """None without a ridge, or if they are many, or nearly dependent."""
        objective = problem.objective
        if not (objective.penalty and objective.penalty.is_alike_for(objective.classes)):
            return None
        numbers = np.flatnonzero(objective.penalty.free[:: objective.classes])
        if numbers.size > MOST_FREE_COLUMNS:
            return None
        free = replace(FreeColumns.at(objective, numbers), maxima=problem.summary.maxima)
        return (
            free if free.factorize(objective.row_weights()).condition < WELL_CONDITIONED else None
        )

    @staticmethod
    def at(objective: Objective, numbers: Indices) -> "FreeColumns":
        """`numbers` are those of the caller's columns."""
        matrix, K = objective.base_matrix(), objective.classes
        columns = [matrix.column(j) for j in numbers.tolist()]
        if K == 1:
            return FreeColumns(objective, numbers, columns)
        moving = (K * numbers[:, None] + np.arange(1, K)).ravel()
        return FreeColumnsByClass(objective, moving, columns)

    def factorize(self, s: RowVector) -> Factor:
        """Their block of A' diag(s) A."""
        matrix, count = self.objective.matrix, self.numbers.size
        gram = self._hessian(s) if count else np.empty((0, 0))
        depth = max(matrix.sizes) + len(matrix.sizes) + 2 * self.objective.classes
        return DenseFactor(Space.feasible(count, None), gram, gram.diagonal(), depth)

    def flow(self, s: RowVector, residual: Vector) -> RowVector | float:
        if not self.columns:
            return 0.0
        return s * self.image(self.factorize(s).solve(residual[self.numbers]))

    def balance(self, s: RowVector, norms: Vector, residual: Vector, error: Vector) -> Balance:
        """A move of these columns cancels their part, and the ridge takes the rest."""
        maxima = self.maxima
        assert maxima is not None
        size = width = missed = 0.0
        scales, numbers = np.sqrt(self.objective.penalty.inverse), self.numbers
        if self.columns:
            if not (factor := self.factorize(s)).reliable:
                return Balance()
            move = factor.solve(residual[numbers])
            size = factor.dual_norm_bound(residual[numbers], error[numbers])
            width = size * factor.longest_row(maxima[numbers])
            # How far, in the norm of s, the computed image is from that of the exact move.
            miss = 2 * (factor.box_norm(error[numbers]) + factor.error * size)
            miss += ROUNDING * (numbers.size + 1) * np.sqrt(factor.gram.diagonal()) @ np.abs(move)
            image = self.objective.centred(s, self.image(move))
            extent = (size + miss, float(maxima[numbers] @ np.abs(move)))
            residual, rounding = less_image(self.objective, s, image, residual, extent, norms)
            error = error + rounding
            # The classes' copies of A are apart, so one of them bounds the norm of all.
            missed = miss * norm((norms * scales)[:: self.objective.classes])
        rest = norm((np.abs(residual) + error) * scales) + missed
        return Balance(size, width, rest * (1 + ROUNDING * residual.size))

    def _hessian(self, s: RowVector) -> Table:
        return self.objective.matrix.engine.reduce(_gram, s, *self.columns)

    def image(self, move: Vector) -> RowVector:
        """These columns times a move of their coefficients."""
        terms = (column * entry for column, entry in zip(self.columns, move.tolist(), strict=True))
        return functools.reduce(operator.add, terms)

    def basis(self) -> Table:
        """Whitened directions in which only their coefficients move."""
        basis = np.zeros((self.objective.matrix.d, self.numbers.size))
        basis[self.numbers] = self.factorize(self.objective.row_weights()).whitener
        return basis


class FreeColumnsByClass(FreeColumns):
    """The first class's coefficients stay where they are, since only differences count."""

    def _hessian(self, s: RowVector) -> Table:
        K = self.objective.classes
        moving = np.arange(K * len(self.columns)) % K > 0
        hessian = self.objective.matrix.engine.reduce(_softmax_hessian, s, K, *self.columns)
        return hessian[moving][:, moving]

    def image(self, move: Vector) -> RowVector:
        matrix, table = (
            self.objective.matrix,
            np.insert(move.reshape(len(self.columns), -1), 0, 0, 1),
        )
        return RowVector(matrix, matrix.engine.defer(_flat_product, table, *self.columns))


def less_image(
    objective: Objective,
    s: RowVector,
    u: RowVector,
    residual: Vector,
    extent: tuple[float, float],
    norms: Vector,
    depths: Vector | int | None = None,
) -> tuple[Vector, Vector]:
    """residual - A'(s u) for a `centred` u, and its rounding error. `extent` bounds the norm of u
    in the weights s and its width, and `norms` bound those of A's columns. `depths` are
    those of the columns' sums, if they are known."""
    size, width = extent
    if objective.classes > 1:  # centring leaves an error that scales with the width
        size += math.sqrt(s.sum()) * width
    rest = residual - objective.matrix.rmatvec(s * u)
    depth = objective.matrix.sum_depth if depths is None else depths
    return rest, ROUNDING * ((depth + 2) * size * norms + np.abs(rest))


def _softmax_hessian(shares: Vector, classes: int, *columns: Vector) -> Table:
    """For so few columns, one product beats a Gram matrix for each pair of classes."""
    table, count = shares.reshape(-1, classes), len(columns)
    totals = table.sum(axis=1, keepdims=True)
    normalized = table / np.where(totals > 0, totals, 1.0)
    hessian = np.empty((count, classes, count, classes))
    for j, other in itertools.combinations_with_replacement(range(count), 2):
        pairs = (table.T * (columns[j] * columns[other])) @ normalized
        np.fill_diagonal(pairs, 0.0)
        hessian[j, :, other] = hessian[other, :, j] = np.diag(pairs.sum(axis=1)) - pairs
    return hessian.reshape(count * classes, -1)


def _flat_product(table: Table, *columns: Vector) -> Vector:
    return (np.transpose(columns) @ table).ravel()


def _gram(s: Vector, *columns: Vector) -> Table:
    rows = np.array(columns)
    return (rows * s) @ rows.T
