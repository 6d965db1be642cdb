"""Sums and products that keep their rounding errors (Ogita, Rump and Oishi, 2005)."""

import numpy as np

from solvers.common.arrays import Table, Vector
from solvers.compiled.jit import In, InTable, Out, helper, kernel
from solvers.compiled.simd import fused_multiply_add


@helper
def add_compensated(total: float, carry: float, term: float) -> tuple[float, float]:
    """One step of a sum whose error does not grow with its length. The sum is total + carry."""
    updated = total + term
    part = updated - total
    return updated, carry + ((total - (updated - part)) + (term - part))


@helper
def add_product(total: float, carry: float, left: float, right: float) -> tuple[float, float]:
    product = fused_multiply_add(left, right, 0.0)  # so that it is not fused with the sum
    lost = fused_multiply_add(left, right, -product)
    return add_compensated(total, carry + lost, product)


@kernel
def _dot2(rows: InTable, x: In, b: In, out: Out) -> None:
    for i in range(out.size):
        total, carry = -b[i], 0.0
        for j in range(x.size):
            total, carry = add_product(total, carry, rows[i, j], x[j])
        out[i] = total + carry


def accurate_residual(rows: Table, x: Vector, b: Vector | None = None) -> Vector:
    """rows @ x - b, as if computed in twice the precision and then rounded."""
    out = np.empty(len(rows))
    offsets = np.zeros(len(rows)) if b is None else np.ascontiguousarray(b)
    _dot2(rows, np.ascontiguousarray(x), offsets, out)
    return out
