"""The sparse back end, for dummies and graphs: LDL' factors of sparse Gram matrices, by QDLDL.

There is no inverse to bound the rounding with, so the least eigenvalue is bounded instead: if the
matrix less a shift can still be factorised with positive pivots, it is at least about that shift.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse

from solvers.common import ROUNDING, Indices, Vector, lazy, norm
from solvers.linalg.factor import DAMPING_GROWTH, Factor
from solvers.linalg.space import Space
from solvers.linalg.system import NormalSystem
from solvers.matrix import Block
from solvers.problem import Penalty

_SCALING_ROUNDINGS = 8  # in weighting a term, adding the ridge, and scaling to a unit diagonal
_NUDGE = 32 * ROUNDING  # on the diagonal, so that a dependent column leaves no pivot of zero
_DEPENDENT = 1e-7  # a pivot is the nudge times the columns that take part, and those may be many
_INVERSE_ITERATIONS = 8
_SHIFTS = (1 / 4, 1 / 64)  # of the estimate of the least eigenvalue, which errs upwards


class _LDL:
    """Of a matrix with unit diagonal, plus a shift."""

    def __init__(self, unit: Any, shift: float) -> None:
        import qdldl

        shifted = scipy.sparse.triu(unit + shift * scipy.sparse.eye_array(unit.shape[0]))
        try:
            self.solver = qdldl.Solver(scipy.sparse.csc_matrix(shifted), upper=True)
        except RuntimeError:  # a pivot was exactly zero
            self.definite, self.pivots = False, np.empty(0)
            return
        self.lower, self.pivots, self.order = self.solver.factors()
        self.definite = bool(self.pivots.min() > 0)

    def error(self) -> float:
        """On the 2-norm of the change to the matrix for which the factor, or a solve, is exact."""
        lower = abs(self.lower) + scipy.sparse.eye_array(self.pivots.size)
        row_sums = lower @ (self.pivots * (np.ones(self.pivots.size) @ lower))
        depth = max(
            np.diff(self.lower.indptr).max(), np.bincount(self.lower.indices).max(initial=0)
        )
        return float(3 * ROUNDING * (depth + 4) * row_sums.max())


def _unit_diagonal(gram: Any) -> tuple[Any, Vector]:
    diagonal = gram.diagonal()
    scales = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    scaling = scipy.sparse.diags_array(scales)
    return scaling @ gram.tocsr() @ scaling, scales


def independent_columns(summed: Any) -> Indices | None:
    """Those that are left once each that seems a combination of others is dropped."""
    used = np.flatnonzero(summed.diagonal())
    unit = _unit_diagonal(summed.tocsr()[used][:, used])[0]
    if not used.size or not (ldl := _LDL(unit, _NUDGE)).pivots.size:
        return None
    return np.sort(used[ldl.order[ldl.pivots > _DEPENDENT]])


class SparseFactor(Factor):
    """`depth` must include the non-zeros of A's longest row as a factor, which makes it a bound on
    the norm of the errors in summing."""

    def __init__(self, space: Space, gram: Any, depth: int) -> None:
        self.space, self.gram, self._depth = space, gram, depth
        self._unit, self._scales = _unit_diagonal(gram)
        self._ldl, damping = _LDL(self._unit, 0.0), _NUDGE
        self.definite = self._ldl.definite
        while not self._ldl.definite and damping < DAMPING_GROWTH:
            self._ldl, damping = _LDL(self._unit, damping), DAMPING_GROWTH * damping

    def solve_within(self, y: Vector) -> Vector:
        return (
            self._scales * self._ldl.solver.solve(self._scales * y) if self._ldl.definite else 0 * y
        )

    def box_norm(self, sizes: Vector) -> float:
        return norm(self._scales * self.space.pull(sizes)) * math.sqrt(self.condition)

    @lazy
    def condition(self) -> float:
        """A proved bound on the inverse of the least eigenvalue, once the diagonal is one."""
        if not self.definite:
            return math.inf
        vector, growth = np.random.default_rng(0).normal(size=self._scales.size), 1.0
        for _ in range(_INVERSE_ITERATIONS):
            vector = self._ldl.solver.solve(vector / norm(vector))
            growth = norm(vector)
        for shift in (share / growth for share in _SHIFTS):
            if (shifted := _LDL(self._unit, -shift)).definite:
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
    longest: int = 0  # of A's rows, in non-zeros

    def summand(self) -> Callable[[Block, Vector], Any]:
        return Block.sparse_gram

    def factorize(self, gram: Any) -> Factor:
        sizes = self.problem.matrix.sizes
        depth = max(sizes) + len(sizes) + _SCALING_ROUNDINGS
        return SparseFactor(self.space, gram, depth * (self.longest + 1))

    def plus(self, gram: Any, penalty: Penalty) -> Any:
        diagonal = self.space.restrict(scipy.sparse.diags_array(penalty.curvature))
        return gram + diagonal if penalty else gram
