"""A smooth problem whose gap bounds that of one with an l1 norm, bounds and inequalities.

At x, the polyhedral penalty is replaced by one of its subgradients. An entry that rests at a kink
or a bound has a range of those, and also gets a ridge about x_j. Any bound for that problem comes
with a dual vector, which moves the slope of this ridge a little. While the slope stays in its
range, the dual vector serves the true problem too. docs/certificate.md has the argument.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from solvers.certificates.candidate import Multipliers
from solvers.common import ROUNDING, Vector, lazy, norm
from solvers.linalg import Prepared
from solvers.matrix import as_block, moment_parts
from solvers.problem import Polyhedral, Tilted, as_polyhedral

# Of the ridge about x, beside the loss's own curvature. Any choice gives a true bound.
_FIRMEST, _SLACKEST = 1e4, 1e-6


@dataclass
class Relaxation:
    """Args:
    problem: has the polyhedral penalty.
    x: the point, which meets the bounds.
    gradient: of the loss, or A'Wy for a dual vector y.
    multipliers: if there are constraints that couple the entries of x.
    scales: about the diagonal of the loss's Hessian.
    expected: about the gap that is to be proved.
    everywhere: the share of its scale that each `confined` entry gets as a ridge, at the least. No
        factor is then needed for those, and A may have any rank, but their gradient counts to the
        first order.
    """

    problem: Prepared
    x: Vector
    gradient: Vector
    multipliers: Multipliers | None
    scales: Vector
    expected: float
    everywhere: float = 0.0

    @property
    def penalty(self) -> Polyhedral:
        return as_polyhedral(self.problem.objective.penalty)

    @lazy
    def z(self) -> Vector:
        return self.multipliers.rows if self.multipliers else np.zeros(self.penalty.q.size)

    def _ridge_for(self, room: Vector, scales: Vector) -> Vector:
        """So weak that a dual vector which proves the `expected` gap keeps within the room."""
        added = np.minimum(room * room / (8 * self.expected), _FIRMEST * scales)
        return np.where(added > _SLACKEST * scales, added, 0.0)

    @lazy
    def _columns(self) -> tuple[Vector, Vector, Vector]:
        """Each entry's subgradient, how far that may move either way, and its ridge."""
        penalty, constraints, K = self.penalty, self.problem.constraints, self.classes
        slope = -(self.gradient + penalty.gradient(self.x) + self.z @ penalty.G)
        if constraints and self.multipliers:
            slope = np.where(constraints.involved, self.multipliers.columns, slope)
        least, most = penalty.slopes(self.x)
        slope = np.minimum(np.maximum(slope, least), most)
        room = np.minimum(slope - least, most - slope)
        added, bare = self._ridge_for(room, self.scales), penalty.curvature == 0
        if self.everywhere:
            added = np.maximum(added, self.everywhere * self.scales * (penalty.confined & bare))
        if self.everywhere and K > 1:  # a proof without a factor takes one ridge for all classes
            table = added.reshape(-1, K)
            lowest = table.min(axis=1, keepdims=True)
            added = np.where(lowest > 0, lowest, table).ravel()
        # A bound whose multiplier is only noise is left out.
        released = (added == 0) & bare & (penalty.l1 == 0)
        return np.where(released, 0.0, slope), room, added

    @property
    def classes(self) -> int:
        return self.problem.objective.classes

    @lazy
    def tilted(self) -> Tilted:
        (slope, _, added), penalty, x = self._columns, self.penalty, self.x
        parts, error = slope[None], np.zeros(x.size)
        if (active := np.flatnonzero(self.z)).size:
            z = self.z[active]
            parts = np.vstack([parts, moment_parts(as_block(penalty.G[active]), z)])
            error = (ROUNDING * (z.size + 2)) ** 2 * (z @ penalty.magnitudes[active])
        return Tilted(penalty.curvature, added, x, float(penalty.l1 @ np.abs(x)), parts, error)

    def smooth_problem(self) -> Prepared:
        return self.problem.with_penalty(self.tilted)

    @lazy
    def _slack(self) -> Vector:
        """A bound on q - Gx in the rows that have a multiplier."""
        active, penalty = np.flatnonzero(self.z), self.penalty
        if not active.size:
            return np.empty(0)
        t, error = as_block(penalty.G[active]).residual_with_error(self.x, penalty.q[active])
        return error - t

    def _inequalities_cost(self, drift: float) -> float:
        terms = self.z[self.z != 0] * self._slack
        return max(float(terms.sum() + ROUNDING * (terms.size + 2) * np.abs(terms).sum()), 0.0)

    def cost(self, drift: float, level: float) -> float:
        """What must be added to a bound for the smooth problem. Its dual vector has moved the
        penalty's slope by at most `drift`, in the norm of inv(P). `level` bounds h(x) - B."""
        (_, room, added), penalty, x = self._columns, self.penalty, self.x
        drift *= 1 + ROUNDING * (x.size + 8)
        beyond = np.flatnonzero((added > 0) & ~(drift * np.sqrt(added) <= room))
        if not penalty.confined[beyond].all():
            return math.inf
        # A slope that is out of its range costs the excess times |x* - x|.
        roots, l1 = np.sqrt(added[beyond]), penalty.l1[beyond]
        widths = penalty.upper[beyond] - penalty.lower[beyond]
        boxed = (widths < math.inf) & ~(l1 * widths > level)
        distance = norm(roots * np.where(boxed, widths, x[beyond]))
        if not boxed.all():
            distance += float((roots[~boxed] / l1[~boxed]).max()) * level
        return (drift * distance if beyond.size else 0.0) + self._inequalities_cost(drift)


class WithSlacks(Relaxation):
    """Each inequality that has a multiplier gets a variable s = Gx of its own, with a bound. It can
    then have a ridge too, as it must where A alone does not determine x."""

    @lazy
    def _rows(self) -> Vector:
        """The ridge of each slack variable."""
        return self._ridge_for(self._given, self.penalty.row_scales(self.scales))

    @property
    def _given(self) -> Vector:
        assert self.multipliers is not None
        return self.multipliers.rows

    @lazy
    def z(self) -> Vector:
        return np.where(self._rows > 0, self._given, 0.0)

    @lazy
    def _added_columns(self) -> int:
        return -(-int(np.count_nonzero(self.z)) // self.classes) * self.classes

    @lazy
    def tilted(self) -> Tilted:
        (slope, _, added), penalty, active = self._columns, self.penalty, np.flatnonzero(self.z)

        def extended(first: Vector, second: Vector | float, rest: float = 0.0) -> Vector:
            more = np.full(self._added_columns, rest)
            more[: active.size] = second
            return np.append(first, more)

        return Tilted(
            extended(penalty.curvature, 0.0),
            extended(added, self._rows[active], 1.0),
            extended(self.x, penalty.G[active] @ self.x),
            float(penalty.l1 @ np.abs(self.x)),
            extended(slope, self.z[active])[None],
            extended(0 * slope, 0.0),
        )

    def smooth_problem(self) -> Prepared:
        problem, more, active = self.problem, self._added_columns, np.flatnonzero(self.z)
        wider = problem.objective.on_columns(np.arange(self.x.size), more)
        N = scipy.sparse.hstack(
            [self.penalty.G[active], -scipy.sparse.eye_array(active.size, more)]
        )
        v = np.zeros(active.size)
        if old := problem.constraints:
            padded = scipy.sparse.hstack([old.N, scipy.sparse.csr_array((old.v.size, more))])
            N, v = scipy.sparse.vstack([padded, N]), np.append(old.v, v)
        wider.penalty = self.tilted
        return replace(problem.related(wider), constraints=None).with_constraints(N.tocsr(), v)

    def _inequalities_cost(self, drift: float) -> float:
        active = np.flatnonzero(self.z)
        z, slacks = self.z[active], self.tilted.anchor[self.x.size :][: active.size]
        if not np.all(drift * np.sqrt(self._rows[active]) <= z):
            return math.inf
        return 2.1 * float(z @ np.maximum(self.penalty.q[active] - slacks, 0.0))  # z may double


def first_order_gap(penalty: Polyhedral, x: Vector, gradient: Vector, level: float) -> float:
    """About what a proof without a factor will charge for the entries that have a penalty."""
    slopes = penalty.steepest(x, gradient + penalty.gradient(x))
    ridged = penalty.curvature > 0
    kinked = ~ridged & (penalty.l1 > 0)
    by_ridge = slopes[ridged] / penalty.curvature[ridged] @ slopes[ridged] / 2
    return float(
        by_ridge + (norm(slopes[kinked] / penalty.l1[kinked]) * level if kinked.any() else 0)
    )
