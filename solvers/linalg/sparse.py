"""The sparse back end, for dummies and graphs: factors of sparse Gram matrices.

There is no inverse to bound the rounding with, so the least eigenvalue is bounded instead: if the
matrix less a shift can still be factorised with positive pivots, it is at least about that shift.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.common import ROUNDING, Indices, Vector, lazy, norm
from solvers.linalg import costs
from solvers.linalg.elimination import Elimination, Kind
from solvers.linalg.factor import DAMPING_GROWTH, Balancer, Factor
from solvers.linalg.routing import Routing
from solvers.linalg.space import Space
from solvers.linalg.system import NormalSystem
from solvers.matrix import Block
from solvers.problem import Penalty, Point

_SCALING_ROUNDINGS = 8  # in weighting a term, adding the ridge, and scaling to a unit diagonal
_NUDGE = 32 * ROUNDING  # on the diagonal, so that a dependent column leaves no pivot of zero
_DEPENDENT = 1e-7  # a pivot is the nudge times the columns that take part, and those may be many
_INVERSE_ITERATIONS = 8
_SHIFTS = (1 / 4, 1 / 64)  # of the estimate of the least eigenvalue, which errs upwards


def unit_diagonal(gram: Any) -> tuple[Any, Vector]:
    diagonal, unit = gram.diagonal(), _by_rows(gram).copy()
    scales = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    unit.data *= np.repeat(scales, np.diff(unit.indptr)) * scales[unit.indices]
    return unit, scales


def _by_rows(symmetric: Any) -> Any:
    return symmetric.T if symmetric.format == "csc" else symmetric.tocsr()


def independent_columns(summed: Any, kind: Kind) -> Indices | None:
    """Those that are left once each that seems a combination of others is dropped."""
    if not (used := np.flatnonzero(summed.diagonal())).size:
        return None
    unit = unit_diagonal(_by_rows(summed)[used][:, used])[0]
    return None if (kept := kind(unit, _NUDGE).independent(_DEPENDENT)) is None else used[kept]


def damped(kind: Kind, unit: Any, damping: float) -> Elimination:
    """By at least so much, and by more if the matrix is not then definite."""
    while not (factor := kind(unit, damping)).definite and damping < 1:
        damping *= DAMPING_GROWTH
    return factor


class SparseFactor(Factor):
    """`depth` must include the non-zeros of A's longest row as a factor, which makes it a bound on
    the norm of the errors in summing."""

    def __init__(self, space: Space, gram: Any, depth: float, kind: Kind) -> None:
        self.space, self.gram, self._depth, self._kind = space, gram, depth, kind
        self._unit, self._scales = unit_diagonal(gram)
        exact = kind(self._unit, 0.0)
        self.definite = exact.definite
        self._ldl = exact if exact.definite else damped(kind, self._unit, _NUDGE)

    def solve_within(self, y: Vector) -> Vector:
        return self._scales * self._ldl.solve(self._scales * y) if self._ldl.definite else 0 * y

    def box_norm(self, sizes: Vector) -> float:
        return norm(self._scales * self.space.pull(sizes)) * math.sqrt(self.condition)

    @lazy
    def condition(self) -> float:
        """A proved bound on the inverse of the least eigenvalue, once the diagonal is one."""
        if not self.definite:
            return math.inf
        vector, growth = np.random.default_rng(0).normal(size=self._scales.size), 1.0
        for _ in range(_INVERSE_ITERATIONS):
            vector = self._ldl.solve(vector / norm(vector))
            growth = norm(vector)
        for shift in (share / growth for share in _SHIFTS):
            if (shifted := self._kind(self._unit, -shift)).definite:
                least = shift - shifted.error() - ROUNDING * self._depth
                return 1 / least if least > 0 else math.inf
        return math.inf

    @lazy
    def error(self) -> float:
        """Four times the relative error of a solve, which also covers that of `dual_norm`."""
        if not self.definite:
            return math.inf
        dot_product = ROUNDING * self._scales.size * float(abs(self._unit).sum(axis=0).max())
        return 4 * (self._ldl.error() + ROUNDING * self._depth + dot_product) * self.condition


@dataclass
class SparseSystem(NormalSystem):
    @lazy
    def balancer(self) -> Balancer | None:
        """Routes prove more than the least eigenvalue does, where the weights are very uneven."""
        return self.free_columns or Routing.of(self.problem)

    def summand(self) -> Callable[[Block, Vector], Any]:
        return Block.sparse_gram

    def _factor_at(self, point: Point, least_squares: bool = False) -> Factor:
        objective = self.problem.objective
        if least_squares or not (own := objective.sparse_hessian(point.x)):
            return super()._factor_at(point, least_squares)
        gram = self.plus(self.space.restrict(own[0]), objective.penalty)
        # Terms cancel in it, so its errors go by their sizes, in all the entries of a row.
        growth = np.max(self.space.pull(own[1]) / gram.diagonal().clip(min=0.0), initial=1.0)
        depth = (objective.loss.rounding + 2 * self.problem.matrix.n) * growth
        longest = np.diff(_by_rows(gram).indptr).max()
        return SparseFactor(
            self.space, gram, depth * (longest + 1), costs.elimination(self.problem)
        )

    def factorize(self, gram: Any) -> Factor:
        sizes = self.problem.matrix.sizes
        depth = max(sizes) + len(sizes) + _SCALING_ROUNDINGS
        longest = costs.sparsity(self.problem).longest_row
        return SparseFactor(
            self.space, gram, depth * (longest + 1), costs.elimination(self.problem)
        )

    def plus(self, gram: Any, penalty: Penalty) -> Any:
        if not penalty:
            return gram
        return gram + self.space.restrict(penalty.sparse_hessian())
