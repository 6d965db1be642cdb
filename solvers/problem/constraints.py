"""Nx = v (Appendix F), solved for one basic variable in each independent row."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg

from solvers.common import ROUNDING, Indices, Table, Vector, lazy
from solvers.compiled.accurate import accurate_residual

_FEASIBLE = 1e-9  # relative to the size of a row's terms
_PIVOT_NOISE = 8 * ROUNDING  # for each row of N: a smaller relative pivot is rounding
_X_NOISE = 64 * ROUNDING  # what solving for x can leave in its entries, relative to the largest


@dataclass(frozen=True)
class Constraints:
    N: Table  # the independent rows
    v: Vector
    basic: Indices
    free: Indices
    inverse: Table  # of N[:, basic]
    coupling: Table  # a move y of the free variables moves the basic ones by -coupling @ y

    @staticmethod
    def of(N: Table, v: Vector, column_norms: Vector) -> "Constraints | None":
        """None if the rows constrain nothing. Raises ValueError if they contradict each other."""
        independent = _independent_rows(N)
        constraints = None
        if independent.size:
            constraints = _eliminate(N[independent], v[independent], column_norms)
        x = constraints.origin if constraints else np.zeros(N.shape[1])
        redundant = np.setdiff1d(np.arange(len(N)), independent)
        broken = redundant[_violated(N[redundant], v[redundant], x)]
        if broken.size:
            raise ValueError(f"N, v: Nx = v is inconsistent; row {broken[0]} cannot be met")
        return constraints

    @lazy
    def origin(self) -> Vector:
        """The feasible x whose free variables are zero."""
        return self.project(self.project(np.zeros(self.N.shape[1])))

    def correction(self, x: Vector) -> Vector:
        """The c with N(x - c) = v. It is accurate even when it is below the rounding of x."""
        c = np.zeros_like(x)
        c[self.basic] = self.inverse @ accurate_residual(self.N, x, self.v)
        return c

    def project(self, x: Vector) -> Vector:
        return x - self.correction(x)

    def missed_for_free(self, x: Vector, gradient: Vector) -> Vector:
        """No float64 x meets Nx = v exactly. This one misses it on the side where h is lower."""
        x, slopes = x.copy(), gradient[self.basic]
        costly = slopes * self.correction(x)[self.basic] > 0
        x[self.basic] -= costly * np.sign(slopes) * np.spacing(np.abs(x[self.basic]))
        return x

    def holds(self, x: Vector) -> bool:
        return not _violated(self.N, self.v, x).any()

    def lift(self, free_moves: Table) -> Table:
        """Directions in ker N, from the columns of moves of the free variables."""
        moves = np.empty((self.N.shape[1], free_moves.shape[1]))
        moves[self.free], moves[self.basic] = free_moves, -self.coupling @ free_moves
        return moves

    def restrict(self, rows: Table) -> Table:
        """rows @ lift(identity), without forming the identity."""
        return rows[:, self.free] - rows[:, self.basic] @ self.coupling

    def free_sizes(self, sizes: Vector) -> Vector:
        """A bound on the column sizes of `restrict(A)`, from those of A."""
        return sizes[self.free] + sizes[self.basic] @ np.abs(self.coupling)

    def reduced(self, gradient: Vector) -> Vector:
        """The same slopes along ker N, without the large part that the constraints hold back."""
        return gradient - gradient[self.basic] @ self.inverse @ self.N

    def reaction(self, gradient: Vector) -> Vector:
        """|N|' |multipliers|: how much of a gradient an inexact basis of ker N lets through."""
        return np.abs(gradient[self.basic] @ self.inverse) @ np.abs(self.N)


def _unit_rows(table: Table) -> Table:
    maxima = np.abs(table).max(axis=1, keepdims=True)
    return table / np.where(maxima > 0, maxima, 1.0)


def _balanced(N: Table) -> Table:
    return _unit_rows(_unit_rows(_unit_rows(N).T).T)


def _independent_rows(N: Table) -> Indices:
    triangle, order = scipy.linalg.qr(_balanced(N).T, mode="r", pivoting=True)
    pivots = np.abs(np.diag(triangle))
    return np.sort(order[: np.count_nonzero(pivots > len(N) * _PIVOT_NOISE * pivots[0])])


def _eliminate(N: Table, v: Vector, column_norms: Vector) -> Constraints:
    # Prefer basic variables with small columns in A, so that they do not swamp the free ones.
    # The root keeps that order, yet stops extreme scales from making a pivot of rounding noise.
    sizes = np.sqrt(np.where(column_norms > 0, column_norms, column_norms.max() or 1.0))
    order = scipy.linalg.qr(_unit_rows(N / sizes), mode="r", pivoting=True)[1]
    if _independent_rows(N[:, order[: len(N)]]).size < len(N):  # noise has won all the same
        order = scipy.linalg.qr(_balanced(N), mode="r", pivoting=True)[1]
    basic, free = np.sort(order[: len(N)]), np.sort(order[len(N) :])
    row_sizes = np.abs(N[:, basic]).max(axis=1, keepdims=True)
    solved = np.linalg.solve(
        N[:, basic] / row_sizes, np.hstack([np.eye(len(N)), N[:, free]]) / row_sizes
    )
    return Constraints(N, v, basic, free, solved[:, : len(N)], solved[:, len(N) :])


def _violated(N: Table, v: Vector, x: Vector) -> np.ndarray:
    # The second term covers a row whose own terms all vanish, to within the rounding of x.
    allowed = _FEASIBLE * (np.abs(N) @ np.abs(x) + np.abs(v))
    allowed += _X_NOISE * np.abs(N).sum(axis=1) * np.abs(x).max()
    return np.abs(N @ x - v) > allowed
