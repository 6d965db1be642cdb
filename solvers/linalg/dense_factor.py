"""Cholesky factors of dense Gram matrices, with a bound on what rounding did to them."""

import math

import numpy as np
from scipy.linalg import lapack

from solvers.common import ROUNDING, Indices, Table, Vector, lazy, norm
from solvers.linalg.factor import DAMPING_GROWTH, Factor
from solvers.linalg.space import Space

_COSTLY_INVERSE = 500  # columns, from which a factor is inverted only for a proof


def cholesky_root(gram: Table, units: Vector | None = None) -> tuple[Table, bool]:
    """Upper-triangular R with R'R = gram, and False if gram had to be damped to get it.

    `units` are the columns' sizes, by which one without any curvature is damped.
    """
    if not gram.size:
        return gram, True
    damped, damping = gram, 0.0
    while damping < 1:
        root, failed = lapack.dpotrf(damped)
        if not failed:
            return root, not damping
        damping = DAMPING_GROWTH * damping or len(gram) * ROUNDING
        diagonal = np.abs(np.diag(gram))
        squares = np.ones(len(gram)) if units is None else np.where(units > 0, units * units, 1.0)
        instead = squares * ((diagonal / squares).max() or 1.0)
        damped = gram + np.diag(damping * np.where(diagonal > 0, diagonal, instead))
    return np.eye(len(gram)), False


def inverse_root(gram: Table) -> Table:
    """Upper-triangular T with T T' = inv(gram), which is damped if need be."""
    return _inverted(cholesky_root(gram)[0])


def leading_columns(gram: Table, sizes: Vector, tolerance: float) -> Indices:
    """Those that a pivoted factor takes, in these units, before its pivots fall below this."""
    if not gram.size:
        return np.empty(0, np.intp)
    scaled = gram / np.outer(sizes, sizes)
    _, order, rank, _ = lapack.dpstrf(scaled, tol=tolerance)
    rank = rank if scaled.diagonal().max() > tolerance else 0  # LAPACK always takes the first
    return np.sort(order[:rank] - 1).astype(np.intp)


def _inverted(root: Table) -> Table:
    return lapack.dtrtri(root, overwrite_c=True)[0] if root.size else root


class DenseFactor(Factor):
    """Args:
    space: where x moves.
    gram: G there.
    sizes: the terms of entry (j, l) of G, as it was summed, are within the root of the product of
        entries j and l of this. Without it, the factor is for solves alone.
    depth: the most roundings in any of those terms.
    units: as for `cholesky_root`.
    """

    def __init__(
        self,
        space: Space,
        gram: Table,
        sizes: Vector | None = None,
        depth: int = 0,
        units: Vector | None = None,
    ) -> None:
        self.space, self.gram, self._sizes, self._depth = space, gram, sizes, depth
        self._root, self.definite = cholesky_root(gram, units)
        self.proof_is_free = len(gram) < _COSTLY_INVERSE

    @lazy
    def inverse_root(self) -> Table:
        return _inverted(self._root)  # in its place

    def solve_within(self, y: Vector) -> Vector:
        if self.proof_is_free or "inverse_root" in vars(self):
            return self.inverse_root.dot(y.dot(self.inverse_root))
        return lapack.dpotrs(self._root, y)[0]

    def solve_once(self, y: Vector) -> Vector:
        """Without the inverse that later solves would share."""
        return lapack.dpotrs(self._root, y)[0]

    def solve(self, gradient: Vector) -> Vector:
        if self.proof_is_free or "whitener" in vars(self):
            return self.whitener.dot(gradient.dot(self.whitener))
        return super().solve(gradient)

    step = solve

    def dual_norm(self, gradient: Vector) -> float:
        return norm(gradient.dot(self.whitener))

    def box_norm(self, sizes: Vector) -> float:
        return norm(sizes.dot(self._magnitudes))

    def product(self, y: Vector) -> tuple[Vector, Vector]:
        sizes = self._root_sizes_within()
        roundings = self._depth + 4 * self.space.origin.size
        return self.gram @ y, ROUNDING * roundings * sizes * (sizes @ np.abs(y))

    @property
    def _root_sizes(self) -> Vector:
        assert self._sizes is not None
        return np.sqrt(self._sizes)

    def _root_sizes_within(self) -> Vector:
        basis = self.space.basis
        return self._root_sizes if basis is None else self._root_sizes @ np.abs(basis)

    @lazy
    def _magnitudes(self) -> Table:
        basis, root = self.space.basis, np.abs(self.inverse_root)
        return root if basis is None else np.abs(basis) @ root

    def _whitened_size(self) -> float:
        return self.box_norm(self._root_sizes)

    @lazy
    def condition(self) -> float:
        size = self._whitened_size() if self.definite else math.inf
        return size * size

    @lazy
    def error(self) -> float:
        assert self._sizes is not None
        return (
            ROUNDING * (self._depth + 3 * self._sizes.size) * self.condition + self._basis_error()
        )

    def _basis_error(self) -> float:
        return 0.0


class WhitenedFactor(DenseFactor):
    """G was summed from the rows of A @ basis, which were rounded in their turn."""

    norms: Vector  # bounds on the square roots of G's diagonal, in the coordinates x
    cancels = False  # whether G is a difference, whose terms were summed before they met the basis

    def _root_sizes_within(self) -> Vector:
        return self._root_sizes

    def _whitened_size(self) -> float:
        return norm(self._root_sizes.dot(np.abs(self.inverse_root)))

    def product(self, y: Vector) -> tuple[Vector, Vector]:
        (product, error), sizes, move = super().product(y), self._root_sizes, np.abs(y)
        assert self.space.basis is not None
        lost = ROUNDING * self._row_depth * (self.norms @ np.abs(self.space.basis))
        return product, error + sizes * (lost @ move) + lost * ((sizes + lost) @ move)

    @property
    def _row_depth(self) -> int:
        return self.space.origin.size + (self._depth if self.cancels else 0)

    def _basis_error(self) -> float:
        growth = math.sqrt(self.condition) if self.cancels else 1.0
        return 2 * ROUNDING * self._row_depth * growth * self.box_norm(self.norms)
