"""Mehrotra's method for a loss whose slopes lie in a box: the Frisch-Newton method for quantiles.

Each residual is split as t = softness * y + over - under, where softness is 1 for Huber and 0 for a
kink. At the optimum over * (high - y) = under * (y - low) = 0. An iterate keeps those four factors
positive, and need not meet A'Wy + Px = 0.
"""

import math
import operator
from typing import Any

import numpy as np

from solvers.certificates import Linearization
from solvers.common import ROUNDING, Table, Vector
from solvers.linalg import Factor, Prepared
from solvers.losses.conjugate import conjugate
from solvers.matrix import Block, Partitioned, RowVector, Task, Terms, derivatives, each
from solvers.methods.interior import iterate_rows as interior_rows
from solvers.methods.interior import mehrotra
from solvers.problem import Objective

_EXHAUSTED = 1e-5 * ROUNDING  # of the first gap: no float64 x is as close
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

    damping = 1e-16  # or else rounding alone would move x far along a flat set of minimisers

    def __init__(
        self, problem: Prepared, objective: Objective, x: Vector, scale: float | None = None
    ) -> None:
        self.problem, self.objective, self.x = problem, objective, x
        matrix, terms = objective.matrix, objective.terms
        size, t = matrix.map_reduce(_size, objective.b, terms, x, merge=np.add, keep=1)
        self.infeasibility, self.steps, self.pairs = 1.0, 0, 2 * matrix.n
        self._linearize(matrix.engine.defer(_centred, terms, t, scale or size / matrix.n or 1.0))
        low, high = conjugate(objective.loss).slopes
        self.first_gap, self.stake = self.gap, (high - low) * float(size)

    @property
    def estimate(self) -> float:
        """Of the duality gap. An imbalance costs in proportion to all the residuals."""
        return max(self.gap, self.infeasibility * self.stake)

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
        if not self.estimate > _EXHAUSTED * max(self.first_gap, self.stake):
            return False
        # With a penalty or a smooth part, an equation joins the primal and the dual side.
        together = bool(self.objective.penalty or conjugate(self.objective.loss).smooth)
        (sums, pulls, rates), crossed = self._predict(-self._factor.solve(self._pull))
        mean, trust, share = mehrotra.aim(self.gap, self.pairs, sums, rates, together)
        move = -self._factor.solve(self._pull + trust * pulls[0] + mean * pulls[1])
        rates, change = self._correct(move, crossed, trust, mean)
        if not math.isfinite(rates.sum() + move.sum()):
            return False
        primal, dual = mehrotra.lengths(rates, share, together)
        self.x, self.steps = self.x + primal * move, self.steps + 1
        self.infeasibility *= 1 - dual
        self._advance(change, primal, dual)
        return True

    @property
    def _rows(self) -> tuple[Partitioned, ...]:
        return self.objective.terms, self._state, self._weighted_curvature

    def _predict(self, move: Vector) -> tuple[tuple[Vector, Table, Vector], Partitioned]:
        matrix = self.objective.matrix
        return matrix.map_reduce(_predicted, *self._rows, move, merge=_SUMS_AND_RATES, keep=1)

    def _correct(
        self, move: Vector, crossed: Partitioned, trust: float, mean: float
    ) -> tuple[Vector, Partitioned]:
        given = (*self._rows, move, crossed, trust, mean)
        return self.objective.matrix.map_reduce(_corrected, *given, merge=np.maximum, keep=1)

    def _advance(self, change: Partitioned, primal: float, dual: float) -> None:
        engine = self.objective.matrix.engine
        self._linearize(engine.defer(_advanced, self._state, change, primal, dual))

    def _factorized(self, summed: Any, weights: RowVector) -> Factor:
        return self.problem.system.with_penalty(summed, weights, self.damping)

    def _linearize(self, state: Partitioned) -> None:
        problem, penalty = self.problem, self.objective.penalty
        matrix, terms = self.objective.matrix, self.objective.terms
        (gap, pull, summed), self._state, self._weighted_curvature = matrix.map_reduce(
            _linearized, terms, state, problem.system.summand(), merge=_SUMS, keep=2
        )
        self.gap, self._pull = float(gap), pull + penalty.gradient(self.x)
        self._curvature = matrix.engine.defer(Terms.per_weight, terms, self._weighted_curvature)
        self._factor = self._factorized(summed, RowVector(matrix, self._weighted_curvature))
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
