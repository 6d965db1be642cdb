"""Weighted Gram matrices of dense rows."""

import numpy as np

from solvers.common import Table, Vector
from solvers.compiled.jit import OutTable, kernel
from solvers.matrix import dense_kernels as kernels

BLAS_COLUMNS = 500  # from here, our kernel's Gram matrix has outgrown the cache, and syrk wins
BLAS_ROWS = 2048  # scaled at a time: enough for syrk to reach its speed


def dense_gram(array: Table, weight: Vector) -> Table:
    """array' diag(weight) array, where `weight` may be UNWEIGHTED."""
    if (d := array.shape[1]) >= BLAS_COLUMNS:
        return _by_blas(array, weight)
    lower = np.zeros((kernels.padded(d),) * 2)
    kernels.weighted_gram(array, weight, lower)
    return symmetric(lower, d)


def _by_blas(array: Table, weight: Vector) -> Table:
    """NumPy calls syrk for X.T @ X, and unlike SciPy's wrapper it lets other threads run."""
    total = None
    counted = np.flatnonzero(weight) if weight.size else np.arange(len(array))
    for low in range(0, counted.size, BLAS_ROWS):
        some = counted[low : low + BLAS_ROWS]
        in_a_run = some[-1] - some[0] < some.size
        rows = array[some[0] : some[-1] + 1] if in_a_run else array[some]
        rows = np.sqrt(weight[some, None]) * rows if weight.size else np.asarray(rows, float)
        total = rows.T @ rows if total is None else np.add(total, rows.T @ rows, out=total)
    return np.zeros((array.shape[1],) * 2) if total is None else total


def symmetric(lower: Table, d: int) -> Table:
    """The d x d matrix whose lower triangle a kernel has filled."""
    _mirror(lower)
    return lower[:d, :d]


@kernel
def _mirror(lower: OutTable) -> None:
    for j in range(lower.shape[0]):
        for k in range(j):
            lower[k, j] = lower[j, k]
