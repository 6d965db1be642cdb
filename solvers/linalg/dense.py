"""The dense back end: each pass sums a d x d Hessian, which LAPACK factorises."""

import functools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.common import Table, Vector, lazy
from solvers.linalg.dense_factor import DenseFactor, WhitenedFactor
from solvers.linalg.factor import Factor
from solvers.linalg.space import Space
from solvers.linalg.system import NormalSystem
from solvers.matrix import ALL_ROWS, FLOAT32_DEPTH, Block, Matrix, RowVector, Sampling
from solvers.problem import Objective, Penalty, Point, Problem

_FLOAT32_RANGE = 1e12  # either way, of a scaled diagonal entry
_ILL_CONDITIONED = 1e13  # from here, a solve has too few digits for refinement to build on


class DenseSystem(NormalSystem):
    has_inverse = True
    basis: Table | None = None  # in which a pass sums its Gram matrix; None for the columns of A

    @staticmethod
    def of(problem: Problem) -> "DenseSystem":
        """On all the feasible directions."""
        space = Space.feasible(problem.matrix.d, problem.constraints)
        return DenseSystem(problem, space, examined=False)

    def summand(self) -> Callable[[Block, Vector], Any]:
        return functools.partial(Block.gram, basis=self.basis)

    def factorize(self, gram: Table) -> Factor:
        return DenseFactor(self.space, gram)

    def plus(self, gram: Table, penalty: Penalty) -> Table:
        return penalty.added_to_hessian(gram, self.space.basis)

    def with_penalty(
        self, summed: Table, weights: RowVector, damping: float = 0.0, at: Point | None = None
    ) -> Factor:
        """Rows at a kink outweigh the rest by many orders. If they leave some direction free, the
        sum is formed again in the coordinates that its first factor whitens."""
        penalty, matrix = self.problem.objective.penalty, weights.layout
        factor = self._factor(penalty.added_to_hessian(summed, self.basis))
        if not self.space.rank or factor.condition < _ILL_CONDITIONED:
            return factor
        assert isinstance(matrix, Matrix)
        space = replace(self.space, reduced_basis=np.asarray(factor.whitener))
        if damping:
            weights = weights + weights.apply(np.sign) * (damping * weights.sum() / matrix.n)
        summed = matrix.gram(weights, space.basis)
        return DenseFactor(space, penalty.added_to_hessian(summed, space.basis))

    def _pass(
        self, objective: Objective, x: Vector, sampling: Sampling | None, measure: bool
    ) -> Point:
        point = objective.evaluate(x, sampling, self.basis, measure)
        if sampling and sampling.units.size and not _fits_float32(point, sampling):
            return self._pass(objective, x, replace(sampling, units=ALL_ROWS.units), measure)
        return point

    def _factor_at(self, point: Point, least_squares: bool = False) -> Factor:
        objective, matrix = self.problem.objective, self.problem.matrix
        if least_squares:
            point = objective.penalty.in_least_squares.added_to(point, self.basis)
        assert point.hessian is not None and point.sampling is not None
        depth = FLOAT32_DEPTH if point.sampling.units.size else 0
        if point.hessian_sizes is not None:  # errors in both of what cancels, to first order
            depth = 4 * int(objective.loss.rounding + matrix.sum_depth)
            depth += 0 if objective.has_dual_step else matrix.n
        return self._factor(point.hessian, point, depth + matrix.gram_depth)

    def _factor(self, summed: Table, point: Point | None = None, depth: int = 0) -> DenseFactor:
        """With the `point` at which it was summed, a proof may rest on it."""
        space, sizes, units = self.space, _sizes(summed, point), None
        if point and (space.basis is None or space.constraints):
            units = self.problem.summary.norms
            units = units if space.basis is None else units @ abs(space.basis)
        return DenseFactor(space, space.restrict(summed), sizes, depth + 1, units)  # one for P

    @lazy
    def unweighted_gram(self) -> Table:
        matrix = self.problem.matrix
        if self.problem.objective.weighted:
            return self.gram(matrix.full(1.0))
        return self.assemble(self.least_squares_pass.hessian, matrix.full(1.0))


class WhitenedSystem(DenseSystem):
    """Gram matrices are summed from the rows of A @ basis. That stays accurate where A is nearly
    singular, and small where A is wide."""

    ill_conditioned = True

    @property
    def basis(self) -> Table | None:  # type: ignore[override]
        return self.space.basis

    def assemble(self, summed: Table, weights: RowVector) -> Table:
        return summed

    def _factor(self, summed: Table, point: Point | None = None, depth: int = 0) -> DenseFactor:
        problem, penalty = self.problem, self.problem.objective.penalty
        depth += problem.matrix.d if penalty else 0
        factor = WhitenedFactor(self.space, summed, _sizes(summed, point), depth)
        if point and point.sampling:
            norms = problem.weighted_norms(point)[0] / math.sqrt(point.sampling.floor)
            factor.norms = np.hypot(norms, np.sqrt(penalty.curvature))
            factor.cancels = point.hessian_sizes is not None
        return factor

    @lazy
    def least_squares_pass(self) -> Point:
        return self._least_squares_pass()  # in this basis, which another penalty would change


def _sizes(summed: Table, point: Point | None) -> Vector:
    return summed.diagonal() if not point or point.hessian_sizes is None else point.hessian_sizes


def _fits_float32(point: Point, sampling: Sampling) -> bool:
    """Whether the units were near enough for nothing to overflow, or to underflow and matter."""
    assert point.hessian is not None
    scaled = point.hessian.diagonal() * sampling.units**2
    return bool(scaled.min() > 1 / _FLOAT32_RANGE and scaled.max() < _FLOAT32_RANGE)
