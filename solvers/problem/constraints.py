"""Nx = v (Appendix F), solved for one basic variable in each independent row."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from solvers.common import ROUNDING, Indices, Table, Vector, lazy
from solvers.matrix import Block, as_block, moment_parts
from solvers.problem.elimination import eliminate, solved

_FEASIBLE = 1e-9  # relative to the size of a row's terms
_X_NOISE = 64 * ROUNDING  # what solving for x can leave in its entries, relative to the largest


@dataclass(frozen=True)
class Constraints:
    N: Any  # the independent rows, as a table or in CSR
    v: Vector
    basic: Indices
    free: Indices
    inverse: Any  # of N[:, basic]: a table, or an operator that multiplies as one

    @staticmethod
    def of(N: Any, v: Vector, column_norms: Vector) -> "Constraints | None":
        """None if the rows constrain nothing. Raises ValueError if they contradict each other."""
        N, independent, basic, inverse = eliminate(N, column_norms)
        free, constraints = _others(basic, N.shape[1]), None
        if independent.size:
            constraints = Constraints(N[independent], v[independent], basic, free, inverse)
        x = constraints.origin if constraints else np.zeros(N.shape[1])
        redundant = _others(independent, v.size)
        broken = redundant[violated(N[redundant], v[redundant], x)]
        if broken.size:
            raise ValueError(f"N, v: Nx = v is inconsistent; row {broken[0]} cannot be met")
        return constraints

    def rebased(self, sizes: Vector) -> "Constraints":
        """The same, solved for the variables whose sizes are least, if that can be done."""
        with suppress(MemoryError):
            N, independent, basic, inverse = eliminate(self.N, sizes)
            if independent.size == self.v.size:
                return Constraints(N, self.v, basic, _others(basic, sizes.size), inverse)
        return self

    @lazy
    def _rows(self) -> Block:
        return as_block(self.N)

    @lazy
    def _magnitudes(self) -> Any:
        return abs(self.N)

    @lazy
    def involved(self) -> np.ndarray:
        """Which entries of x some row reads."""
        return np.ones(self.v.size) @ self._magnitudes > 0

    @lazy
    def row_depth(self) -> int:
        """The most terms in an entry of Nx."""
        return self._rows.longest_row

    @lazy
    def _column_depths(self) -> Vector:
        return self._rows.column_counts() + 1

    @lazy
    def coupling(self) -> Table:
        """A move y of the free variables moves the basic ones by -coupling @ y. It is dense."""
        if scipy.sparse.issparse(self.N):
            return self.inverse @ self.N[:, self.free].toarray()
        return solved(self.N[:, self.basic], self.N[:, self.free])

    @lazy
    def origin(self) -> Vector:
        """The feasible x whose free variables are zero."""
        return self.project(self.project(np.zeros(self.N.shape[1])))

    def central_point(self) -> Vector:
        """A feasible x that favours no variable, if one is cheap to find."""
        sparse = scipy.sparse.issparse(self.N)
        return self.origin if sparse else np.linalg.lstsq(self.N, self.v)[0]

    def misses(self, x: Vector, homogeneous: bool = False) -> Vector:
        """Nx - v, or else Nx, as if in twice the precision."""
        return self._rows.accurate_residual(x, None if homogeneous else self.v)

    def correction(self, x: Vector) -> Vector:
        """The c with N(x - c) = v. It is accurate even when it is below the rounding of x."""
        c = np.zeros_like(x)
        c[self.basic] = self.inverse @ self.misses(x)
        return c

    def project(self, x: Vector) -> Vector:
        return x - self.correction(x)

    def within(self, move: Vector) -> Vector:
        """The move in ker N that has the same free variables. It is changed in place."""
        move[self.basic] -= self.inverse @ (self.N @ move)
        return move

    def missed_for_free(self, x: Vector, gradient: Vector) -> Vector:
        """No float64 x meets Nx = v exactly. This one misses it on the side where h is lower."""
        x, slopes = x.copy(), gradient[self.basic]
        costly = slopes * self.correction(x)[self.basic] > 0
        x[self.basic] -= costly * np.sign(slopes) * np.spacing(np.abs(x[self.basic]))
        return x

    def holds(self, x: Vector) -> bool:
        return not violated(self.N, self.v, x).any()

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

    def multipliers(self, gradient: Vector) -> Vector:
        """The z with N'z = gradient in the basic variables."""
        return gradient[self.basic] @ self.inverse

    def reduced(self, gradient: Vector) -> Vector:
        """The same slopes along ker N, without the large part that the constraints hold back."""
        return gradient - self.multipliers(gradient) @ self.N

    def reaction(self, gradient: Vector) -> Vector:
        """|N|' |multipliers|: how much of a gradient an inexact basis of ker N lets through."""
        return np.abs(self.multipliers(gradient)) @ self._magnitudes

    def rounding_of_reaction(self, gradient: Vector) -> Vector:
        """In N' times its multipliers."""
        return ROUNDING * self._column_depths * self.reaction(gradient)

    def reaction_parts(self, multipliers: Vector) -> tuple[Table, Vector]:
        """Two rows that sum to N' times these, and the error of that sum."""
        sizes = np.abs(multipliers) @ self._magnitudes
        return moment_parts(self._rows, multipliers), (ROUNDING * self._column_depths) ** 2 * sizes


def _others(some: Indices, count: int) -> Indices:
    return np.delete(np.arange(count), some)


def violated(N: Any, v: Vector, x: Vector) -> np.ndarray:
    # The second term covers a row whose own terms all vanish, to within the rounding of x.
    allowed = _FEASIBLE * (abs(N) @ np.abs(x) + np.abs(v))
    allowed += _X_NOISE * abs(N).sum(axis=1) * np.abs(x).max()
    return np.abs(N @ x - v) > allowed


def exceeded(G: Any, q: Vector, x: Vector) -> np.ndarray:
    """The rows of Gx <= q that x breaks, by as much as would violate an equality."""
    return violated(G, q, x) & (G @ x > q)
