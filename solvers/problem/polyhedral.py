"""A ridge, with an l1 norm, bounds and inequalities."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from solvers.common import ROUNDING, Indices, Vector, lazy
from solvers.problem.constraints import exceeded, violated
from solvers.problem.penalty import Penalty

_LONGEST = 64.0  # a longer step would magnify the move's errors in the constraints
_STRAY = 64 * ROUNDING  # of its terms, by which a long step may cross an inequality


class Polyhedral(Penalty):
    """The ridge plus sum_j l1_j |x_j|, for lower <= x <= upper and Gx <= q.

    Its `gradient` is that of the ridge. The linear algebra never sees the rest: a method or a proof
    puts a quadratic penalty in its place.
    """

    polyhedral = True

    def __init__(
        self,
        curvature: Vector,
        l1: Vector,
        lower: Vector,
        upper: Vector,
        G: Any = None,
        q: Vector | None = None,
    ) -> None:
        super().__init__(curvature, present=True)
        self.l1, self.lower, self.upper = l1, lower, upper
        self.G: Any = np.empty((0, l1.size)) if G is None else G
        self.q: Vector = np.empty(0) if q is None else q

    def on_columns(self, columns: Indices) -> "Polyhedral":
        """For an x that is zero elsewhere."""
        parts = (self.curvature, self.l1, self.lower, self.upper)
        curvature, l1, lower, upper = (part[columns] for part in parts)
        return Polyhedral(curvature, l1, lower, upper, self.G[:, columns], self.q)

    def without_l1(self) -> "Polyhedral":
        return Polyhedral(self.curvature, 0 * self.l1, self.lower, self.upper, self.G, self.q)

    def without_slack_limits(self, x: Vector) -> "Polyhedral":
        """With only the bounds and inequalities that x rests at."""
        lower, upper = np.where(x > self.lower, -math.inf, x), np.where(x < self.upper, math.inf, x)
        tight = (
            np.flatnonzero(~violated(self.G, self.q, x)) if self.q.size else np.empty(0, np.intp)
        )
        return Polyhedral(self.curvature, self.l1, lower, upper, self.G[tight], self.q[tight])

    def value(self, x: Vector) -> float:
        return super().value(x) + float(self.l1 @ np.abs(x))

    def rise(self, x: Vector, other: Vector) -> float:
        """Of the l1 norm from x to another point. Nothing cancels in it."""
        return float(self.l1 @ (np.abs(other) - np.abs(x)))

    def along(self, x: Vector, direction: Vector) -> Vector:
        """At a kink, the slope is the one just before it."""
        signs = np.where(x == 0, -np.sign(direction), np.sign(x))
        return super().along(x, direction) + np.array([0.0, self.l1 * signs @ direction, 0.0])

    def clipped(self, x: Vector) -> Vector:
        return np.minimum(np.maximum(x, self.lower), self.upper)

    def holds(self, x: Vector) -> bool:
        """The bounds exactly, and the inequalities as closely as equalities must."""
        if np.any(x < self.lower) or np.any(x > self.upper):
            return False
        return not (self.q.size and exceeded(self.G, self.q, x).any())

    def slopes(self, x: Vector) -> tuple[Vector, Vector]:
        """The ends of the subdifferential of the l1 norm and the bounds."""
        least = np.where(x <= self.lower, -math.inf, np.where(x > 0, self.l1, -self.l1))
        most = np.where(x >= self.upper, math.inf, np.where(x < 0, -self.l1, self.l1))
        return least, most

    def steepest(self, x: Vector, gradient: Vector) -> Vector:
        """The shortest subgradient, for this gradient of the smooth terms."""
        least, most = self.slopes(x)
        return gradient + np.minimum(np.maximum(-gradient, least), most)

    def piece(self, x: Vector, direction: Vector) -> tuple[Vector, Vector]:
        """The box on which it is smooth, and which x enters in this direction."""
        side = np.where(x == 0, direction, x) * self.l1
        low = np.where(side > 0, np.maximum(self.lower, 0.0), self.lower)
        return low, np.where(side < 0, np.minimum(self.upper, 0.0), self.upper)

    def longest_step(self, x: Vector, direction: Vector) -> float:
        """The length at which a move meets a kink or a limit. One is known to be feasible."""
        low, high = self.piece(x + direction / 2, direction)
        room, moves = np.where(direction > 0, high - x, x - low), np.abs(direction)
        if self.q.size:
            slack = self.q - self.G @ x + _STRAY * (self.magnitudes @ np.abs(x))
            room, moves = np.append(room, slack), np.append(moves, self.G @ direction)
        return max(1.0, float((room[moves > 0] / moves[moves > 0]).min(initial=_LONGEST)))

    @lazy
    def magnitudes(self) -> Any:
        return abs(self.G)

    @lazy
    def coupled(self) -> np.ndarray:
        """Which entries of x some inequality reads."""
        return np.ones(self.q.size) @ self.magnitudes > 0

    @lazy
    def confined(self) -> np.ndarray:
        """Which entries of x the l1 norm or the bounds keep finite, wherever h is."""
        return (self.l1 > 0) | (self.upper - self.lower < math.inf)

    @lazy
    def free(self) -> np.ndarray:
        return (self.curvature == 0) & ~self.confined

    def inequalities(self) -> tuple[Any, Vector]:
        """All of them in CSR: those of G, the lower bounds, and the upper ones."""
        unit = scipy.sparse.eye_array(self.l1.size, format="csr")
        low, high = np.isfinite(self.lower), np.isfinite(self.upper)
        rows = scipy.sparse.vstack([scipy.sparse.csr_array(self.G), -unit[low], unit[high]], "csr")
        return rows, np.concatenate([self.q, -self.lower[low], self.upper[high]])

    def row_scales(self, scales: Vector) -> Vector:
        """The curvature along each row of G, if that along the axes is `scales`."""
        spread = self.magnitudes * self.magnitudes @ (1 / scales)
        return 1 / np.where(spread > 0, spread, 1.0)


def as_polyhedral(penalty: Penalty) -> Polyhedral:
    """The same penalty, for code that only a polyhedral one can reach."""
    assert isinstance(penalty, Polyhedral)
    return penalty


def positive(scales: Vector) -> Vector:
    """With the least of the others in the place of each zero, as for a column that is empty."""
    present = scales > 0
    return np.where(present, scales, scales[present].min() if present.any() else 1.0)
