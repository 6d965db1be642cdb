"""The few columns that a ridge leaves unpenalised, such as an intercept."""

import functools
import operator
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Indices, Table, Vector
from solvers.matrix.rows import RowVector
from solvers.problem.factor import WELL_CONDITIONED, Factor
from solvers.problem.objective import Objective
from solvers.problem.space import Space

_MOST = 16  # each is kept as a vector over the rows, and costs a pass in a preconditioner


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
        numbers = np.flatnonzero(objective.ridge.weights == 0)
        if numbers.size > _MOST:
            return None
        free = FreeColumns.at(objective, numbers)
        return free if free.factorize(free._weights()).condition < WELL_CONDITIONED else None

    @staticmethod
    def at(objective: Objective, numbers: Indices) -> "FreeColumns":
        columns = [objective.matrix.column(j) for j in numbers.tolist()]
        weights = objective.ridge.weights if objective.ridge else np.zeros(objective.matrix.d)
        return FreeColumns(objective, numbers, columns, 1 / np.where(weights > 0, weights, np.inf))

    def _weights(self) -> RowVector:
        objective = self.objective
        if objective.weighted:
            return RowVector(objective.matrix, objective.weights())
        return objective.matrix.full(1.0)

    def factorize(self, s: RowVector) -> Factor:
        """Their block of A' diag(s) A."""
        matrix, count = self.objective.matrix, len(self.columns)
        gram = matrix.engine.reduce(_gram, s, *self.columns) if count else np.empty((0, 0))
        depth = max(matrix.sizes) + len(matrix.sizes) + 2
        return Factor(Space.feasible(count, None), gram, depth, np.sqrt(gram.diagonal()))

    def image(self, move: Vector) -> RowVector:
        """These columns times a move of their coefficients."""
        terms = (column * entry for column, entry in zip(self.columns, move.tolist(), strict=True))
        return functools.reduce(operator.add, terms)

    def basis(self) -> Table:
        """Whitened directions in which only their coefficients move."""
        basis = np.zeros((self.objective.matrix.d, self.numbers.size))
        basis[self.numbers] = self.factorize(self._weights()).whitener
        return basis


def _gram(s: Vector, *columns: Vector) -> Table:
    rows = np.array(columns)
    return (rows * s) @ rows.T
