"""The set that x moves in, and positive definite forms on it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from solvers.arrays import ROUNDING, Table, Vector, norm
from solvers.lazy import lazy
from solvers.methods.constraints import Constraints


@dataclass(frozen=True)
class Space:
    """x = origin + basis @ y. Every such x is feasible, and A @ basis has full column rank."""

    origin: Vector
    basis: Table | None  # None stands for the identity
    constraints: Constraints | None
    explicit: bool = False  # whether Gram matrices are formed from the rows of A @ basis
    dropped: int = 0  # feasible directions left out because A maps them to zero
    complete: bool = True  # False if one of those may only be nearly null: nothing is then proved

    @property
    def rank(self) -> int:
        return self.origin.size if self.basis is None else self.basis.shape[1]

    @property
    def pass_basis(self) -> Table | None:
        return self.basis if self.explicit else None

    def restrict(self, gram: Table) -> Table:
        """A Gram matrix from a pass with `pass_basis`, in the coordinates y."""
        return gram if self.basis is None or self.explicit else self.basis.T @ gram @ self.basis

    def lift(self, y: Table) -> Table:
        return y if self.basis is None else self.basis @ y

    def pull(self, rows: Table) -> Table:
        """A gradient, or rows of A, in the coordinates y."""
        return rows if self.basis is None else rows @ self.basis

    def project(self, x: Vector) -> Vector:
        return self.constraints.project(x) if self.constraints else x


def inverse_root(gram: Table) -> tuple[Table, bool]:
    """Upper-triangular T with T T' = inv(gram), and False if gram had to be damped to get it."""
    if not gram.size:
        return gram, True
    damped, damping = gram, 0.0
    while damping < 1:
        root, failed = lapack.dpotrf(damped)
        if not failed:
            return lapack.dtrtri(root, overwrite_c=True)[0], not damping
        damping = 1e3 * damping or len(gram) * ROUNDING
        diagonal = np.diag(gram)
        damped = gram + np.diag(damping * np.where(diagonal > 0, diagonal, diagonal.max() or 1.0))
    return np.eye(len(gram)), False


class Metric:
    """A factorised A'SA on a Space, with a bound on what rounding did to it."""

    def __init__(self, space: Space, raw: Table, depth: int, spread: Vector) -> None:
        """`raw` is a pass's sum, `depth` roundings deep; spread_j >= sqrt(sum_i s_i A_ij^2)."""
        self.space, self._raw, self._depth, self._spread = space, raw, depth, spread
        self.gram = space.restrict(raw)
        self.inverse_root, self.definite = inverse_root(self.gram)
        self.whitener = space.lift(self.inverse_root)

    def solve(self, gradient: Vector) -> Vector:
        return self.whitener @ (gradient @ self.whitener)

    def dual_norm(self, gradient: Vector) -> float:
        return norm(gradient @ self.whitener)

    def box_norm(self, sizes: Vector) -> float:
        """A bound on the dual norm of any vector whose entries are at most `sizes`."""
        return norm(sizes @ self._magnitudes)

    @lazy
    def _magnitudes(self) -> Table:
        basis, root = self.space.basis, np.abs(self.inverse_root)
        return root if basis is None else np.abs(basis) @ root

    @lazy
    def condition(self) -> float:
        """The factor by which relative errors in the summed entries grow once whitened."""
        if not self.definite:
            return math.inf
        diagonal = np.sqrt(np.diag(self._raw))
        explicit = self.space.explicit
        size = norm(diagonal @ np.abs(self.inverse_root)) if explicit else self.box_norm(diagonal)
        return size * size

    @lazy
    def error(self) -> float:
        """The exact form is at least (1 - error) times the one that was factorised."""
        d = self.space.origin.size
        error = ROUNDING * (self._depth + 3 * len(self._raw)) * self.condition
        if self.space.explicit:
            error += 2 * ROUNDING * d * self.box_norm(self._spread)
        return error
