"""Row weights r, kept with A' diag(r) A so that an update costs only the rows it changes."""

import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.common import Indices, Table, Vector, max_abs, stream
from solvers.linalg.factor import Gram
from solvers.linalg.prepared import Prepared
from solvers.matrix import Block, RowVector, Task, each

_MERGE_UPDATES, _MERGE_FITS = each(np.add, operator.add, np.add), each(max, np.add)


class WeightedFit(NamedTuple):
    move: Vector  # from the anchor
    residual: RowVector
    energy: float  # <r, residual^2>


class Resistances(NamedTuple):
    problem: Prepared
    values: RowVector
    mass: float  # |r|_1
    gram: Gram  # A' diag(r) A, in the coordinates of the space
    anchor_residual: RowVector | None = None  # Ax - b at the x from which `least_squares` moves
    moment: Vector | float = 0.0  # A' diag(r) anchor_residual

    @staticmethod
    def of(problem: Prepared, values: RowVector) -> "Resistances":
        return Resistances(problem, values, values.sum(), problem.system.gram(values))

    @staticmethod
    def uniform(problem: Prepared, level: float) -> "Resistances":
        matrix, gram = problem.matrix, problem.system.unweighted_gram
        return Resistances(problem, matrix.full(level), level * matrix.n, level * gram)

    def plus(self, level: float) -> "Resistances":
        """r + level, in every row."""
        added = Resistances.uniform(self.problem, level)
        return Resistances(
            self.problem, self.values + level, self.mass + added.mass, self.gram + added.gram
        )

    def times(self, factor: float) -> "Resistances":
        return Resistances(
            self.problem, self.values * factor, factor * self.mass, factor * self.gram
        )

    def plus_one_at(self, row: int) -> "Resistances":
        return self._updated(_plus_one, self.problem.matrix.firsts, row)

    def scaled(
        self, u: RowVector, at_least: float, by: Callable[[Vector], Vector]
    ) -> "Resistances":
        """r_j by(u_j) in the rows where |u_j| >= at_least."""
        return self._updated(_scaled, u, at_least, by)

    def whitener(self) -> Table:
        """T with T T' = inv(A' diag(r) A) on the space."""
        return self.problem.system.factorize(self.gram).whitener

    def sketched_whitener(self, size: int, random: np.random.Generator) -> Table:
        """A d x size table T for which T T' is that inverse on average. With B = sqrt(r) A and a
        Gaussian S, it is inv(B'B) B'S' / sqrt(size)."""
        problem = self.problem
        if (
            problem.system.has_inverse
        ):  # B times the whitener is orthonormal, so S times it is Gaussian
            return self.whitener() @ random.normal(0, size**-0.5, (problem.space.rank, size))
        given = (self.values, problem.matrix.firsts, int(random.integers(2**62)), size)
        factor, sketch = problem.system.factorize(self.gram), problem.matrix.reduce(_sketch, *given)
        return np.column_stack([factor.solve(row) for row in sketch]) / size**0.5

    def anchored(self, residual: RowVector) -> "Resistances":
        moment = self.problem.matrix.rmatvec(self.values * residual)
        return self._replace(anchor_residual=residual, moment=moment)

    def least_squares(self) -> WeightedFit:
        """The x of the space that minimises <r, (Ax - b)^2>."""
        assert not isinstance(self.moment, float)
        matrix = self.problem.matrix
        move = -self.problem.system.factorize(self.gram).solve(self.moment)
        (width, energy), residual = matrix.map_reduce(
            _weighted_residual, self.anchor_residual, self.values, move, merge=_MERGE_FITS, keep=1
        )
        return WeightedFit(move, RowVector(matrix, residual, width), energy)

    def _updated(self, rule: Task, *arguments: object) -> "Resistances":
        matrix, system = self.problem.matrix, self.problem.system
        given = (matrix.blocks, self.values, self.anchor_residual, system.summand())
        (mass, summed, moment), pieces = matrix.engine.map_reduce(
            _update, *given, rule, *arguments, merge=_MERGE_UPDATES, keep=1
        )
        values = RowVector(matrix, pieces)
        gram = system.updated(self.gram, summed, values) if mass else self.gram
        mass, moment = self.mass + float(mass), self.moment + moment
        return Resistances(self.problem, values, mass, gram, self.anchor_residual, moment)


def _sketch(block: Block, r: Vector, first: int, seed: int, size: int) -> Table:
    random, roots = stream(seed, first), np.sqrt(r)
    return np.array([block.rmatvec(roots * random.normal(size=r.size)) for _ in range(size)])


def _weighted_residual(
    block: Block, at_anchor: Vector, r: Vector, move: Vector
) -> tuple[tuple[float, float], Vector]:
    t = block.matvec(move)[0]
    t += at_anchor
    return (max_abs(t), float(np.einsum("i,i,i", r, t, t))), t


def _plus_one(r: Vector, first: int, row: int) -> tuple[Indices, Vector]:
    rows = np.array([row - first] if first <= row < first + r.size else [], dtype=np.intp)
    return rows, np.ones(rows.size)


def _scaled(
    r: Vector, u: Vector, at_least: float, by: Callable[[Vector], Vector]
) -> tuple[Indices, Vector]:
    rows = np.flatnonzero((u >= at_least) | (u <= -at_least))
    return rows, r[rows] * (by(u[rows]) - 1)


def _update(
    block: Block, r: Vector, t: Vector | None, summand: Task, rule: Task, *arguments: object
) -> tuple[tuple[float, Gram, Vector | float], Vector]:
    rows, increase = rule(r, *arguments)
    gram, moment = 0, np.zeros(block.shape[1])
    if rows.size:
        old, r = r, r.copy()
        r[rows] += increase
        for some, changed in block.picked(rows):
            gram += summand(changed, r[some] - old[some])
            if t is not None:
                moment += changed.rmatvec((r[some] - old[some]) * t[some])
    return (increase.sum(), gram, moment), r
