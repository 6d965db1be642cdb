"""Which rows of N are independent, and which variables they are solved for."""

from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from solvers.common import ROUNDING, Indices, Table, Vector
from solvers.matrix import Pattern, Triangle, as_block

_PIVOT_NOISE = 8 * ROUNDING  # for each row of N: a smaller relative pivot is rounding
_MANY_ROWS, _DENSEST = 100, 0.1  # of an N that is kept sparse
_MOST_GROWTH = 1e8  # in a sparse solve for the basic variables, beyond which dense pivots are tried
_DENSE_ENTRIES = 2**27  # of a sparse N, or of a table beside it, that may be made dense
_REDUNDANT = 1e-10  # of its terms: what a row that was set aside may leave, and still follow


class Elimination(NamedTuple):
    N: Any  # as a table or in CSR, whichever suits it
    independent: Indices
    basic: Indices
    inverse: Any  # of N[independent][:, basic]


def eliminate(N: Any, column_norms: Vector) -> Elimination:
    """Basic variables with small columns in A are preferred, so that they do not swamp the rest."""
    sizes = np.where(column_norms > 0, column_norms, column_norms.max() or 1.0)
    m, d = N.shape
    if m >= _MANY_ROWS and (N != 0).sum() <= _DENSEST * m * d:
        if found := _by_peeling(scipy.sparse.csr_array(N), sizes):
            return found
        if m * d > _DENSE_ENTRIES and scipy.sparse.issparse(N):
            raise MemoryError(
                f"N is {m:,} x {d:,}, and no sparse set of its columns is nearly triangular and "
                "well conditioned, so it would have to be made dense. Remove redundant rows, or "
                "solve some constraints for a variable yourself."
            )
    return _by_pivoting(N.toarray() if scipy.sparse.issparse(N) else N, sizes)


def _by_peeling(N: Any, sizes: Vector) -> Elimination | None:
    """A flow's basic variables are a spanning tree, and each component has a row to spare."""
    from scipy.sparse.linalg import LinearOperator, splu

    pattern = Pattern(N.T)
    triangle = Triangle(pattern, (sizes.min() / sizes) ** 2, np.empty(0, np.intp))
    aside, basic, independent = triangle.visible(), triangle.rows, triangle.pivots.astype(np.intp)
    if aside.size * max(N.shape) > _DENSE_ENTRIES:
        return None
    if aside.size:  # dense pivots, among the variables that the triangle leaves
        moves = triangle.moves(aside)
        left = pattern.rows @ moves
        left[np.abs(left) <= _REDUNDANT * (pattern.magnitudes @ np.abs(moves))] = 0.0
        rest = _by_pivoting(left.T, sizes, _REDUNDANT)
        basic, independent = (
            np.append(basic, rest.basic),
            np.append(independent, aside[rest.independent]),
        )
    if not basic.size:
        return None
    basic, independent = np.sort(basic), np.sort(independent)
    square = N[independent][:, basic].tocsc()
    try:
        factor = splu(square)
    except RuntimeError:  # it is singular
        return None
    # A random move must be found again from its free variables, and must keep the other rows too.
    move = np.random.default_rng(0).uniform(1, 2, N.shape[1]) / _column_maxima(N)
    found = factor.solve(square @ move[basic])
    if not np.abs(found / move[basic] - 1).max() < _MOST_GROWTH * ROUNDING:
        return None
    move[basic] -= factor.solve((N @ move)[independent])
    noise = _REDUNDANT * (abs(N) @ (np.abs(move) + 1 / _column_maxima(N)))
    if not np.all(np.abs(N @ move) <= noise):
        return None

    def transposed(right: Table) -> Table:
        return factor.solve(right, "T")

    inverse = LinearOperator(
        square.shape, factor.solve, transposed, factor.solve, float, transposed
    )
    return Elimination(N, independent, basic, inverse)


def _column_maxima(N: Any) -> Vector:
    maxima = as_block(N).column_sizes()[1]
    return np.where(maxima > 0, maxima, 1.0)


def _by_pivoting(N: Table, sizes: Vector, noise: float = 0.0) -> Elimination:
    if not (independent := _independent_rows(N, noise)).size:
        return Elimination(N, independent, independent, np.empty((0, 0)))
    # The root keeps the order of the sizes, yet stops extreme ones from making a pivot of noise.
    rows, count = N[independent], independent.size
    order = scipy.linalg.qr(_unit_rows(rows / np.sqrt(sizes)), mode="r", pivoting=True)[1]
    if _independent_rows(rows[:, order[:count]], noise).size < count:  # noise has won all the same
        order = scipy.linalg.qr(_balanced(rows), mode="r", pivoting=True)[1]
    basic = np.sort(order[:count])
    return Elimination(N, independent, basic, solved(rows[:, basic], np.eye(count)))


def solved(square: Table, right: Table) -> Table:
    row_sizes = np.abs(square).max(axis=1, keepdims=True)
    return np.linalg.solve(square / row_sizes, right / row_sizes)


def _unit_rows(table: Table) -> Table:
    maxima = np.abs(table).max(axis=1, keepdims=True)
    return table / np.where(maxima > 0, maxima, 1.0)


def _balanced(N: Table) -> Table:
    return _unit_rows(_unit_rows(_unit_rows(N).T).T)


def _independent_rows(N: Table, noise: float) -> Indices:
    triangle, order = scipy.linalg.qr(_balanced(N).T, mode="r", pivoting=True)
    pivots = np.abs(np.diag(triangle))
    least = max(noise, len(N) * _PIVOT_NOISE) * pivots[0]
    return np.sort(order[: np.count_nonzero(pivots > least)])
