"""The part of an interior-point iterate that belongs to a polyhedral penalty.

Each kink, bound and inequality is a row with a residual t and a slope y. An inequality has the
slack `under` = -t, and y >= 0. A kink splits t = over - under, and keeps y between -l1 and l1.
`primal` has all the unders and then the overs, and `dual` the distance of y from the end of each.
"""

import math

import numpy as np

from solvers.certificates import Multipliers
from solvers.common import Table, Vector, norm
from solvers.problem import Coupled, Polyhedral


class Barrier:
    """Args:
    penalty: whose rows these are.
    x: the start, which need not be feasible.
    scales: about the curvature of the rest of the problem, along each axis.
    product: of each primal with its dual, at the start.
    """

    def __init__(self, penalty: Polyhedral, x: Vector, scales: Vector, product: float) -> None:
        self.penalty, l1, lower, upper = penalty, penalty.l1, penalty.lower, penalty.upper
        kinks = np.flatnonzero((l1 > 0) & (lower < 0) & (upper > 0))
        low, high = np.flatnonzero(lower > -math.inf), np.flatnonzero(upper < math.inf)
        self._linear = np.where(lower >= 0, l1, np.where(upper <= 0, -l1, 0.0))
        self._columns, self._l1 = np.concatenate([kinks, low, high]), l1[kinks]
        self._signs = np.repeat([1.0, -1.0, 1.0], [kinks.size, low.size, high.size])
        self._ends = np.concatenate([np.zeros(kinks.size), lower[low], upper[high]])
        self.t = self._image(x) - np.append(self._signs * self._ends, penalty.q)
        self.scales = self._along_rows(scales)

        under = np.maximum(-self.t, 0.0) + np.sqrt(product / self.scales)
        t, blur = self.t[: kinks.size], product / (2 * self._l1)
        ratio = np.abs(t) / (2 * blur)
        near = blur * (1 + 1 / (ratio + np.hypot(1, ratio)))
        under[: kinks.size] = near - np.minimum(t, 0.0)
        self.primal = np.append(under, near + np.maximum(t, 0.0))
        self.dual = product / self.primal
        self.pairs = self.primal.size

    def _along_rows(self, scales: Vector) -> Vector:
        return np.append(scales[self._columns], self.penalty.row_scales(scales))

    def _image(self, move: Vector) -> Vector:
        return np.concatenate([self._signs * move[self._columns], self.penalty.G @ move])

    def _on_columns(self, y: Vector) -> Vector:
        return np.bincount(self._columns, y[: self._columns.size], self._linear.size).astype(float)

    def _pull(self, y: Vector) -> Vector:
        count = self._columns.size
        return self._on_columns(self._signs * y[:count]) + y[count:] @ self.penalty.G

    def _net(self, pairs: Vector, sign: float = -1.0) -> Vector:
        """For each row, its entry for `under`, less that for `over`."""
        net = pairs[: self.t.size].copy()
        net[: self._l1.size] += sign * pairs[self.t.size :]
        return net

    @property
    def y(self) -> Vector:
        y, l1 = self.dual[: self.t.size].copy(), self._l1
        above, below = self.dual[self.t.size :], y[: l1.size]
        y[: l1.size] = np.where(above < below, l1 - above, below - l1)
        return y

    @property
    def gap(self) -> float:
        return float(self.primal @ self.dual)

    @property
    def misses(self) -> float:
        """How far the residuals are from what the primal variables say."""
        return norm(np.sqrt(self.scales) * (self.t + self._net(self.primal)))

    @property
    def infeasibility(self) -> float:
        """What it would cost to make the residuals agree with the primal variables."""
        misses = np.abs(self.t + self._net(self.primal))
        return float(misses @ (np.abs(self.y) + self.scales * misses))

    def linearize(self, ridge: Vector, firmest: Vector | None = None) -> tuple[Coupled, Vector]:
        """Its curvature, with this ridge, and its pull. No row is firmer than `firmest` is along
        it, so that the rest of the problem is not lost in the rounding of a factor."""
        softness = self._net(self.primal / self.dual, 1.0)
        self._weights = 1 / (
            softness if firmest is None else softness + 1 / self._along_rows(firmest)
        )
        rows = self._weights[self._columns.size :]
        curvature = Coupled(ridge + self._on_columns(self._weights), self.penalty.G, rows)
        return curvature, self._linear + self._pull(self.y + self._weights * self.t)

    def _direction(self, move: Vector, aim: Vector) -> Vector:
        """Towards products that have changed by dual * aim. Returns the primal and dual rates."""
        self._u = self._image(move)
        dy = self._weights * (self._u + self.t + self._net(self.primal + aim))
        self._dual_step = np.concatenate([dy, -dy[: self._l1.size]])
        shares = self._dual_step / self.dual
        self._primal_step = aim - self.primal * shares
        return -np.array(
            [(self._primal_step / self.primal).min(initial=0.0), shares.min(initial=0.0)]
        )

    def predict(self, move: Vector) -> tuple[Vector, Table, Vector]:
        """Its effects on the gap, the corrector's right sides, and the rates."""
        rates = self._direction(move, -self.primal)
        self._crossed = self._primal_step * self._dual_step
        sums = np.array([self.primal @ self._dual_step, self._crossed.sum()])
        aims = (-self._crossed / self.dual, 1 / self.dual)
        return sums, np.array([self._pull(self._weights * self._net(aim)) for aim in aims]), rates

    def correct(self, move: Vector, trust: float, mean: float) -> Vector:
        return self._direction(move, (mean - trust * self._crossed) / self.dual - self.primal)

    def advance(self, primal: float, dual: float) -> None:
        self.t, self.primal = self.t + primal * self._u, self.primal + primal * self._primal_step
        self.dual = self.dual + dual * self._dual_step

    def _active(self, softest: float = 1.0) -> np.ndarray:
        """The rows that give way less than this, beside the rest of the problem."""
        return self._net(self.primal / self.dual, 1.0) * self.scales < softest

    def snapped(self, x: Vector, softest: float) -> Vector:
        """With each entry that seems to rest at a kink or a bound exactly there."""
        x, active = x.copy(), np.flatnonzero(self._active(softest)[: self._columns.size])
        nearest_last = active[np.argsort(-np.abs(self.t[active]))]
        x[self._columns[nearest_last]] = self._ends[nearest_last]
        return self.penalty.clipped(x)

    def multipliers(self) -> Multipliers:
        y, count = self.y, self._columns.size
        columns = self._linear + self._on_columns(self._signs * y[:count])
        return Multipliers(np.where(self._active()[count:], y[count:], 0.0), columns)
