"""Row weights r, kept with A' diag(r) A so that an update costs only the rows it changes."""

from dataclasses import dataclass

import numpy as np

from solvers.arrays import Indices, Table, Vector
from solvers.matrix.block import Block
from solvers.matrix.engine import Partitioned, Task, each
from solvers.methods.problem import Problem


@dataclass(frozen=True)
class Resistances:
    problem: Problem
    values: Partitioned
    mass: float  # |r|_1
    gram: Table  # in the coordinates of the space
    carried: Partitioned | None = None  # a vector t ...
    moment: Vector | float = 0.0  # ... and A' diag(r) t, kept up to date in the same way

    @staticmethod
    def uniform(problem: Problem, level: float) -> "Resistances":
        matrix = problem.matrix
        values = matrix.engine.defer(np.full, Partitioned(matrix.sizes), level)
        return Resistances(problem, values, level * matrix.n, level * problem.plain_gram)

    def plus_uniform(self, level: float) -> "Resistances":
        problem = self.problem
        values = problem.matrix.engine.defer(np.add, self.values, level)
        gram = self.gram + level * problem.plain_gram
        return Resistances(problem, values, self.mass + level * problem.matrix.n, gram)

    def carrying(self, t: Partitioned) -> "Resistances":
        moment = self.problem.matrix.reduce(_moment, self.values, t)
        return Resistances(self.problem, self.values, self.mass, self.gram, t, moment)

    def plus_one_at_widest(self, u: Partitioned) -> "Resistances":
        """Case 1 of Algorithms 2 and 4."""
        matrix = self.problem.matrix
        _, number = matrix.engine.reduce(_widest, u, matrix.firsts, merge=max)
        return self._updated(_plus_one, matrix.firsts, number)

    def scaled_where_wide(self, u: Partitioned, threshold: float, unit: float) -> "Resistances":
        """Case 2: r_j (u_j / unit)^2 in the rows where |u_j| >= threshold."""
        return self._updated(_scaled, u, threshold, unit)

    def _updated(self, rule: Task, *arguments: object) -> "Resistances":
        problem, space = self.problem, self.problem.space
        (mass, gram, moment), values = problem.matrix.engine.map_reduce(
            _update,
            problem.matrix.blocks,
            self.values,
            self.carried,
            space.pass_basis,
            rule,
            *arguments,
            merge=each(np.add, np.add, np.add),
            keep=1,
        )
        gram = self.gram + space.restrict(gram)
        return Resistances(
            problem, values, self.mass + float(mass), gram, self.carried, self.moment + moment
        )


def _moment(block: Block, r: Vector, t: Vector) -> Vector:
    return block.rmatvec(r * t)


def _widest(u: Vector, first: int) -> tuple[float, int]:
    row = int(np.abs(u).argmax())
    return abs(u[row]), first + row


def _plus_one(r: Vector, first: int, number: int) -> tuple[Indices, Vector]:
    rows = np.array([number - first] if first <= number < first + r.size else [], dtype=np.intp)
    return rows, np.ones(rows.size)


def _scaled(r: Vector, u: Vector, threshold: float, unit: float) -> tuple[Indices, Vector]:
    rows = np.flatnonzero((u >= threshold) | (u <= -threshold))
    return rows, r[rows] * ((u[rows] / unit) ** 2 - 1)


def _update(
    block: Block, r: Vector, t: Vector | None, basis: Table | None, rule: Task, *arguments: object
) -> tuple[tuple[float, Table, Vector | float], Vector]:
    rows, increase = rule(r, *arguments)
    k = block.shape[1] if basis is None else basis.shape[1]
    gram, moment = np.zeros((k, k)), np.zeros(block.shape[1])
    if rows.size:
        old, r = r, r.copy()
        r[rows] += increase
        for some, changed in block.picked(rows):
            gram += changed.gram(r[some] - old[some], basis)
            if t is not None:
                moment += changed.rmatvec((r[some] - old[some]) * t[some])
    return (increase.sum(), gram, moment), r
