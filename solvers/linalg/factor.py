"""Cholesky factors of Gram matrices on a Space, with a bound on what rounding did to them."""

import math

import numpy as np
from scipy.linalg import lapack

from solvers.common.arrays import ROUNDING, Table, Vector, norm
from solvers.common.lazy import lazy
from solvers.linalg.space import Space

WELL_CONDITIONED = 1e8  # for a Gram matrix with unit diagonal: half of float64's digits survive
_DAMPING_GROWTH = 1e3  # between attempts to factorise a matrix that rounding has left indefinite
_COSTLY_INVERSE = 500  # columns, from which a factor that only steers is not inverted
_LARGEST_ERROR = 0.5  # up to here, the exact matrix is at least half of the factorised one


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
        damping = _DAMPING_GROWTH * damping or len(gram) * ROUNDING
        diagonal = np.abs(np.diag(gram))
        squares = np.ones(len(gram)) if units is None else np.where(units > 0, units * units, 1.0)
        instead = squares * ((diagonal / squares).max() or 1.0)
        damped = gram + np.diag(damping * np.where(diagonal > 0, diagonal, instead))
    return np.eye(len(gram)), False


def inverse_root(gram: Table) -> tuple[Table, bool]:
    """Upper-triangular T with T T' = inv(gram), and False if gram had to be damped to get it."""
    root, definite = cholesky_root(gram)
    return _inverted(root), definite


def _inverted(root: Table) -> Table:
    return lapack.dtrtri(root, overwrite_c=True)[0] if root.size else root


class Factor:
    """G = A'SA + ridge, factorised.

    Args:
        space: where x moves.
        summed: G as a pass returned it.
        depth: the most roundings in any of its terms.
        column_norms: bounds on the square roots of G's diagonal, in the coordinates x. Only an
            explicit space needs them.
        sizes: what the diagonal would be if no terms had cancelled in it.
        units: the norms of A's columns, if they may differ widely.
    """

    def __init__(
        self,
        space: Space,
        summed: Table,
        depth: int,
        column_norms: Vector | None,
        sizes: Vector | None = None,
        units: Vector | None = None,
    ) -> None:
        self.space, self._summed, self._depth, self._norms = space, summed, depth, column_norms
        self._sizes, self.gram = sizes, space.restrict(summed)
        if units is not None and space.basis is not None:
            units = units @ abs(space.basis) if space.constraints and not space.explicit else None
        self._root, self.definite = cholesky_root(self.gram, units)
        self.proof_is_free = len(self.gram) < _COSTLY_INVERSE
        """Whether `error` and the bounds cost little. They need the inverse of the factor."""

    @lazy
    def inverse_root(self) -> Table:
        return _inverted(self._root)  # in its place

    @lazy
    def whitener(self) -> Table:
        return self.space.lift(self.inverse_root)

    def solve(self, gradient: Vector) -> Vector:
        if self.proof_is_free or "inverse_root" in vars(self):
            return self.whitener.dot(gradient.dot(self.whitener))
        return self.space.lift(lapack.dpotrs(self._root, self.space.pull(gradient))[0])

    def product(self, y: Vector) -> tuple[Vector, Vector]:
        """G times a move, and its error, both in the coordinates of the space."""
        sizes, basis, move = self._root_sizes(), self.space.basis, np.abs(y)
        if basis is not None and not self.space.explicit:
            sizes = sizes @ np.abs(basis)
        error = ROUNDING * (self._depth + 4 * self.space.origin.size) * sizes * (sizes @ move)
        if basis is not None and self.space.explicit:  # the rows of A @ basis are rounded
            assert self._norms is not None
            depth = len(basis) + (0 if self._sizes is None else self._depth)
            lost = ROUNDING * depth * (self._norms @ np.abs(basis))
            error += sizes * (lost @ move) + lost * ((sizes + lost) @ move)
        return self.gram @ y, error

    def _root_sizes(self) -> Vector:
        """The terms of entry (j, l) of G are bounded by the product of entries j and l of this."""
        return np.sqrt(self._summed.diagonal() if self._sizes is None else self._sizes)

    def dual_norm(self, gradient: Vector) -> float:
        return norm(gradient.dot(self.whitener))

    def box_norm(self, sizes: Vector) -> float:
        """A bound on the dual norm of any vector whose entries are at most `sizes`."""
        return norm(sizes.dot(self._magnitudes))

    @lazy
    def reliable(self) -> bool:
        """Whether a proof may rest on it."""
        return self.space.complete and not self.space.restricted and self.error < _LARGEST_ERROR

    def dual_norm_bound(self, gradient: Vector, errors: Vector) -> float:
        """A bound on the norm of gradient +- errors in the exact inverse of G. It may be inf."""
        if not self.reliable:
            return math.inf
        return (self.dual_norm(gradient) + self.box_norm(errors)) / math.sqrt(1 - self.error)

    @lazy
    def _magnitudes(self) -> Table:
        basis, root = self.space.basis, np.abs(self.inverse_root)
        return root if basis is None else np.abs(basis) @ root

    @lazy
    def condition(self) -> float:
        """The factor by which relative errors in the summed entries grow once whitened."""
        if not self.definite:
            return math.inf
        diagonal = self._root_sizes()
        explicit = self.space.explicit
        size = norm(diagonal.dot(np.abs(self.inverse_root) if explicit else self._magnitudes))
        return size * size

    @lazy
    def error(self) -> float:
        """The exact G is at least (1 - error) times the one that was factorised."""
        error = ROUNDING * (self._depth + 3 * len(self._summed)) * self.condition
        if self.space.explicit:
            assert self._norms is not None
            depth: float = self.space.origin.size
            if self._sizes is not None:  # what cancels was summed before it met the basis
                depth = (depth + self._depth) * math.sqrt(self.condition)
            error += 2 * ROUNDING * depth * self.box_norm(self._norms)
        return error
