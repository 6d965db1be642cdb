"""Whether A'A has a sparse factor, as with dummies and graphs, and about what it costs."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from solvers.common import Indices, Vector
from solvers.compiled.jit import InIndex, Out, kernel
from solvers.linalg.dissection import dissection_order
from solvers.linalg.elimination import head_and_tail
from solvers.matrix import Block, each
from solvers.problem import Problem

FEW_CONSTRAINTS = 32  # each costs a solve with the factor, and more are factorised with it
_LEAST_COLUMNS = 500  # below this, a dense factor takes milliseconds
_DENSEST = 0.05  # of A: the rows of a denser one fill A'A
_MOST_PRODUCTS = 2e8  # of two entries of a row, which also bounds the entries of A'A
_MOST_FILL = 2e8  # entries of the factor; one that large takes many minutes
_GROWTH = 100  # times the entries of A'A: a factor with more is as good as dense
_HUB = 10  # times sqrt(d): a column that meets more others, such as an intercept, goes last


class Sparsity(NamedTuple):
    """The defaults are those of a matrix that has no sparse factor."""

    longest_row: int = 0  # of A, in non-zeros
    products: float = math.inf  # in forming A'A
    operations: float = math.inf  # in factorising it, at most
    fill: float = math.inf  # entries of that factor
    tail: float = math.inf  # the columns that a `DenseTail` leaves to LAPACK
    head_products: float = math.inf  # in eliminating the others


def sparsity_of(problem: Problem) -> Sparsity:
    """The factorisation will choose its own order of elimination, but tells nothing beforehand.
    So its cost is estimated from the best of three orders, which it nearly always beats: by degree
    for dummies, banded for chains and trees, and by nested dissection for meshes."""
    matrix, constraints = problem.matrix, problem.constraints
    density = problem.entries * problem.objective.classes / (matrix.n * matrix.d)
    if matrix.d < _LEAST_COLUMNS or density > _DENSEST or problem.entries > _MOST_PRODUCTS:
        return Sparsity()
    longest, products = matrix.reduce(_row_counts, merge=each(max, np.add))
    if products > _MOST_PRODUCTS:
        return Sparsity()
    if problem.objective.has_dual_step:
        pattern = matrix.reduce(_pattern, merge=lambda left, right: left + right).tocsr()
    elif own := problem.objective.sparse_hessian(np.zeros(matrix.d)):
        pattern = own[0].astype(bool).tocsr()
    else:
        return Sparsity()
    saddle = constraints is not None and constraints.v.size > FEW_CONSTRAINTS
    if constraints and saddle:
        N = scipy.sparse.csr_array(constraints.N).astype(bool)
        pattern = scipy.sparse.block_array([[pattern, N.T], [N, None]], format="csr")
    found, limit = Sparsity(int(longest), float(products)), min(_MOST_FILL, _GROWTH * pattern.nnz)
    for order in _orders(pattern):
        counts = _column_counts(pattern[order][:, order], limit)
        if counts.sum() <= limit:
            found = found._replace(operations=float(counts @ counts), fill=float(counts.sum()))
            limit = found.fill
    if saddle:  # LAPACK's Cholesky factor is for definite matrices
        return found
    head, tail = head_and_tail(pattern)
    degrees = np.diff(pattern.indptr)[head].astype(float)
    return found._replace(tail=tail.size, head_products=float(degrees @ degrees))


def _orders(pattern: Any) -> Iterator[Indices]:
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    degrees = np.diff(pattern.indptr)
    hubs = degrees > _HUB * math.sqrt(degrees.size)
    if (others := np.flatnonzero(~hubs)).size:
        graph = pattern[others][:, others]
        for order in dissection_order(graph), reverse_cuthill_mckee(graph, symmetric_mode=True):
            yield np.append(others[order], np.flatnonzero(hubs))
    yield np.argsort(degrees, kind="stable")


def _row_counts(block: Block) -> tuple[float, float]:
    counts = np.diff(scipy.sparse.csr_array(block.to_array()).indptr).astype(float)
    return counts.max(), counts @ counts


def _pattern(block: Block) -> Any:
    present = scipy.sparse.csr_array(block.to_array()).astype(bool)
    return present.T @ present


def _column_counts(pattern: Any, limit: float = _MOST_FILL) -> Vector:
    counts = np.ones(pattern.shape[0])
    _count_fill(
        pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32), float(limit), counts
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
