"""Whether A'A has a sparse factor, as with dummies and graphs, and about what it costs."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from solvers.common import Vector
from solvers.compiled.jit import InIndex, Out, kernel
from solvers.matrix import Block, Matrix, each

_LEAST_COLUMNS = 500  # below this, a dense factor takes milliseconds
_DENSEST = 0.05  # of A: the rows of a denser one fill A'A
_MOST_PRODUCTS = 2e8  # of two entries of a row, which also bounds the entries of A'A
_MOST_FILL = 1e8  # entries of the factor; one that large takes half an hour
_HUB = 10  # times sqrt(d): a column that meets more others, such as an intercept, goes last


class Sparsity(NamedTuple):
    longest_row: int  # of A, in non-zeros
    products: float  # in forming A'A
    operations: float  # in factorising it, at most
    fill: float  # entries of that factor


def sparsity_of(matrix: Matrix, entries: int) -> Sparsity | None:
    """The factorisation will choose its own order of elimination, but tells nothing beforehand.
    So its cost is estimated from the better of two plain orders, which it nearly always beats."""
    if matrix.d < _LEAST_COLUMNS or entries > _DENSEST * matrix.n * matrix.d:
        return None
    longest, products = matrix.reduce(_row_counts, merge=each(max, np.add))
    if products > _MOST_PRODUCTS:
        return None
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    pattern = matrix.reduce(_pattern, merge=lambda left, right: left + right).tocsr()
    degrees = np.diff(pattern.indptr)
    hubs = degrees > _HUB * math.sqrt(matrix.d)
    orders, others = [np.argsort(degrees, kind="stable")], np.flatnonzero(~hubs)
    if others.size:
        banded = reverse_cuthill_mckee(pattern[others][:, others], symmetric_mode=True)
        orders.append(np.append(others[banded], np.flatnonzero(hubs)))
    counts = min((_column_counts(pattern[order][:, order]) for order in orders), key=np.sum)
    if counts.sum() > _MOST_FILL:
        return None
    return Sparsity(int(longest), float(products), float(counts @ counts), float(counts.sum()))


def _row_counts(block: Block) -> tuple[float, float]:
    counts = np.diff(scipy.sparse.csr_array(block.to_array()).indptr).astype(float)
    return counts.max(), counts @ counts


def _pattern(block: Block) -> Any:
    present = scipy.sparse.csr_array(block.to_array()).astype(bool)
    return present.T @ present


def _column_counts(pattern: Any) -> Vector:
    counts = np.ones(pattern.shape[0])
    _count_fill(
        pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32), _MOST_FILL, counts
    )
    return counts


@kernel
def _count_fill(starts: InIndex, columns: InIndex, limit: float, counts: Out) -> None:
    """Row i of the factor holds the paths up the elimination tree from the entries of row i."""
    parent, visited, fill = np.full(counts.size, -1), np.full(counts.size, -1), 0
    for i in range(counts.size):
        for k in range(starts[i], starts[i + 1]):
            j = np.int64(columns[k])
            while j < i and visited[j] != i:
                visited[j] = i
                counts[j] += 1
                fill += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]
        if fill > limit:
            return
