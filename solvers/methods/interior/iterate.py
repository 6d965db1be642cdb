"""Mehrotra's method for a loss whose slopes lie in a box: the Frisch-Newton method for quantiles.

Each residual is split as t = softness * y + over - under, where softness is 1 for Huber and 0 for a
kink. At the optimum over * (high - y) = under * (y - low) = 0. An iterate keeps those four factors
positive, and need not meet A'Wy + Px = 0.
"""

import math
import operator

import numpy as np

from solvers.certificates import Linearization
from solvers.common import ROUNDING, Table, Vector
from solvers.linalg import Prepared
from solvers.losses.conjugate import conjugate
from solvers.matrix import Block, Partitioned, RowVector, Task, Terms, derivatives, each
from solvers.methods.interior import iterate_rows as interior_rows
from solvers.problem import Objective

# A step stops short of the boundary by a share between these. Going close lets a product stick near
# zero, unless the predictor shows that all of them are about to vanish.
_CLOSEST, _CAUTIOUS = 1e-4, 1e-2
_EXHAUSTED = 1e-5 * ROUNDING  # of the first gap: no float64 x is as close
_DAMPING = 1e-16  # or else rounding alone would move x far along a flat set of minimisers
_SHORT_STEP = 0.3  # after a shorter predictor, its second-order terms are scaled down with it
_SUMS, _SUMS_AND_RATES = each(np.add, np.add, operator.add), each(np.add, np.add, np.maximum)


class InteriorPoint:
    """An iterate for `objective`, which has the problem's own rows or others in their place.

    Args:
        problem: has the space that x moves in.
        objective: what to minimise.
        x: the start.
        scale: the weighted |t| that a typical row may have to cross; by default, the mean.

    Attributes:
        gap: the weighted sum of the products.
        first_gap: that of the start.
        infeasibility: the share of the first imbalance that is left.
        steps: how many it has taken.
    """

    def __init__(
        self, problem: Prepared, objective: Objective, x: Vector, scale: float | None = None
    ) -> None:
        self.problem, self.objective, self.x = problem, objective, x
        matrix, terms = objective.matrix, objective.terms
        size, t = matrix.map_reduce(_size, objective.b, terms, x, merge=np.add, keep=1)
        self.infeasibility, self.steps = 1.0, 0
        self._linearize(matrix.engine.defer(_centred, terms, t, scale or size / matrix.n or 1.0))
        low, high = conjugate(objective.loss).slopes
        self.first_gap, self._stake = self.gap, (high - low) * float(size)

    @property
    def estimate(self) -> float:
        """Of the duality gap. An imbalance costs in proportion to all the residuals."""
        return max(self.gap, self.infeasibility * self._stake)

    def model(self) -> Linearization:
        engine, terms = self.objective.matrix.engine, self.objective.terms
        y, target = (engine.defer(part, terms, self._state) for part in (_dual, _target))
        return Linearization(y, target, self._curvature, self._factor)

    def value(self) -> float:
        """The objective, from the iterate's own residuals."""
        objective = self.objective
        value = objective.matrix.engine.reduce(_value, objective.terms, self._state)
        return float(value) + objective.penalty.value(self.x)

    def undecided(self) -> float:
        """About how many rows have a y far from both ends of the box."""
        return float(self.objective.matrix.engine.reduce(_undecided, self._state))

    def step(self) -> bool:
        """One iteration. Returns False, and leaves the iterate alone, if it can do no more."""
        if not self.estimate > _EXHAUSTED * max(self.first_gap, self._stake):
            return False
        matrix, solve = self.objective.matrix, self._factor.solve
        rows = (self.objective.terms, self._state, self._weighted_curvature)
        (sums, pulls, rates), crossed = matrix.map_reduce(
            _predicted, *rows, -solve(self._pull), merge=_SUMS_AND_RATES, keep=1
        )
        primal, dual = self._lengths(rates, 1.0)
        predicted = (1 - primal) * self.gap + (dual - primal) * sums[0] + primal * dual * sums[1]
        mean = min(max(predicted / self.gap, 0.0), 1.0) ** 3 * self.gap / (2 * matrix.n)
        trust = min(primal, dual) if min(primal, dual) < _SHORT_STEP else 1.0
        move = -solve(self._pull + trust * pulls[0] + mean * pulls[1])
        rates, change = matrix.map_reduce(
            _corrected, *rows, move, crossed, trust, mean, merge=np.maximum, keep=1
        )
        if not math.isfinite(rates.sum() + move.sum()):
            return False
        primal, dual = self._lengths(rates, 1 - min(max(predicted / self.gap, _CLOSEST), _CAUTIOUS))
        self.x, self.steps = self.x + primal * move, self.steps + 1
        self.infeasibility *= 1 - dual
        self._linearize(matrix.engine.defer(_advanced, self._state, change, primal, dual))
        return True

    def _lengths(self, rates: Vector, share: float) -> tuple[float, float]:
        primal, dual = (share / max(rate, share) for rate in rates.tolist())
        if self.objective.penalty or conjugate(self.objective.loss).smooth:
            return (min(primal, dual),) * 2  # an equation then joins the two sides
        return primal, dual

    def _linearize(self, state: Partitioned) -> None:
        problem, penalty = self.problem, self.objective.penalty
        matrix, terms = self.objective.matrix, self.objective.terms
        (gap, pull, summed), self._state, self._weighted_curvature = matrix.map_reduce(
            _linearized, terms, state, problem.system.summand(), merge=_SUMS, keep=2
        )
        self.gap, self._pull = float(gap), pull + penalty.gradient(self.x)
        self._curvature = matrix.engine.defer(Terms.per_weight, terms, self._weighted_curvature)
        weights = RowVector(matrix, self._weighted_curvature)
        self._factor = problem.system.with_penalty(summed, weights, _DAMPING)
        problem.solves["interior_point"] += 1


def _size(block: Block, b: Vector, terms: Terms, x: Vector) -> tuple[float, Vector]:
    t = terms.masked(block.residual(x, b))
    return terms.weighted(np.abs(t)).sum(), t


def _centred(terms: Terms, t: Vector, scale: float) -> Table:
    """The state with these residuals whose products are all equal."""
    loss = conjugate(terms.loss)
    blur = scale / np.where(terms.weight > 0, terms.weight, scale) if terms.weight.size else scale
    ratio = np.abs(t) / (2 * blur)
    near = blur * (1 + 1 / (ratio + np.sqrt(1 + ratio * ratio)))
    state = np.empty((4, t.size))
    state[0], state[1] = near + np.maximum(t, 0.0), near - np.minimum(t, 0.0)
    state[2:] = (loss.slopes[1] - loss.slopes[0]) * scale / state[:2]
    if loss.smooth:
        y = _dual(terms, state)
        state[:2] += np.maximum([-y, y], 0.0)
    return state


def _dual(terms: Terms, state: Table) -> Vector:
    """From the nearer end of the box, whose distance has all its digits."""
    (low, high), (headroom, legroom) = conjugate(terms.loss).slopes, terms.per_weight(state[2:])
    return np.where(headroom < legroom, high - headroom, low + legroom)


def _target(terms: Terms, state: Table) -> Vector:
    t = state[0] - state[1]
    return t + _dual(terms, state) if conjugate(terms.loss).smooth else t


def _value(terms: Terms, state: Table) -> float:
    return derivatives.along(terms, t := _target(terms, state), t, 0.0)[0]


def _undecided(state: Table) -> float:
    share = state[2] / (state[2] + state[3])
    return 4 * share.dot(1 - share)


def _linearized(
    block: Block, terms: Terms, state: Table, summand: Task
) -> tuple[tuple[float, Vector, Table], Table, Vector]:
    loss, (curvature, pull) = conjugate(terms.loss), np.empty((2, state.shape[1]))
    weight = terms.weight if terms.weight.size else np.ones(pull.size)
    interior_rows.linearize(state, weight, *loss.slopes, float(loss.smooth), curvature, pull)
    gap = float(np.vdot(state[:2], state[2:]))
    return (gap, block.rmatvec(pull), summand(block, curvature)), state, curvature


def _predicted(
    block: Block, terms: Terms, state: Table, curvature: Vector, move: Vector
) -> tuple[tuple[Vector, Table, Vector], Table]:
    """The predictor's effects on the gap, the corrector's right sides, and the rates."""
    crossed, out = np.empty((2, curvature.size)), np.empty((4, curvature.size))
    rates = interior_rows.predict(
        state, curvature, terms.masked(block.matvec(move)[0]), crossed, out
    )
    sums = np.array([out[0].dot(state[1]) - out[0].dot(state[0]), out[0].dot(out[1])])
    return (sums, np.array([block.rmatvec(pull) for pull in out[2:]]), np.array(rates)), crossed


def _corrected(
    block: Block,
    terms: Terms,
    state: Table,
    curvature: Vector,
    move: Vector,
    crossed: Table,
    trust: float,
    mean: float,
) -> tuple[Vector, Table]:
    u, change = terms.masked(block.matvec(move)[0]), np.empty((3, curvature.size))
    return np.array(
        interior_rows.correct(state, curvature, u, crossed, trust, mean, change)
    ), change


def _advanced(state: Table, change: Table, primal: float, dual: float) -> Table:
    moved = np.empty_like(state)
    interior_rows.advance(state, change, primal, dual, moved)
    return moved
