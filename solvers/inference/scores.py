"""Sums of the scores, which are the rows' gradients: w f'(t) times the row of A."""

import functools
import operator
from typing import Any

import numpy as np
import scipy.sparse

from solvers.common import Indices, Table, Vector
from solvers.inference.information import Summed
from solvers.linalg import has_room
from solvers.losses.multinomial import ByClass
from solvers.matrix import UNWEIGHTED, Block, ClassBlock, Matrix, RowVector, Terms, as_block
from solvers.problem import Problem

_BYTES = 48  # for each entry of the clusters' scores: an index, a value, and copies in merging


def slopes_at(terms: Terms, t: Vector) -> Vector:
    """w f'(t)."""
    if isinstance(terms.loss, ByClass):
        return terms.loss.softmax(t, terms.weight)[1]
    return terms.weighted(terms.evaluate(t)[1])


def by_row(problem: Problem, slopes: RowVector) -> Summed:
    """The sum of each row's score times its transpose."""
    if problem.objective.classes == 1:
        return functools.partial(problem.matrix.gram, slopes * slopes)
    return functools.partial(problem.matrix.reduce, _by_row_of_classes, slopes)


def by_cluster(problem: Problem, slopes: RowVector, groups: Indices) -> Summed:
    """The same for each cluster's total score. `groups` numbers the clusters from 0."""
    matrix, count = problem.matrix, int(groups.max()) + 1
    if not has_room(size := _BYTES * min(problem.entries, count * matrix.d)):
        raise MemoryError(
            f"the scores of {count:,} clusters need about {size / 1e9:,.1f} GB of memory, which "
            "is not free. Use fewer columns, or larger clusters."
        )
    numbers = matrix.split(groups.repeat(problem.objective.classes))
    totals = matrix.reduce(_cluster_totals, slopes, numbers, count, merge=operator.add)
    totals = totals.toarray() if 2 * totals.nnz > count * matrix.d else totals
    return functools.partial(Matrix.of(totals, 1).gram, UNWEIGHTED)


def _by_row_of_classes(block: ClassBlock, slopes: Vector, basis: Table | None) -> Table:
    table, width = slopes.reshape(-1, block.classes), block.shape[1]
    total = np.zeros((width if basis is None else basis.shape[1],) * 2)
    for chunk in block.base.chunks(width):
        scores = block.base.rows(chunk).dense()[:, :, None] * table[chunk, None, :]
        total += as_block(scores.reshape(-1, width)).gram(UNWEIGHTED, basis)
    return total


def _cluster_totals(block: Block, slopes: Vector, groups: Vector, count: int) -> Any:
    """As a sparse table, since a block may meet few of the clusters, or few of the columns."""
    met, parts = [], []
    for chunk in block.chunks(block.longest_row):
        present, local = np.unique(groups[chunk].astype(np.intp), return_inverse=True)
        sums = _adding(local, slopes[chunk], present.size) @ block.rows(chunk).to_array()
        met.append(present)
        parts.append(scipy.sparse.csr_array(sums))
    numbers = np.concatenate(met)
    return _adding(numbers, np.ones(numbers.size), count) @ scipy.sparse.vstack(parts, "csr")


def _adding(targets: Indices, factors: Vector, count: int) -> Any:
    """The matrix that adds row i, times its factor, to row targets[i] of `count`."""
    places = (targets, np.arange(targets.size))
    return scipy.sparse.csr_array((factors, places), shape=(count, targets.size))
