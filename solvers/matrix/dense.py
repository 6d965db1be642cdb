"""Dense blocks: views of the caller's array, in C or Fortran order."""

from typing import Any, Self

import numpy as np

from solvers.common import Indices, Table, Vector
from solvers.compiled.accurate import accurate_residual
from solvers.matrix import dense_kernels as kernels
from solvers.matrix.block import Block
from solvers.matrix.engine import Deferred
from solvers.matrix.gram import BLAS_COLUMNS, BLAS_ROWS, dense_gram
from solvers.matrix.partition import row_runs
from solvers.matrix.term_kernels import RUN, SUM_SLOTS
from solvers.matrix.terms import ALL_ROWS, NO_HESSIAN, Derivatives, Request

_HELD_BYTES = 2**28  # the largest copy that is kept of an array which the kernels cannot read
_CONVERTED_ENTRIES = 2**21  # in a block that is converted to float64 anew for each pass
_STRIP = 64  # columns, whose cache lines stay at hand from one row to the next
_READABLE = (np.dtype(np.float64), np.dtype(np.float32))

FLOAT32_DEPTH = (kernels.GRAM_DEPTH + 4) * 2**28
"""What multiplying in float32 adds to `gram_depth`: each of its roundings is 2^28 of ours."""


def is_native(array: Any) -> bool:
    """Whether the kernels can read this array where it lies."""
    (down, across), size = array.strides, array.itemsize
    whole = down > 0 and across > 0 and not down % size and not across % size
    return whole and size in (down, across) and array.dtype in _READABLE


def _in_c_order(array: Any, dtype: Any) -> Any:
    """A copy, in the order in which passes are quickest."""
    if abs(array.strides[1]) <= abs(array.strides[0]):
        return np.array(array, dtype, order="C")
    rows = np.empty(array.shape, dtype)
    for low in range(0, array.shape[1], _STRIP):
        rows[:, low : low + _STRIP] = array[:, low : low + _STRIP]
    return rows


class DenseBlock(Block):
    def __init__(self, array: Any) -> None:
        array = np.asarray(array)
        self.array: Table = array if is_native(array) else _in_c_order(array, float)
        self.shape = (array.shape[0], array.shape[1])
        self.width = kernels.padded(array.shape[1])

    @classmethod
    def accepts(cls, array: Any) -> bool:
        return isinstance(array, np.ndarray)

    @classmethod
    def of(cls, array: Any) -> Self:
        return cls(array)

    @classmethod
    def partition(cls, array: Any, threads: int) -> tuple[list[slice], list[Any]]:
        if is_native(array) or 8 * array.size <= _HELD_BYTES:
            return super().partition(array, threads)
        if array.nbytes <= _HELD_BYTES and not array.flags.c_contiguous:
            # To reorder costs several passes, but to widen less than one.
            return cls.partition(_in_c_order(array, array.dtype), threads)
        runs = row_runs(array.shape, array.size, threads, _CONVERTED_ENTRIES)
        return runs, [Deferred(cls, array[run]) for run in runs]

    @classmethod
    def gram_depth(cls, rows: int, columns: int) -> int:
        run = BLAS_ROWS if columns >= BLAS_COLUMNS else kernels.GRAM_DEPTH
        return min(rows, rows // run + run + 1)

    @classmethod
    def sum_depth(cls, rows: int, columns: int) -> int:
        return min(rows, RUN)

    def rows(self, chosen: slice | Indices) -> "DenseBlock":
        in_place = self.array.flags.c_contiguous and self.array.flags.aligned  # or `take` copies A
        if in_place and type(chosen) is np.ndarray and chosen.dtype == np.intp:
            return DenseBlock(self.array.take(chosen, axis=0))  # thrice as quick on short rows
        return DenseBlock(self.array[chosen])

    def dense(self) -> Table:
        return np.asarray(self.array, dtype=float)

    def pad(self, *vectors: Vector) -> Table:
        padded = np.zeros((len(vectors), self.width))
        padded[:, : self.shape[1]] = vectors
        return padded

    def matvec(self, *vectors: Vector) -> Table:
        products = np.empty((len(vectors), self.shape[0]))
        kernels.matvec(self.array, self.pad(*vectors), products)
        return products

    def accurate_residual(self, x: Vector, b: Vector | None = None) -> Vector:
        if self.array.dtype == np.float32:
            return super().accurate_residual(x, b)
        return accurate_residual(self.array, x, b)

    def rmatvec(self, y: Vector) -> Vector:
        sums = np.zeros((2, self.width))
        kernels.rmatvec(self.array, y, sums)
        return (sums[0] + sums[1])[: self.shape[1]]

    def gram_matvec(self, weight: Vector, v: Vector) -> Vector:
        sums = np.zeros((2, self.width))
        kernels.gram_matvec(self.array, weight, self.pad(v)[0], sums)
        return (sums[0] + sums[1])[: self.shape[1]]

    def matmat(self, X: Table) -> Table:
        return self.array @ X if self.array.dtype == float else super().matmat(X)

    def column(self, j: int) -> Vector:
        return self.array[:, j].astype(float)

    def row_sizes(self, scales: Vector) -> Vector:
        sizes = np.empty(self.shape[0])
        kernels.row_sizes(self.array, self.pad(scales)[0], sizes)
        return sizes

    def column_sizes(self) -> tuple[Vector, Vector]:
        squares, maxima = np.zeros((2, self.width))
        kernels.column_sizes(self.array, squares, maxima)
        return squares[: self.shape[1]], maxima[: self.shape[1]]

    def fused_derivatives(self, request: Request) -> Derivatives | None:
        b, terms, first, x, sampling, basis, curvatures, sizes = request
        loss, d = terms.loss.fused(), self.shape[1]
        if loss is None or (sampling and (basis is not None or d >= BLAS_COLUMNS)):
            return None
        sums, gradient, rows = np.zeros(SUM_SLOTS), np.empty(d), sampling or ALL_ROWS
        hessian = np.empty((d, d)) if sampling else NO_HESSIAN
        chances, outputs = (
            (first, rows.scales, rows.floor),
            (sums, gradient, hessian, curvatures, sizes),
        )
        kernels.fused_derivatives(
            self.array, b, terms.weight, *loss, x, *chances, rows.units, *outputs
        )
        return sums, gradient, hessian

    def _gram(self, weight: Vector) -> Table:
        return dense_gram(self.array, weight)

    def _triangular_norms(self, upper: Table) -> Vector:
        norms = np.empty(self.shape[0])
        kernels.squared_norms(self.array, upper, self.width, norms)
        return norms
