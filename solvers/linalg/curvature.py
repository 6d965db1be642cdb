"""A'DA for a method that adds another penalty to it in each solve."""

from dataclasses import dataclass, replace

import numpy as np

from solvers.common import Indices, Table, Vector, lazy
from solvers.linalg.conjugate_gradient import ConjugateGradients, Run
from solvers.linalg.dense_factor import DenseFactor
from solvers.linalg.factor import Factor, Gram
from solvers.linalg.space import Space
from solvers.linalg.system import NormalSystem
from solvers.matrix import RowVector
from solvers.problem import Penalty, Point, positive

_ACCURACY = 1e-20  # on the squared residual of a solve among very uneven weights
_MOST_PRODUCTS, _LEAST_SHRINKAGE = 500, 1e-3  # on one face, which the next round may leave


@dataclass
class Curvature:
    """`whole` is in the coordinates x: a table, a sparse matrix or an operator."""

    system: NormalSystem
    whole: Gram

    @staticmethod
    def of(system: NormalSystem, summed: Gram, weights: RowVector) -> "Curvature":
        """From the sum of the system's `summand`."""
        return Curvature(system, summed if system.direct else system.assemble(summed, weights))

    @staticmethod
    def at(system: NormalSystem, point: Point) -> "Curvature":
        """From a point of the loss alone."""
        if point.hessian is not None:
            return Curvature(system, point.hessian)
        assert point.curvatures is not None
        gram = system.gram(point.curvatures)
        return Curvature(system, gram if system.direct else replace(gram, product=point.product))

    @property
    def table(self) -> Table | None:
        return self.whole if self.system.has_inverse else None

    def times(self, move: Vector) -> Vector:
        return self.whole @ move

    @lazy
    def _diagonal(self) -> Vector:
        if self.system.direct:
            return np.maximum(self.whole.diagonal(), 0.0)
        return self.system.problem.matrix.gram_diagonal(self.whole.weights)

    def scales(self, ridge: Vector) -> Vector:
        """The diagonal, with this ridge, and without zeros."""
        return positive(self._diagonal + ridge)

    def updated(self, move: Vector, change: Vector) -> "Curvature":
        """By BFGS, for a move and the change of the gradient along it. It must be a table."""
        image = self.whole @ move
        if not min(old := move @ image, new := move @ change) > 0:
            return self
        table = self.whole + np.outer(change, change / new) - np.outer(image, image / old)
        return Curvature(self.system, table)

    @lazy
    def _gram(self) -> Gram:
        return self.system.space.restrict(self.whole) if self.system.direct else self.whole

    def factorize(self, penalty: Penalty) -> Factor:
        self.system.problem.solves["interior_point"] += 1
        factor = self.system.factorize(self.system.plus(self._gram, penalty))
        if isinstance(factor, ConjugateGradients):
            factor.accuracy = _ACCURACY
        return factor

    def solve_on(self, columns: Indices, ridge: Vector, right: Vector, enough: float) -> Vector:
        """With these rows and columns of it, and of the ridge. Conjugate gradients stop once the
        squared residual is `enough`, in the inverse of the diagonal."""
        self.system.problem.solves["face"] += 1
        if (table := self.table) is not None:
            face = table.take(columns, 0).take(columns, 1)
            face.flat[:: columns.size + 1] += ridge[columns]
            return DenseFactor(Space.feasible(columns.size, None), face).solve_once(right[columns])
        scales = self.scales(ridge)[columns]
        run = Run(_Face(self, columns, ridge[columns]), lambda y: y / scales, right[columns])
        run.advance(max(enough / run.first_size, _LEAST_SHRINKAGE), _MOST_PRODUCTS)
        return run.solution


def dense_factor_of(penalty: Penalty) -> Factor:
    """Of its Hessian alone, as for a linear program."""
    d = penalty.curvature.size
    return DenseFactor(Space.feasible(d, None), penalty.added_to_hessian(np.zeros((d, d)), None))


@dataclass
class _Face:
    curvature: Curvature
    columns: Indices
    ridge: Vector

    def __matmul__(self, v: Vector) -> Vector:
        move = np.zeros(self.curvature.system.problem.matrix.d)
        move[self.columns] = v
        return self.curvature.times(move)[self.columns] + self.ridge * v
