"""A with a copy for each of K classes: the Kronecker product of A and the identity, never formed.

Row i K + k of it gives t_ik, and column j K + k is that of x_jk.
"""

import itertools
from typing import Any, Self

import numpy as np
import scipy.sparse

from solvers.common import Indices, Table, Vector, max_abs
from solvers.compiled.jit import In, Out, helper, kernel
from solvers.losses.multinomial import ByClass
from solvers.matrix import term_kernels
from solvers.matrix.block import UNWEIGHTED, Block
from solvers.matrix.gram import dense_gram
from solvers.matrix.kinds import scaled_block
from solvers.matrix.sparse import SparseBlock
from solvers.matrix.terms import NO_HESSIAN, Derivatives, Request, Sampling


class ClassBlock(Block):
    def __init__(self, base: Block, classes: int) -> None:
        self.base, self.classes = base, classes
        self.shape = (base.shape[0] * classes, base.shape[1] * classes)

    @classmethod
    def accepts(cls, array: Any) -> bool:
        return False

    @classmethod
    def of(cls, array: Any) -> Self:
        raise TypeError("a ClassBlock is made from another block")

    @property
    def entries(self) -> int:
        return self.base.entries * self.classes

    def _table(self, flat: Vector) -> Table:
        return flat.reshape(-1, self.classes)

    def whole_rows(self, chosen: Indices) -> "ClassBlock":
        """All the classes of these rows of A."""
        return ClassBlock(self.base.rows(chosen), self.classes)

    def rows(self, chosen: slice | Indices) -> Block:
        numbers = np.arange(*chosen.indices(self.shape[0])) if isinstance(chosen, slice) else chosen
        rows = scipy.sparse.csr_array(self.base.rows(numbers // self.classes).to_array())
        columns = rows.indices * self.classes + np.repeat(
            numbers % self.classes, np.diff(rows.indptr)
        )
        return SparseBlock(rows.indptr, columns, rows.data, self.shape[1])

    def to_array(self) -> Any:
        return self.rows(slice(None)).to_array()

    def dense(self) -> Table:
        return self.to_array().toarray()

    def matvec(self, *vectors: Vector) -> Table:
        images = [self.base.matmat(self._table(x)).ravel() for x in vectors]
        return images[0][None] if len(images) == 1 else np.array(images)

    def rmatvec(self, y: Vector) -> Vector:
        return self.base.rmatmat(self._table(y)).ravel()

    def accurate_residual(self, x: Vector, b: Vector | None = None) -> Vector:
        offsets = self._table(np.zeros(self.shape[0]) if b is None else b).T
        return np.column_stack(
            list(map(self.base.accurate_residual, self._table(x).T, offsets))
        ).ravel()

    def column_sizes(self) -> tuple[Vector, Vector]:
        squares, maxima = self.base.column_sizes()
        return squares.repeat(self.classes), maxima.repeat(self.classes)

    def sign_sums(self, weights: Table) -> Table:
        count, K = len(weights), self.classes
        by_class = weights.reshape(count, -1, K).swapaxes(1, 2).reshape(count * K, -1)
        sums = self.base.sign_sums(by_class)
        return sums.reshape(2, count, K, -1).swapaxes(2, 3).reshape(2, count, -1)

    def column_exponents(self) -> Table:
        return self.base.column_exponents().repeat(self.classes, axis=1)

    def row_sizes(self, scales: Vector) -> Vector:
        return np.column_stack(
            [self.base.row_sizes(s.copy()) for s in self._table(scales).T]
        ).ravel()

    def scaled(self, factors: Vector) -> Any:
        """A row's classes must have one factor."""
        return ClassBlock(scaled_block(self.base, factors[:: self.classes]), self.classes)

    def squared_norms(self, transform: Table) -> Vector:
        parts = (transform[k :: self.classes] for k in range(self.classes))
        # A triangular factor of each part gives the same norms, from far fewer columns.
        roots = (np.asarray(np.linalg.qr(part.T, mode="r")).T for part in parts)
        return np.column_stack([self.base.squared_norms(root) for root in roots]).ravel()

    def _gram(self, weight: Vector) -> Table:
        K, weights = self.classes, self._table(weight).T.copy()
        if (weights == weights[0]).all():
            return np.asarray(np.kron(self.base.gram(weights[0]), np.eye(K)), float)
        total = np.zeros((self.shape[1],) * 2)
        for k in range(K):
            total[k::K, k::K] = self.base.gram(weights[k])
        return total

    def root(self, weight: Vector) -> Table:
        """A row's classes share its sample weight, so A's own root serves for each."""
        return np.asarray(
            np.kron(self.base.root(weight[:: self.classes]), np.eye(self.classes)), float
        )

    def gram_diagonal(self, weight: Vector) -> Vector:
        by_class = self._table(weight).T.copy()
        return np.column_stack([self.base.gram_diagonal(w) for w in by_class]).ravel()

    def column_counts(self) -> Vector:
        return self.base.column_counts().repeat(self.classes)

    def softmax_matvec(self, weight: Vector, v: Vector) -> Vector:
        """With the softmax's Hessian, whose weighted shares are `weight`."""
        return self.rmatvec(weight * centred(weight, self.matvec(v)[0], self.classes))

    def softmax_hessian(self, shares: Vector, basis: Table | None = None) -> Table:
        """A sum of squares, where diag(p) - pp' as it stands would cancel."""
        if basis is not None:
            return self._softmax_hessian_on(basis, self._table(shares))
        K, by_class = self.classes, self._table(shares).T.copy()
        totals, total = by_class.sum(axis=0), np.zeros((self.shape[1],) * 2)
        normalized = by_class / np.where(totals > 0, totals, 1.0)
        for k, other in itertools.combinations(range(K), 2):
            pair = self.base.gram(by_class[k] * normalized[other])
            total[k::K, other::K] = total[other::K, k::K] = -pair
            total[k::K, k::K] += pair
            total[other::K, other::K] += pair
        return total

    def _softmax_hessian_on(self, basis: Table, shares: Table) -> Table:
        total = np.zeros((basis.shape[1],) * 2)
        wide = basis.reshape(self.base.shape[1], -1)
        for chunk in self.base.chunks(basis.shape[1]):
            s = shares[chunk]
            images = self.base.rows(chunk).matmat(wide).reshape(*s.shape, -1)
            totals = s.sum(axis=1, keepdims=True)
            images -= (s / np.where(totals > 0, totals, 1.0))[:, None] @ images
            total += dense_gram(images.reshape(s.size, -1), s.ravel())
        return total

    def fused_derivatives(self, request: Request) -> Derivatives | None:
        b, terms, first, x, sampling, basis, curvatures, sizes = request
        if not isinstance(terms.loss, ByClass):
            return None
        if sizes.size:
            sizes[:] = self.column_sizes()
        t = self.residual(x, b)
        values, slopes, shares = terms.loss.softmax(t, terms.weight)
        sums = np.array(
            [values.sum(), slopes @ slopes, shares.sum(), 0.0, max_abs(slopes), shares.max()]
        )
        curvatures[:] = shares[: curvatures.size]
        hessian = self._sampled_hessian(shares, first, sampling, basis) if sampling else NO_HESSIAN
        return sums, self.rmatvec(slopes), hessian

    def _sampled_hessian(
        self, shares: Vector, first: int, sampling: Sampling, basis: Table | None
    ) -> Table:
        if not sampling.partial:
            return self.softmax_hessian(shares, basis)
        K, table = self.classes, self._table(shares)
        weights, sizes = table @ np.ones(K), self.base.row_sizes(sampling.scales[::K] / K)
        inflated, unused = weights.copy(), np.zeros(weights.size)
        sums = np.zeros(term_kernels.SUM_SLOTS)
        term_kernels.finish_terms(
            UNWEIGHTED, unused, unused, inflated, sizes, first // K, sampling.floor, sums
        )
        if not (kept := np.flatnonzero(inflated)).size:
            return self.softmax_hessian(0 * shares, basis)
        shares = table[kept] * (inflated[kept] / weights[kept])[:, None]
        return self.whole_rows(kept).softmax_hessian(shares.ravel(), basis)


class MarginBlock(ClassBlock):
    """Row i K + k gives by how much the entry of row i's label exceeds that of class k."""

    def __init__(self, block: ClassBlock, indicators: Vector) -> None:
        super().__init__(block.base, block.classes)
        self.block, self.labelled = block, np.flatnonzero(indicators)

    def rows(self, chosen: slice | Indices) -> Block:
        numbers = np.arange(self.shape[0])[chosen]
        own = self.block.rows(self.labelled[numbers // self.classes])
        return SparseBlock.of(own.to_array() - self.block.rows(numbers).to_array())

    scaled = Block.scaled

    def matvec(self, *vectors: Vector) -> Table:
        images = self.block.matvec(*vectors)
        return images[:, self.labelled].repeat(self.classes, axis=1) - images

    def rmatvec(self, y: Vector) -> Vector:
        spread = -y
        spread[self.labelled] += self._table(y).sum(axis=1)
        return self.block.rmatvec(spread)

    def sign_sums(self, weights: Table) -> Table:
        """A row has A's signs in its label's columns, and the opposite ones in its class's."""
        rivals, own = weights.copy(), np.zeros_like(weights)
        rivals[:, self.labelled] = 0.0  # those rows are zero
        own[:, self.labelled] = rivals.reshape(len(weights), -1, self.classes).sum(axis=2)
        return self.block.sign_sums(own) + self.block.sign_sums(rivals)[::-1]


def centred(shares: Vector, u: Vector, classes: int) -> Vector:
    """u less its mean over each row's classes, weighted by their shares."""
    out = np.empty(u.size)
    _centre(shares, u, classes, out)
    return out


@kernel
def _centre(shares: In, u: In, classes: int, out: Out) -> None:
    _centre_rows(shares, u, classes, out)


@helper
def _centre_rows(shares: In, u: In, classes: int, out: Out) -> None:
    for first in range(0, u.size, classes):
        share, entry, result = shares[first:], u[first:], out[first:]
        total = moment = 0.0
        for k in range(classes):
            total += share[k]
            moment += share[k] * entry[k]
        mean = moment / total if total else 0.0
        for k in range(classes):
            result[k] = entry[k] - mean
