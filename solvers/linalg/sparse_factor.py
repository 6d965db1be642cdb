"""LDL' factors of sparse Gram matrices, by QDLDL.

There is no inverse to bound the rounding with, so the least eigenvalue is bounded instead: if the
matrix less a shift can still be factorised with positive pivots, it is at least about that shift.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse

from solvers.common.arrays import ROUNDING, Indices, Vector, norm
from solvers.common.lazy import lazy
from solvers.linalg.factor import Factor
from solvers.linalg.space import Space

_NUDGE = 32 * ROUNDING  # on the diagonal, so that a dependent column leaves no pivot of zero
_DAMPING_GROWTH = 1e3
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


def _unit_diagonal(summed: Any, columns: Indices) -> tuple[Any, Vector]:
    diagonal = summed.diagonal()[columns]
    scales = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
    scaling = scipy.sparse.diags_array(scales)
    return scaling @ summed.tocsr()[columns][:, columns] @ scaling, scales


def independent_columns(summed: Any) -> Indices | None:
    """Those that are left once each that seems a combination of others is dropped."""
    used = np.flatnonzero(summed.diagonal())
    if not used.size or not (ldl := _LDL(_unit_diagonal(summed, used)[0], _NUDGE)).pivots.size:
        return None
    return np.sort(used[ldl.order[ldl.pivots > _DEPENDENT]])


class SparseFactor(Factor):
    """On the `columns` of the space. It has no `whitener`, so only Newton's steps can use it.

    `depth` must include the non-zeros of A's longest row as a factor, which makes it a bound on
    the norm of the errors in summing.
    """

    proof_is_free = False

    def __init__(self, space: Space, summed: Any, depth: int) -> None:
        assert space.columns is not None
        self.space, self._columns, self._depth = space, space.columns, depth
        self._unit, self._scales = _unit_diagonal(summed, space.columns)
        self._ldl, damping = _LDL(self._unit, 0.0), _NUDGE
        self.definite = self._ldl.definite
        while not self._ldl.definite and damping < _DAMPING_GROWTH:
            self._ldl, damping = _LDL(self._unit, damping), _DAMPING_GROWTH * damping

    def solve(self, gradient: Vector) -> Vector:
        move = np.zeros_like(gradient)
        if self._ldl.definite:
            scaled = self._scales * gradient[self._columns]
            move[self._columns] = self._scales * self._ldl.solver.solve(scaled)
        return move

    def dual_norm(self, gradient: Vector) -> float:
        return math.sqrt(abs(gradient @ self.solve(gradient)))

    def box_norm(self, sizes: Vector) -> float:
        return norm(self._scales * sizes[self._columns]) * math.sqrt(self.condition)

    @lazy
    def condition(self) -> float:
        """A proved bound on the inverse of the least eigenvalue, once the diagonal is one."""
        if not self.definite:
            return math.inf
        vector, growth = np.random.default_rng(0).normal(size=self._columns.size), 1.0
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
        dot_product = ROUNDING * self._columns.size * float(abs(self._unit).sum(axis=0).max())
        return 4 * (self._ldl.error() + ROUNDING * self._depth + dot_product) * self.condition
