"""Sparse blocks: views of a CSR matrix, at a cost of about its non-zeros a pass."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import scipy.sparse

from solvers.common import Indices, Table, Vector
from solvers.matrix import sparse_kernels as kernels
from solvers.matrix.block import PRODUCT_ROWS, Block, symmetric
from solvers.matrix.partition import row_runs
from solvers.matrix.term_kernels import RUN, SUM_SLOTS
from solvers.matrix.terms import ALL_ROWS, NO_HESSIAN, Derivatives, Request


def canonical(matrix: Any) -> Any:
    """CSR with sorted, distinct columns in each row. The caller's matrix is left as it is."""
    # SciPy remembers the answer on the object that it was asked of.
    csr = matrix if matrix.format == "csr" else scipy.sparse.csr_array(matrix)
    if not csr.has_canonical_format:
        csr = csr.copy()
        csr.sum_duplicates()
    return csr


def stacked(arrays: Sequence[Any]) -> Any:
    """One above the other, in CSR if any of them is sparse."""
    if any(map(scipy.sparse.issparse, arrays)):
        return scipy.sparse.vstack([scipy.sparse.csr_array(array) for array in arrays], "csr")
    return np.concatenate(arrays)


class SparseBlock(Block):
    def __init__(self, starts: Any, columns: Any, values: Any, d: int) -> None:
        stored = slice(starts[0], starts[-1])
        self.starts = np.asarray(starts - starts[0] if starts[0] else starts, dtype=np.int32)
        self.columns = np.ascontiguousarray(columns[stored], dtype=np.int32)
        native = np.float32 if values.dtype == np.float32 else float
        self.values = np.ascontiguousarray(values[stored], dtype=native)
        self.shape = (len(starts) - 1, d)

    @classmethod
    def accepts(cls, array: Any) -> bool:
        return scipy.sparse.issparse(array)

    @classmethod
    def of(cls, array: Any) -> Self:
        return cls._view(canonical(array))

    @classmethod
    def _view(cls, csr: Any, rows: slice = slice(None)) -> Self:
        low, high, _ = rows.indices(csr.shape[0])
        return cls(csr.indptr[low : high + 1], csr.indices, csr.data, csr.shape[1])

    @classmethod
    def partition(cls, array: Any, threads: int) -> tuple[list[slice], list[Any]]:
        csr = canonical(array)
        runs = row_runs(csr.shape, csr.nnz + csr.shape[0], threads)
        return runs, [cls._view(csr, run) for run in runs]

    @classmethod
    def sum_depth(cls, rows: int, columns: int) -> int:
        return min(rows, max(RUN, columns))

    @property
    def entries(self) -> int:
        return self.values.size

    @property
    def longest_row(self) -> int:
        return int(np.diff(self.starts).max(initial=0))

    @property
    def _parts(self) -> tuple[Any, Any, Any]:
        return self.values, self.starts, self.columns

    def to_array(self) -> Any:
        parts = (self.values, self.columns, self.starts)
        return scipy.sparse.csr_array(parts, shape=self.shape, dtype=float)

    def rows(self, chosen: slice | Indices) -> "SparseBlock":
        if not isinstance(chosen, slice):
            firsts = self.starts[:-1][chosen]
            counts = self.starts[1:][chosen] - firsts
            starts = np.append(0, np.cumsum(counts))
            places = np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], counts)
            return SparseBlock(starts, self.columns[places], self.values[places], self.shape[1])
        low, high, _ = chosen.indices(self.shape[0])
        return SparseBlock(self.starts[low : high + 1], self.columns, self.values, self.shape[1])

    def dense(self) -> Table:
        return self.to_array().toarray()

    def matvec(self, *vectors: Vector) -> Table:
        products = np.empty((len(vectors), self.shape[0]))
        for x, product in zip(vectors, products, strict=True):
            kernels.matvec(*self._parts, np.ascontiguousarray(x), product)
        return products

    def accurate_residual(self, x: Vector, b: Vector | None = None) -> Vector:
        residual = np.zeros(self.shape[0]) if b is None else -b
        kernels.add_accurate_product(*self._parts, np.ascontiguousarray(x), residual)
        return residual

    def rmatvec(self, y: Vector) -> Vector:
        product = np.zeros(self.shape[1])
        kernels.rmatvec(*self._parts, y, product)
        return product

    def matmat(self, X: Table) -> Table:
        product = np.zeros((self.shape[0], X.shape[1]))
        kernels.matmat(*self._parts, np.ascontiguousarray(X).ravel(), product)
        return product

    def rmatmat(self, Y: Table) -> Table:
        total, run = None, max(PRODUCT_ROWS, self.shape[1])
        for low in range(0, self.shape[0], run):
            part, y = np.zeros((self.shape[1], Y.shape[1])), Y[low : low + run].ravel()
            kernels.rmatmat(self.values, self.starts[low : low + run + 1], self.columns, y, part)
            total = part if total is None else np.add(total, part, out=total)
        assert total is not None
        return total

    def gram_matvec(self, weight: Vector, v: Vector) -> Vector:
        product = np.zeros(self.shape[1])
        kernels.gram_matvec(*self._parts, weight, np.ascontiguousarray(v), product)
        return product

    def gram_diagonal(self, weight: Vector) -> Vector:
        diagonal = np.zeros(self.shape[1])
        kernels.gram_diagonal(*self._parts, weight, diagonal)
        return diagonal

    def column_counts(self) -> Vector:
        return np.bincount(self.columns, minlength=self.shape[1]).astype(float)

    def row_sizes(self, scales: Vector) -> Vector:
        sizes = np.empty(self.shape[0])
        kernels.row_sizes(*self._parts, scales, sizes)
        return sizes

    def fused_derivatives(self, request: Request) -> Derivatives | None:
        loss, sampling, d = request.terms.loss.fused(), request.sampling, self.shape[1]
        if loss is None or (sampling and request.basis is not None):
            return None
        if request.sizes.size:
            kernels.column_sizes(self.values, self.columns, *request.sizes)
        sums, gradient = np.zeros(SUM_SLOTS), np.zeros(d)
        hessian = np.zeros((d, d)) if sampling else NO_HESSIAN
        rows, x = sampling or ALL_ROWS, np.ascontiguousarray(request.x)
        terms = (request.b, request.terms.weight, *loss, x, request.first)
        outputs = (sums, gradient, hessian, request.curvatures)
        kernels.fused_derivatives(
            self.values, self.starts, self.columns, *terms, rows.scales, rows.floor, *outputs
        )
        return sums, gradient, symmetric(hessian, d) if sampling else hessian

    def column_sizes(self) -> tuple[Vector, Vector]:
        squares, maxima = np.zeros((2, self.shape[1]))
        kernels.column_sizes(self.values, self.columns, squares, maxima)
        return squares, maxima

    def column_exponents(self) -> Table:
        parts = np.frexp(self.values)[1], self.values != 0
        return np.array([np.bincount(self.columns, part, self.shape[1]) for part in parts])

    def _gram(self, weight: Vector) -> Table:
        lower = np.zeros((self.shape[1],) * 2)
        kernels.weighted_gram(*self._parts, weight, lower)
        return symmetric(lower, self.shape[1])

    def _triangular_norms(self, upper: Table) -> Vector:
        norms = np.empty(self.shape[0])
        kernels.quadratic_forms(*self._parts, upper @ upper.T, norms)
        return norms
