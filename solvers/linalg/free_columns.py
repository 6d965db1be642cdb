"""The few columns that a ridge leaves unpenalised, such as an intercept."""

import functools
import itertools
import operator
from dataclasses import dataclass

import numpy as np

from solvers.common.arrays import Indices, Table, Vector
from solvers.linalg.factor import WELL_CONDITIONED, Factor
from solvers.linalg.space import Space
from solvers.matrix.rows import RowVector
from solvers.problem.multinomial import MultinomialObjective
from solvers.problem.objective import Objective

MOST_FREE_COLUMNS = 16  # each is a vector over the rows, and costs a pass in a preconditioner


@dataclass(frozen=True)
class FreeColumns:
    objective: Objective
    numbers: Indices
    columns: list[RowVector]
    inverse_ridge: Vector  # of every column, and zero for these

    @staticmethod
    def of(objective: Objective) -> "FreeColumns | None":
        """None without a ridge, or if they are many, or nearly dependent."""
        if objective.ridge is None:
            return None
        numbers = np.flatnonzero(objective.ridge.weights[:: objective.classes] == 0)
        if numbers.size > MOST_FREE_COLUMNS:
            return None
        free = FreeColumns.at(objective, numbers)
        return free if free.factorize(free._weights()).condition < WELL_CONDITIONED else None

    @staticmethod
    def at(objective: Objective, numbers: Indices) -> "FreeColumns":
        """`numbers` are those of the caller's columns."""
        weights = objective.ridge.weights if objective.ridge else np.zeros(objective.matrix.d)
        inverse = 1 / np.where(weights > 0, weights, np.inf)
        if isinstance(objective, MultinomialObjective):
            matrix, K = objective.base_matrix(), objective.classes
            columns = [matrix.column(j) for j in numbers.tolist()]
            moving = (K * numbers[:, None] + np.arange(1, K)).ravel()
            return FreeColumnsByClass(objective, moving, columns, inverse)
        columns = [objective.matrix.column(j) for j in numbers.tolist()]
        return FreeColumns(objective, numbers, columns, inverse)

    def _weights(self) -> RowVector:
        objective = self.objective
        if objective.weighted:
            return RowVector(objective.matrix, objective.weights())
        return objective.matrix.full(1.0)

    def factorize(self, s: RowVector) -> Factor:
        """Their block of A' diag(s) A."""
        matrix, count = self.objective.matrix, self.numbers.size
        gram = self._hessian(s) if count else np.empty((0, 0))
        depth = max(matrix.sizes) + len(matrix.sizes) + 2 * self.objective.classes
        return Factor(Space.feasible(count, None), gram, depth, np.sqrt(gram.diagonal()))

    def _hessian(self, s: RowVector) -> Table:
        return self.objective.matrix.engine.reduce(_gram, s, *self.columns)

    def image(self, move: Vector) -> RowVector:
        """These columns times a move of their coefficients."""
        terms = (column * entry for column, entry in zip(self.columns, move.tolist(), strict=True))
        return functools.reduce(operator.add, terms)

    def basis(self) -> Table:
        """Whitened directions in which only their coefficients move."""
        basis = np.zeros((self.objective.matrix.d, self.numbers.size))
        basis[self.numbers] = self.factorize(self._weights()).whitener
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
