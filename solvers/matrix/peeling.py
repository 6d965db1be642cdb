"""A triangular set of a sparse matrix's rows, which is to it what a spanning tree is to a graph.

A row with one open column closes that column, as its pivot. When there is no such row, a column is
set aside. On a graph that happens once in each component without a fixed node, and with fixed
effects about once for each covariate and each redundant level.
"""

import math
from typing import Annotated, Any

import numpy as np
import scipy.sparse
from numba import types
from numpy.typing import NDArray

from solvers.common import Indices, Table, Vector, lazy
from solvers.compiled.jit import In, InIndex, Out, helper, kernel

OutIndex = Annotated[NDArray[np.int32], types.Array(types.int32, 1, "C")]
_LEVELS = 1100  # of weight, each four times the last, across all of float64
_NULL = 1e-11  # of its terms: a product with random signs that marks a direction as null


class Pattern:
    """A sparse matrix in this process, by rows and by columns."""

    def __init__(self, rows: Any) -> None:
        self.rows = rows = scipy.sparse.csr_array(rows, dtype=float)
        if not rows.data.all():
            self.rows = rows = rows.copy()
            rows.eliminate_zeros()
        rows.indices, rows.indptr = _indices(rows)[::-1]
        present = np.ones(rows.nnz, bool), rows.indices, rows.indptr
        self.by_column = _indices(scipy.sparse.csr_array(present, rows.shape).tocsc())

    @lazy
    def magnitudes(self) -> Any:
        rows = self.rows
        return scipy.sparse.csr_array((np.abs(rows.data), rows.indices, rows.indptr), rows.shape)


class Triangle:
    """The `rows` of a pattern that are triangular in the columns `pivots`, and the columns that
    were set `aside`. Those that are `held` take no part, nor do rows without weight."""

    def __init__(self, pattern: Pattern, weights: Vector, held: Indices) -> None:
        self.pattern, self.weights = pattern, weights
        order = np.argsort(-np.diff(pattern.by_column[0]), kind="stable").astype(np.int32)
        order = order[~np.isin(order, held)]
        rows, columns = np.empty((2, order.size), np.int32)
        _peel(*_parts(pattern.rows), *pattern.by_column, weights, order, rows, columns)
        self.rows: Indices = rows[rows >= 0].astype(np.intp)
        self.pivots, self.aside = columns[rows >= 0], columns[rows < 0].astype(np.intp)
        self._values, self._starts, self._columns = _parts(pattern.rows[self.rows])

    @lazy
    def _comparison(self) -> Vector:
        """The values of a matrix whose inverse is no smaller than the triangle's, in any entry."""
        on_diagonal = self._columns == np.repeat(self.pivots, np.diff(self._starts))
        return np.abs(self._values) * np.where(on_diagonal, 1.0, -1.0)

    def substituted(self, right: Vector, x: Vector | None = None, bound: bool = False) -> Vector:
        """x, with its pivots set so that the rows times x are `right`. With `bound`, the most that
        they can be for any right side within that."""
        x = np.zeros(self.pattern.rows.shape[1]) if x is None else x
        _substitute(
            self._comparison if bound else self._values,
            self._starts,
            self._columns,
            self.pivots,
            right,
            x,
        )
        return x

    def routed(self, residual: Vector, bound: bool = False) -> tuple[Vector, Vector]:
        """The y whose product with the rows matches `residual` in the pivots, and what that leaves
        of the other entries. With `bound`, the most that both can be."""
        y, rest = np.empty(self.pivots.size), np.array(residual)
        _route(
            self._comparison if bound else self._values,
            self._starts,
            self._columns,
            self.pivots,
            rest,
            y,
        )
        return y, rest

    def moves(self, columns: Indices) -> Table:
        """For each of these columns set aside, a unit move that the pivots hide from the rows."""
        moves = np.zeros((columns.size, self.pattern.rows.shape[1]))
        for move, j in zip(moves, columns, strict=True):
            move[j] = 1.0
            self.substituted(np.zeros(self.pivots.size), move)
        return np.ascontiguousarray(moves.T)

    def visible(self) -> Indices:
        """The columns set aside whose `moves` some row seems to feel. It takes no dense table."""
        if not self.aside.size:
            return self.aside
        random, n = np.random.default_rng(0), self.weights.size
        signs = random.uniform(-1, 1, n) * np.sqrt(self.weights)
        seen = self.routed(signs @ self.pattern.rows)[1][self.aside]
        own = np.abs(signs) @ self.pattern.magnitudes
        terms = self.routed(own, bound=True)[1][self.aside]
        return self.aside[np.abs(seen) > _NULL * np.minimum(terms, n * own[self.aside])]


def _indices(matrix: Any) -> tuple[Any, Any]:
    return matrix.indptr.astype(np.int32, copy=False), matrix.indices.astype(np.int32, copy=False)


def _parts(matrix: Any) -> tuple[Any, Any, Any]:
    return matrix.data, *_indices(matrix)


@kernel
def _peel(
    values: In,
    starts: InIndex,
    columns: InIndex,
    column_starts: InIndex,
    column_rows: InIndex,
    weight: In,
    by_length: InIndex,
    rows: OutIndex,
    closed: OutIndex,
) -> None:
    """Step k closes the column `closed[k]`, by the row `rows[k]`, or by -1 if it is set aside."""
    by_row, by_column = np.zeros((4, weight.size), np.int32), np.zeros((4, column_starts.size - 1))
    work = by_row, by_column, np.full((2, _LEVELS), -1)
    _close_columns(
        (values, starts, columns),
        (column_starts, column_rows),
        weight,
        by_length,
        work,
        rows,
        closed,
    )


@helper
def _close_columns(
    by_rows: Any,
    by_columns: Any,
    weight: In,
    by_length: InIndex,
    work: Any,
    rows: OutIndex,
    closed: OutIndex,
) -> None:
    """The heaviest row goes first, as in Prim's algorithm. A row counts as lighter by the growth of
    errors along the chain of pivots behind it, and among equals the oldest goes first."""
    (values, starts, columns), (column_starts, column_rows), n = by_rows, by_columns, weight.size
    left, last_open = work[0][0], work[0][1]  # each row's open columns: how many, and their xor
    after, pairs = work[0][2], work[0][3]  # the next row in a queue; rows with two open columns
    is_open, growth, largest = work[1][0], work[1][1], work[1][2]
    to_beat = work[1][3]  # a row must be twice as heavy as one that is waiting for its column
    first, last = work[2][0], work[2][1]  # a queue of rows for each level of weight
    for j in by_length:
        is_open[j] = True
    for i in range(n):
        left[i], after[i] = 1, -1  # the first step visits every row, and takes this one off
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            if is_open[j]:
                left[i] += 1
                last_open[i] ^= j
                largest[j] = max(largest[j], values[k] * values[k])
    paired, top, longest, low, high = 0, -1, 0, 0, n
    just_closed = 0
    for step in range(by_length.size):
        for place in range(low, high):
            i = column_rows[place] if step else place
            left[i] -= 1
            last_open[i] ^= just_closed
            if left[i] == 2 and weight[i] > 0:
                pairs[paired], paired = i, paired + 1
            elif left[i] == 1 and weight[i] * largest[last_open[i]] > to_beat[last_open[i]]:
                _, pivot, grown = _as_pivot(values, starts, columns, is_open, growth, i)
                size = weight[i] * (pivot / grown) ** 2
                if size > to_beat[last_open[i]]:
                    to_beat[last_open[i]] = 2 * size
                    level = math.frexp(size)[1] // 2 + _LEVELS // 2
                    if first[level] < 0:
                        first[level] = i
                    else:
                        after[last[level]] = i
                    last[level], top = i, max(top, level)
        row = column = -1
        while top >= 0 and row < 0:
            ready = first[top]
            if ready < 0:
                top -= 1
                continue
            first[top] = after[ready]
            if left[ready] == 1:
                column, _, grown = _as_pivot(values, starts, columns, is_open, growth, ready)
                row, growth[column] = ready, grown
        while column < 0 and paired:  # the longer column of a pair lets its row close the other
            paired, most = paired - 1, 0
            pair = pairs[paired]
            if left[pair] == 2:
                for k in range(starts[pair], starts[pair + 1]):
                    length = column_starts[columns[k] + 1] - column_starts[columns[k]]
                    if is_open[columns[k]] and length > most:
                        column, most = columns[k], length
        while column < 0:
            if is_open[by_length[longest]]:
                column = by_length[longest]
            longest += 1
        rows[step], closed[step], is_open[column] = row, column, False
        low, high, just_closed = column_starts[column], column_starts[column + 1], column


@helper
def _as_pivot(
    values: In, starts: InIndex, columns: InIndex, is_open: In, growth: In, i: int
) -> tuple[int, float, float]:
    """The row's one open column, its entry there, and the growth of errors that it would have."""
    column, pivot, behind = 0, 0.0, 0.0
    for k in range(starts[i], starts[i + 1]):
        behind += abs(values[k]) * growth[columns[k]]
        if is_open[columns[k]]:
            column, pivot = columns[k], abs(values[k])
    return column, pivot, max(1.0, behind / pivot)


@kernel
def _substitute(
    values: In, starts: InIndex, columns: InIndex, pivots: InIndex, right: In, x: Out
) -> None:
    for i in range(pivots.size):
        total, pivot = right[i], 0.0
        for k in range(starts[i], starts[i + 1]):
            if columns[k] == pivots[i]:
                pivot = values[k]
            else:
                total -= values[k] * x[columns[k]]
        x[pivots[i]] = total / pivot


@kernel
def _route(
    values: In, starts: InIndex, columns: InIndex, pivots: InIndex, residual: Out, y: Out
) -> None:
    for i in range(pivots.size - 1, -1, -1):
        for k in range(starts[i], starts[i + 1]):
            if columns[k] == pivots[i]:
                y[i] = residual[pivots[i]] / values[k]
        for k in range(starts[i], starts[i + 1]):
            residual[columns[k]] -= values[k] * y[i]
