"""The inverse of G = B'DB, bounded from a triangular set of B's rows and without a factor of G.

To cancel an imbalance r, a proof needs some y over the rows with B'y = r, and not the shortest. On
a graph, r can be routed along a spanning tree. In general it goes through a `Triangle`, and the few
columns set aside there form a small dense problem. docs/certificate.md has the argument, in the
symbols used here.
"""

import math

import numpy as np

from solvers.common import ROUNDING, Indices, Table, Vector, lazy, norm
from solvers.linalg.dense_factor import DenseFactor, leading_columns
from solvers.linalg.dependence import EXACT, two_sum
from solvers.linalg.space import Space
from solvers.matrix import Pattern, SparseBlock, Triangle

_DEPENDENT = 1e-11  # a pivot of Z'DZ with a diagonal of at most one
_LEAST_ROOM = 1 / 4  # that rounding must leave of the least singular value of the whitened Z
_NOISE = 2.0**-70  # of a column's part in a mix: below this, it is dropped before the test
_REFINEMENTS = 4


class Routes:
    """For the rows B of a pattern and their weights D, without the columns that are `held`.

    M has the `Triangle.moves` of the columns set aside, and Z = BM. If there are over `most` of
    those, nothing is `reliable`.
    """

    def __init__(self, pattern: Pattern, weights: Vector, held: Indices, most: int) -> None:
        self.pattern, self.weights, self._most = pattern, weights, most
        self.triangle = triangle = Triangle(pattern, weights, held)
        self._roots, self._aside = np.sqrt(weights), triangle.aside
        # A sum with the comparison matrix has terms of one sign, so rounding is a share of it.
        self._slack = math.exp(2 * ROUNDING * (pattern.rows.nnz + 4 * sum(pattern.rows.shape)))

    def _gram(self, moves: Table) -> Table:
        if not moves.size:
            return np.empty((0, 0))
        return SparseBlock.of(self.pattern.rows).gram(self.weights, moves)

    @lazy
    def _aside_block(self) -> tuple[Table, DenseFactor]:
        """M, and the factor of Z'DZ."""
        return self._factorized(moves := self.triangle.moves(self._aside), self._gram(moves))

    def _factorized(self, moves: Table, gram: Table) -> tuple[Table, DenseFactor]:
        space = Space.feasible(len(gram), None)
        return moves, DenseFactor(space, gram, gram.diagonal(), self.weights.size + 2)

    def flow(self, residual: Vector) -> Vector:
        """A y with B'y = residual, but for rounding and the columns held."""
        rows, y = self.pattern.rows, np.zeros(self.weights.size)
        if self._aside.size:
            moves, factor = self._aside_block
            y = self.weights * (rows @ (moves @ factor.solve(residual @ moves)))
            residual = residual - y @ rows
        y[self.triangle.rows] += self.triangle.routed(residual)[0]
        return y

    def solution(self, image: Vector) -> Vector:
        """An x with Bx = image in the rows that have weight, if there is one."""
        rows, x = self.pattern.rows, self.triangle.substituted(image[self.triangle.rows])
        if self._aside.size:
            moves, factor = self._aside_block
            x += moves @ factor.solve(self.weights * (image - rows @ x) @ rows @ moves)
        return x

    @lazy
    def _reach(self) -> Vector:
        """Bounds on the pivots' entries of a move whose image in the triangle has length one."""
        return self.triangle.substituted(1 / self._roots[self.triangle.rows], bound=True)

    @lazy
    def _constants(self) -> tuple[float, Table]:
        """For a move of length one in G: the most that the triangle's rows move, and a table
        whose product with a unit vector bounds the part of the move that goes along M."""
        if not 0 < self._aside.size <= self._most:
            table = np.empty((self.pattern.rows.shape[1], 0))
            return math.inf if self._aside.size else self._slack, table
        (moves, factor), magnitudes, roots = self._aside_block, self.pattern.magnitudes, self._roots
        sizes = np.abs(moves) @ np.abs(factor.inverse_root)
        rounding = ROUNDING * (np.diff(magnitudes.indptr).max() + 2)
        zeta = rounding * norm(roots * (magnitudes @ np.linalg.norm(sizes, axis=1)))
        beta = self._slack * norm(roots * (magnitudes @ self._reach))
        room = math.sqrt(max(1 - factor.error, 0.0)) - self._slack * zeta * (1 + beta)
        if not (factor.reliable and room > _LEAST_ROOM):
            return math.inf, sizes
        kappa = self._slack * (1 + beta) / room
        return self._slack * (1 + zeta * kappa), kappa * sizes

    @property
    def reliable(self) -> bool:
        return self._constants[0] < math.inf

    def box_norm(self, sizes: Vector) -> float:
        """A bound on the norm in inv(G) of any vector whose entries are at most `sizes`."""
        (share, table), triangle = self._constants, self.triangle
        along_rows = triangle.routed(sizes, bound=True)[0] / self._roots[triangle.rows]
        return share * norm(along_rows) + norm(sizes @ table)

    @lazy
    def longest_row(self) -> float:
        """The same for every row that has weight."""
        share, table = self._constants
        by_columns = self.pattern.magnitudes @ (share * self._reach + np.linalg.norm(table, axis=1))
        lengths = np.fmin(by_columns, 1 / self._roots)
        return self._slack * float(lengths.max(where=self.weights > 0, initial=0.0))

    def hold_dependent_columns(self) -> Indices | None:
        """Find those that are exact combinations of the others, and hold them from now on. None if
        that cannot be told."""
        if (visible := self.triangle.visible()).size > self._most:
            return None
        gram = self._gram(moves := self.triangle.moves(visible))
        own = self.weights @ self.pattern.rows[:, visible].power(2) if visible.size else 0.0
        kept = leading_columns(gram, np.sqrt(gram.diagonal() + own), _DEPENDENT)
        dependent, self._aside = np.setdiff1d(self._aside, visible[kept]), visible[kept]
        vars(self)["_aside_block"] = self._factorized(moves[:, kept], gram[np.ix_(kept, kept)])
        return dependent if self.reliable and self._cancels(dependent) else None

    def _cancels(self, dependent: Indices) -> bool:
        """Whether the other columns cancel a random mix of these, in each row's own scale. The mix
        is high + low, in twice the precision."""
        if not dependent.size:
            return True
        block = SparseBlock.of(rows := self.pattern.rows)
        maxima = block.column_sizes()[1]
        units, (high, low) = 1 / np.where(maxima > 0, maxima, 1.0), np.zeros((2, maxima.size))
        high[dependent] = np.random.default_rng(0).normal(size=dependent.size) * units[dependent]
        left = rows @ high
        for _ in range(_REFINEMENTS):
            high, low = two_sum(high, low - self.solution(left))
            kept = np.abs(high) > _NOISE * units  # an entry that should be zero is not, quite
            high, low = high * kept, low * kept
            left = block.accurate_residual(high, -(rows @ low))
            allowed = EXACT * (self.pattern.magnitudes @ np.abs(high))
            if np.all(np.abs(left) <= allowed, where=self.weights > 0) and kept[dependent].all():
                return True
        return False
