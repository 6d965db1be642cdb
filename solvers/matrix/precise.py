"""Sums over a block in twice the precision, for when ordinary rounding alone blocks a proof.

A'y is left as several vectors whose exact sum it is. Rounding each block's share would lose the
digits that matter, since the shares cancel each other, the penalty and the constraints' reaction.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.common import Table, Vector, max_abs
from solvers.compiled.accurate import add_product
from solvers.compiled.jit import In, InIndex, InTable, OutTable, kernel
from solvers.compiled.simd import fused_multiply_add
from solvers.losses.multinomial import ByClass
from solvers.matrix.block import Block
from solvers.matrix.classes import ClassBlock
from solvers.matrix.engine import each
from solvers.matrix.sparse import SparseBlock
from solvers.matrix.terms import Terms

_FLAT = 1e3  # |f'| / f'' over the size of t, from which a row is on a linear tail


class Sums(NamedTuple):
    gradient: Vector
    sizes: Vector  # each of which is charged two roundings or more
    slopes: float  # the squared norm of the f' whose rounding counts as an error of the gradient
    squares: float  # of the sensitivities, weighted
    largest: float  # sensitivity


MERGE = each(np.add, np.add, np.add, np.add, np.maximum)


def by_row(block: Block, b: Vector, terms: Terms, x: Vector) -> Sums:
    """Where f'' has died out, no small move of t explains the rounding of f'."""
    t = block.accurate_residual(x, b)
    _, f1, f2 = map(terms.weighted, terms.evaluate(t))
    flat = np.abs(f1) > _FLAT * f2 * (np.abs(t) + 1 / (terms.loss.C or math.inf))
    sensitivity = np.where((f1 != 0) | (f2 != 0), np.abs(t), 0.0)
    sensitivity += np.divide(np.abs(f1), f2, out=np.zeros(t.size), where=~flat & (f1 != 0))
    squares = float(f2 @ sensitivity**2)
    return Sums(*_moment(block, f1), f1[flat].dot(f1[flat]), squares, sensitivity.max())


def by_class(block: ClassBlock, b: Vector, terms: Terms, x: Vector) -> Sums:
    """Rounded slopes do not sum to zero in a row, as a move of t would leave them. So their errors
    count with those of the sums."""
    assert isinstance(terms.loss, ByClass)
    t = block.accurate_residual(x, b)
    _, slopes, shares = terms.loss.softmax(t, terms.weight)
    by_class = slopes.reshape(-1, block.classes).T.copy()
    gradient, sizes = np.stack([_moment(block.base, y) for y in by_class], axis=2)
    norms = np.outer(np.sqrt(block.base.column_sizes()[0]), np.linalg.norm(by_class, axis=1))
    sizes += terms.loss.rounding / 2 * norms
    return Sums(gradient.ravel(), sizes.ravel(), 0.0, float(shares @ (t * t)), max_abs(t))


def of_exponentials(block: Block, b: Vector, terms: Terms, x: Vector) -> Sums:
    """For the terms under a logarithm. Their sum takes the place of `slopes`."""
    t = block.accurate_residual(x, b)
    f, f1, _ = map(terms.weighted, terms.evaluate(t))
    t[f == 0] = 0.0
    total, squares = math.fsum(f[f > 0]), float(f @ (t * t))
    return Sums(*_moment(block, f1), total, squares, max_abs(t))


def _moment(block: Block, y: Vector) -> tuple[Vector, Vector]:
    """y @ A, and sizes that its error is within one rounding of."""
    total = moment_parts(block, y).sum(axis=0)
    return total, np.abs(total)


def exact_product(left: Vector, right: Vector) -> Table:
    """Two rows: left * right as rounded, and what the rounding lost."""
    parts = np.empty((2, left.size))
    _exact_product(np.ascontiguousarray(left), np.ascontiguousarray(right), parts)
    return parts


def moment_parts(block: Block, y: Vector) -> Table:
    """Two rows that sum to y @ A, with an error of second order."""
    parts = np.zeros((2, block.shape[1]))
    if isinstance(block, SparseBlock):
        _add_sparse(np.asarray(block.values, float), block.starts, block.columns, y, parts)
    else:
        for chunk in block.chunks(block.shape[1]):
            _add_dense(block.rows(chunk).dense(), y[chunk], parts)
    return parts


@kernel
def _exact_product(left: In, right: In, parts: OutTable) -> None:
    for i in range(left.size):
        product = fused_multiply_add(left[i], right[i], 0.0)
        parts[0, i], parts[1, i] = product, fused_multiply_add(left[i], right[i], -product)


@kernel
def _add_dense(rows: InTable, y: In, parts: OutTable) -> None:
    total, carry = parts[0], parts[1]
    for i in range(y.size):
        for j in range(total.size):
            total[j], carry[j] = add_product(total[j], carry[j], rows[i, j], y[i])


@kernel
def _add_sparse(values: In, starts: InIndex, columns: InIndex, y: In, parts: OutTable) -> None:
    total, carry = parts[0], parts[1]
    for i in range(y.size):
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            total[j], carry[j] = add_product(total[j], carry[j], values[k], y[i])
