"""A run of rows of A that one thread can work on."""

import functools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import scipy.sparse

from solvers.common import ROUNDING, Indices, Table, Vector
from solvers.compiled.accurate import accurate_residual
from solvers.compiled.jit import InTable, kernel
from solvers.matrix.gram import dense_gram
from solvers.matrix.gram import symmetric as symmetric
from solvers.matrix.partition import row_runs
from solvers.matrix.terms import UNWEIGHTED, Derivatives, Request

PRODUCT_ROWS = 2048  # in one product with a table, which keeps its sums shallow
_GLANCE = 64  # rows
_CHUNK_ENTRIES = 2**17  # a megabyte, which stays in a core's cache


class Block(ABC):
    """One kind of matrix. Write the six abstract methods, and list the class in `kinds.py`.

    The others work on a few dense rows at a time. Override them where the kind can do better.
    """

    shape: tuple[int, int]

    @classmethod
    @abstractmethod
    def accepts(cls, array: Any) -> bool:
        """Whether this kind reads such an array, which needs `shape`, `ndim`, `dtype`, and
        `array[low:high]` for a run of rows."""

    @classmethod
    @abstractmethod
    def of(cls, array: Any) -> Self:
        """The block that holds all of an array. It sets `shape`."""

    @abstractmethod
    def rows(self, chosen: slice | Indices) -> "Block": ...

    @abstractmethod
    def dense(self) -> Table:
        """As a float64 array. It is called on a few rows at a time."""

    @abstractmethod
    def matvec(self, *vectors: Vector) -> Table:
        """A new array with the row A @ x for each x, summed in float64."""

    @abstractmethod
    def rmatvec(self, y: Vector) -> Vector:
        """y @ A, summed in float64."""

    @classmethod
    def partition(cls, array: Any, threads: int) -> tuple[list[slice], list[Any]]:
        """Runs of rows, and a block or a `Deferred` block for each."""
        runs = row_runs(array.shape, array.shape[0] * array.shape[1], threads)
        return runs, [cls.of(array[run]) for run in runs]

    @classmethod
    def sum_depth(cls, rows: int, columns: int) -> int:
        """The most additions that a term of `rmatvec` can pass through. The proofs rely on it."""
        return rows

    @classmethod
    def gram_depth(cls, rows: int, columns: int) -> int:
        """The same for a term of `gram`."""
        return rows

    @property
    def entries(self) -> int:
        """How many numbers a pass reads."""
        return self.shape[0] * self.shape[1]

    @property
    def longest_row(self) -> int:
        """The most entries that a row stores."""
        return self.shape[1]

    def to_array(self) -> Any:
        """As a NumPy or SciPy matrix."""
        return self.dense()

    def fused_derivatives(self, request: Request) -> Derivatives | None:
        """A kind may answer in a single read of its rows. None leaves it to the products."""
        return None

    def gram_matvec(self, weight: Vector, v: Vector) -> Vector:
        """A' (weight * A v). It only chooses directions, so its rounding does not matter."""
        return self.rmatvec(weight * self.matvec(v)[0])

    def gram_diagonal(self, weight: Vector) -> Vector:
        """weight @ A**2."""
        return np.sum([weight[chunk] @ rows**2 for chunk, rows in self._dense_chunks()], axis=0)

    def column_counts(self) -> Vector:
        """No column has more non-zeros than this."""
        return np.full(self.shape[1], float(self.shape[0]))

    def matmat(self, X: Table) -> Table:
        """A @ X."""
        return np.concatenate([rows @ X for _, rows in self._dense_chunks()])

    def rmatmat(self, Y: Table) -> Table:
        """A' Y."""
        runs = (slice(low, low + PRODUCT_ROWS) for low in range(0, self.shape[0], PRODUCT_ROWS))
        return functools.reduce(np.add, (self.rows(run).dense().T @ Y[run] for run in runs))

    @staticmethod
    def rmatmat_depth(rows: int, columns: int) -> int:
        """The `sum_depth` of `rmatmat`, for every kind."""
        return min(rows, max(PRODUCT_ROWS, columns) + rows // PRODUCT_ROWS + 1)

    def residual(self, x: Vector, b: Vector) -> Vector:
        """A @ x - b."""
        t = self.matvec(x)[0]
        t -= b
        return t

    def column(self, j: int) -> Vector:
        return self.matvec(np.eye(1, self.shape[1], j)[0])[0]

    def accurate_residual(self, x: Vector, b: Vector | None = None) -> Vector:
        """A @ x - b, as if computed in twice the precision and then rounded."""
        offsets = np.zeros(self.shape[0]) if b is None else b
        parts = [accurate_residual(rows, x, offsets[chunk]) for chunk, rows in self._dense_chunks()]
        return np.concatenate(parts)

    def residual_with_error(self, x: Vector, b: Vector) -> tuple[Vector, Vector]:
        """`accurate_residual`, and a bound on its error in each row's own scale."""
        t = self.accurate_residual(x, b)
        terms = np.sqrt(x.size * self.row_sizes(x * x)) + np.abs(b)
        return t, 2 * ROUNDING * np.abs(t) + (ROUNDING * (x.size + 1)) ** 2 * terms

    def row_sizes(self, scales: Vector) -> Vector:
        """A**2 @ scales."""
        return np.concatenate([rows**2 @ scales for _, rows in self._dense_chunks()])

    def column_sizes(self) -> tuple[Vector, Vector]:
        """Each column's sum of squares and largest magnitude."""
        squares, maxima = np.zeros((2, self.shape[1]))
        for _, rows in self._dense_chunks():
            squares += (rows**2).sum(axis=0)
            maxima = np.maximum(maxima, np.abs(rows).max(axis=0))
        return squares, maxima

    def sign_sums(self, weights: Table) -> Table:
        """weights @ (A > 0), and weights @ (A < 0)."""
        sums = np.zeros((2, len(weights), self.shape[1]))
        for chunk in self.chunks(self.longest_row):
            rows = self.rows(chunk).to_array()
            sums += weights[:, chunk] @ (rows > 0), weights[:, chunk] @ (rows < 0)
        return sums

    def column_exponents(self) -> Table:
        """Each column's sum of binary exponents, and its number of non-zeros."""
        sums = np.zeros((2, self.shape[1]))
        for _, rows in self._dense_chunks():
            sums += np.frexp(rows)[1].sum(axis=0), np.count_nonzero(rows, axis=0)
        return sums

    def scaled(self, factors: Vector) -> Any:
        """A copy with each row times its factor, as an array that `as_block` takes."""
        return scipy.sparse.diags_array(factors, dtype=float) @ self.to_array()

    def _gram(self, weight: Vector) -> Table:
        """A' diag(weight) A, where `weight` may be UNWEIGHTED."""
        total = np.zeros((self.shape[1],) * 2)
        for chunk, rows in self._dense_chunks():
            total += (rows.T * weight[chunk] if weight.size else rows.T) @ rows
        return total

    def _projected_norms(self, transform: Table) -> Vector:
        images = (self.rows(chunk).matmat(transform) for chunk in self.chunks(transform.shape[1]))
        return np.concatenate([np.einsum("ij,ij->i", image, image) for image in images])

    def _triangular_norms(self, upper: Table) -> Vector:
        """`squared_norms`, for an upper-triangular transform."""
        return self._projected_norms(upper)

    def _dense_chunks(self) -> Iterator[tuple[slice, Table]]:
        return ((chunk, self.rows(chunk).dense()) for chunk in self.chunks(self.shape[1]))

    def chunks(self, width: int) -> Iterator[slice]:
        """Runs of rows that fit in cache when each row becomes `width` numbers."""
        size = max(_CHUNK_ENTRIES // max(width, 1), 4 * width)
        return (slice(low, low + size) for low in range(0, max(self.shape[0], 1), size))

    def some_rows(self) -> "Block":
        """A few, evenly spaced, for a quick look at the data."""
        n = self.shape[0]
        return self.rows(np.linspace(0, n - 1, min(n, _GLANCE)).astype(np.intp))

    def picked(self, rows: Indices) -> Iterator[tuple[Indices, "Block"]]:
        """Some rows, a few at a time, so that many of them are never copied at once."""
        for chunk in self.chunks(self.shape[1]):
            if not rows[chunk].size:
                return
            yield rows[chunk], self.rows(rows[chunk])

    def gram(self, weight: Vector = UNWEIGHTED, basis: Table | None = None) -> Table:
        """A' diag(weight) A. With a basis Z it is formed from the rows of AZ, which stays
        accurate where A is nearly singular and small where A is wide."""
        if basis is None:
            return self._gram(weight)
        total, basis = np.zeros((basis.shape[1],) * 2), np.ascontiguousarray(basis)
        for chunk in self.chunks(basis.shape[1]):
            total += dense_gram(self.rows(chunk).matmat(basis), weight[chunk])
        return total

    def sparse_gram(self, weight: Vector) -> Any:
        """A' diag(weight) A as a SciPy matrix."""
        rows = scipy.sparse.csr_array(self.to_array(), dtype=float)
        values = rows.data * np.repeat(weight, np.diff(rows.indptr))
        return rows.T.tocsr() @ scipy.sparse.csr_array(
            (values, rows.indices, rows.indptr), rows.shape
        )

    def squared_norms(self, transform: Table) -> Vector:
        """|a_i @ transform|^2 for each row: leverage scores, if `transform` whitens A."""
        if _is_upper_triangular(transform):
            return self._triangular_norms(transform)
        return self._projected_norms(transform)

    def root(self, weight: Vector) -> Table:
        """A short R with R'R = A' diag(weight) A, by QR."""
        root = np.empty((0, self.shape[1]))
        for chunk, rows in self._dense_chunks():
            root = merge_roots(root, np.sqrt(weight[chunk, None]) * rows if weight.size else rows)
        return root


def merge_roots(top: Table, bottom: Table) -> Table:
    stacked = np.vstack([top, bottom])
    if len(stacked) <= stacked.shape[1]:
        return stacked
    return np.asarray(np.linalg.qr(stacked, mode="r"))


@kernel
def _is_upper_triangular(table: InTable) -> bool:
    if table.shape[0] != table.shape[1]:
        return False
    for j in range(table.shape[0]):
        for k in range(j):
            if table[j, k] != 0.0:
                return False
    return True
