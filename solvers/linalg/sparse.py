"""The sparse back end, for dummies and graphs, whose Gram matrices have sparse factors."""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import scipy.sparse

from solvers.common.arrays import Vector
from solvers.common.lazy import lazy
from solvers.linalg.factor import Factor
from solvers.linalg.sparse_factor import SparseFactor
from solvers.linalg.system import NormalSystem
from solvers.matrix.block import Block
from solvers.matrix.rows import RowVector
from solvers.problem.penalty import Penalty
from solvers.problem.point import Point

_SCALING_ROUNDINGS = 8  # in weighting a term, adding the ridge, and scaling to a unit diagonal


@dataclass
class SparseSystem(NormalSystem):
    longest: int = 0  # of A's rows, in non-zeros

    def summand(self) -> Callable[[Block, Vector], Any]:
        return Block.sparse_gram

    def factorize(self, gram: Any) -> Factor:
        sizes = self.problem.matrix.sizes
        depth = max(sizes) + len(sizes) + _SCALING_ROUNDINGS
        return SparseFactor(self.space, gram, depth * (self.longest + 1))

    def with_penalty(self, summed: Any, weights: RowVector, damping: float = 0.0) -> Factor:
        return self.factorize(self._plus(self.problem.objective.penalty, summed))

    def _plus(self, penalty: Penalty, summed: Any) -> Any:
        total = summed + scipy.sparse.diags_array(penalty.curvature) if penalty else summed
        return self.space.restrict(total)

    def _summed(self, point: Point) -> Any:
        return self.problem.matrix.reduce(Block.sparse_gram, point.curvatures, merge=operator.add)

    def _hessian(self, point: Point) -> Factor:
        return self.factorize(self._plus(self.problem.objective.penalty, self._summed(point)))

    @lazy
    def least_squares_gram(self) -> Any:
        summed = self.problem.fact("sparse Gram", lambda: self._summed(self.least_squares_pass))
        return self._plus(self.problem.objective.penalty.in_least_squares, summed)

    def _least_squares_factor(self, point: Point) -> Factor:
        if point is self.least_squares_pass:
            return self.factorize(self.least_squares_gram)
        penalty = self.problem.objective.penalty.in_least_squares
        return self.factorize(self._plus(penalty, self._summed(point)))
