"""A'y in twice the precision, left as several vectors whose exact sum it is.

Rounding each block's share would lose the digits that matter, since the shares cancel each other,
a ridge's pull and the constraints' reaction.
"""

import numpy as np

from solvers.common import Table, Vector
from solvers.compiled.accurate import add_product
from solvers.compiled.jit import In, InIndex, InTable, OutTable, kernel
from solvers.compiled.simd import fused_multiply_add
from solvers.matrix.block import Block
from solvers.matrix.sparse import SparseBlock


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
