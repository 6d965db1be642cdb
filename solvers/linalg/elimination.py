"""Two ways to factorise a sparse symmetric matrix with unit diagonal, plus a shift."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from solvers.common import ROUNDING, Indices, Vector
from solvers.compiled.jit import InIndex, Out, kernel
from solvers.linalg.dense_factor import leading_columns
from solvers.matrix import SparseBlock


class Elimination(ABC):
    definite: bool

    @abstractmethod
    def solve(self, y: Vector) -> Vector: ...

    @abstractmethod
    def error(self) -> float:
        """On the 2-norm of the change to the matrix for which the factor, or a solve, is exact."""

    @abstractmethod
    def independent(self, tolerance: float) -> Indices | None:
        """The columns whose pivots are above this. None if the factorisation broke down."""


Kind: TypeAlias = Callable[[Any, float], Elimination]


class LDL(Elimination):
    """By QDLDL, in its own order. The matrix may be quasi-definite, as with constraints."""

    def __init__(self, unit: Any, shift: Vector | float) -> None:
        import qdldl

        shifts = scipy.sparse.diags_array(np.broadcast_to(shift, unit.shape[0]))
        try:
            self._solver = qdldl.Solver(_upper(unit + shifts), upper=True)
        except RuntimeError:  # a pivot was exactly zero
            self.definite, self._pivots = False, np.empty(0)
            return
        self._lower, self._pivots, self._order = self._solver.factors()
        self.definite = bool(self._pivots.min() > 0)

    @property
    def positive_pivots(self) -> int:
        return int(np.count_nonzero(self._pivots > 0))

    @property
    def usable(self) -> bool:
        return bool(self._pivots.size and np.isfinite(self._pivots).all())

    def solve(self, y: Vector) -> Vector:
        return self._solver.solve(y)

    def error(self) -> float:
        lower = abs(self._lower) + scipy.sparse.eye_array(self._pivots.size)
        row_sums = lower @ (self._pivots * (np.ones(self._pivots.size) @ lower))
        depth = max(
            np.diff(self._lower.indptr).max(), np.bincount(self._lower.indices).max(initial=0)
        )
        return float(3 * ROUNDING * (depth + 4) * row_sums.max())

    def independent(self, tolerance: float) -> Indices | None:
        return np.sort(self._order[self._pivots > tolerance]) if self.usable else None


class DenseTail(Elimination):
    """Columns that do not meet one another go first, as the levels of the largest factor do. LAPACK
    takes what is left, at many times the speed of a sparse factor that has filled in."""

    def __init__(self, unit: Any, shift: float) -> None:
        self._head, self._tail = head_and_tail(unit := unit.tocsr())
        self._roots = np.sqrt(np.maximum(unit.diagonal()[self._head] + shift, 0.0))
        self.definite = bool(self._roots.all())
        self._coupling = unit[self._head][:, self._tail]
        self._coupling.data /= np.repeat(self._roots, np.diff(self._coupling.indptr))
        self._rest = unit[self._tail][:, self._tail].toarray()
        self._rest -= SparseBlock.of(self._coupling).gram()
        self._rest.flat[:: self._tail.size + 1] += shift
        self._root, failed = lapack.dpotrf(self._rest.T) if self._tail.size else (self._rest, 0)
        self.definite &= not failed

    def solve(self, y: Vector) -> Vector:
        x, head = np.empty(y.size), y[self._head] / self._roots
        tail = y[self._tail] - head @ self._coupling
        x[self._tail] = tail = lapack.dpotrs(self._root, tail)[0] if tail.size else tail
        x[self._head] = (head - self._coupling @ tail) / self._roots
        return x

    def error(self) -> float:
        coupling, root = abs(self._coupling), np.abs(self._root)
        sums = self._roots + coupling.sum(axis=1)
        row_sums = np.append(self._roots * sums, sums @ coupling + root.sum(axis=1) @ root)
        depth = self._tail.size + np.bincount(coupling.indices).max(initial=0)
        return float(3 * ROUNDING * (depth + 4) * row_sums.max())

    def independent(self, tolerance: float) -> Indices:
        kept = leading_columns(self._rest, np.ones(self._tail.size), tolerance)
        return np.sort(np.append(self._head, self._tail[kept]))


def head_and_tail(pattern: Any) -> tuple[Indices, Indices]:
    """Of a symmetric CSR matrix: many columns of which no two meet, and the others."""
    order, taken = np.argsort(np.diff(pattern.indptr), kind="stable"), np.ones(pattern.shape[0])
    starts, columns = pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32)
    _take_greedily(starts, columns, order.astype(np.int32), taken)
    return np.flatnonzero(taken), np.flatnonzero(taken == 0)


@kernel
def _take_greedily(starts: InIndex, columns: InIndex, order: InIndex, taken: Out) -> None:
    for j in order:
        if taken[j]:
            for k in range(starts[j], starts[j + 1]):
                taken[columns[k]] = 0.0
            taken[j] = 1.0


def _upper(symmetric: Any) -> Any:
    return scipy.sparse.csc_matrix(scipy.sparse.triu(symmetric))
