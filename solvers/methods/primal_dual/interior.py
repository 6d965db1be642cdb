"""Mehrotra's method for a loss whose slopes lie in a box: the Frisch-Newton method for quantiles.

Each residual is split as t = softness * y + over - under, where softness is 1 for Huber and 0 for a
kink. At the optimum over * (high - y) = under * (y - low) = 0. An iterate keeps those four factors
positive, as the rows of a table, and need not meet A'Wy + Px = 0.
"""

import math

import numpy as np

from solvers.arrays import ROUNDING, Table, Vector
from solvers.losses.conjugate import conjugate
from solvers.matrix.block import Block
from solvers.matrix.engine import Partitioned, each
from solvers.matrix.terms import Terms
from solvers.methods.primal_dual.candidate import Linearization, factorized, residuals
from solvers.problem.objective import Objective
from solvers.problem.problem import Problem

_TO_BOUNDARY = 0.99  # of the longest step; any closer, and a product can jam near zero
_EXHAUSTED = 1e-5 * ROUNDING  # of the first gap: no float64 x is as close
_MAX_STEPS = 300  # several times what the hardest programs take
_SHORT_STEP = 0.1  # after a shorter predictor, its second-order terms are scaled down with it


class InteriorPoint:
    """An iterate for `objective`, which has the problem's own rows or others in their place.

    Attributes:
        x: the primal point.
        gap: the weighted sum of the products.
        infeasibility: the share of the first imbalance that is left.
        undecided: about how many rows have a y far from both ends of the box.
    """

    def __init__(
        self, problem: Problem, objective: Objective, x: Vector, scale: float | None = None
    ) -> None:
        """`scale` is about the weighted |t| that a typical row may have to cross."""
        self.problem, self.objective, self.x = problem, objective, x
        engine, terms = objective.matrix.engine, objective.terms
        sums, t = objective.matrix.map_reduce(_sizes, objective.b, terms, x, merge=np.add, keep=1)
        self._rows = sums[1]
        scale = scale or sums[0] / sums[1] or 1.0
        self.infeasibility, self._steps = 1.0, 0
        self._linearize(engine.map(_centred, terms, t, scale))
        self._least_gap = _EXHAUSTED * self.gap

    @property
    def estimate(self) -> float:
        """Of the duality gap."""
        return max(self.gap, self.infeasibility * self._least_gap / _EXHAUSTED)

    def model(self) -> Linearization:
        engine, terms = self.objective.matrix.engine, self.objective.terms
        y, target = (engine.defer(part, terms, self._state) for part in (_dual, _target))
        return Linearization(y, target, self._stiffness, self._factor)

    def value(self) -> float:
        """The objective, from the iterate's own residuals."""
        objective = self.objective
        value = objective.matrix.engine.reduce(_value, objective.terms, self._state)
        return float(value) + (objective.ridge.value(self.x) if objective.ridge else 0.0)

    def step(self) -> bool:
        """One iteration. Returns False, and leaves the iterate alone, if it can do no more."""
        if not self.gap > self._least_gap or self._steps == _MAX_STEPS:
            return False
        matrix, terms = self.objective.matrix, self.objective.terms
        rows = (terms, self._state, self._stiffness)
        (sums, ratios, pulls), crossed = matrix.map_reduce(
            _predicted,
            *rows,
            -self._factor.solve(self._pull),
            merge=each(np.add, np.maximum, np.add),
            keep=1,
        )
        primal, dual = self._lengths(ratios, 1.0)
        predicted = max(self.gap + sums @ [primal, dual, primal * dual], 0.0)
        mean = min(predicted / self.gap, 1.0) ** 3 * self.gap / (2 * self._rows)
        trust = min(primal, dual) if min(primal, dual) < _SHORT_STEP else 1.0
        move = -self._factor.solve(self._pull + trust * pulls[0] + mean * pulls[1])
        ratios, direction = matrix.map_reduce(
            _corrected, *rows, move, crossed, trust, mean, merge=np.maximum, keep=1
        )
        if not math.isfinite(ratios.sum() + move.sum()):
            return False
        primal, dual = self._lengths(ratios, _TO_BOUNDARY)
        self.x, self._steps = self.x + primal * move, self._steps + 1
        self.infeasibility *= 1 - dual
        self._linearize(matrix.engine.defer(_advanced, self._state, direction, primal, dual))
        return True

    def _lengths(self, ratios: Vector, share: float) -> tuple[float, float]:
        primal, dual = (share / max(ratio, share) for ratio in ratios.tolist())
        if self.objective.ridge or conjugate(self.objective.loss).smooth:
            return (min(primal, dual),) * 2  # an equation then joins the two sides
        return primal, dual

    def _linearize(self, state: Partitioned) -> None:
        problem, objective, basis = self.problem, self.objective, self.problem.space.pass_basis
        (sums, pull, summed), self._state, self._stiffness = objective.matrix.map_reduce(
            _linearized, objective.terms, state, basis, merge=each(np.add, np.add, np.add), keep=2
        )
        self.gap, self.undecided = sums.tolist()
        self._pull = pull + objective.ridge.weights * self.x if objective.ridge else pull
        self._factor = factorized(
            problem, objective.matrix, objective.terms, self._stiffness, summed
        )
        problem.solves["interior_point"] += 1


def _box(terms: Terms) -> tuple[float, float, float]:
    loss = conjugate(terms.loss)
    return *loss.slopes, float(loss.smooth)


def _weighted(terms: Terms, values: Vector) -> Vector:
    return terms.weight * values if terms.weight.size else values  # these never overflow


def _per_weight(terms: Terms) -> Vector | float:
    """Each row's share of the target for the products, which is the same once weighted."""
    return 1 / np.where(terms.weight > 0, terms.weight, np.inf) if terms.weight.size else 1.0


def _sizes(block: Block, b: Vector, terms: Terms, x: Vector) -> tuple[Vector, Vector]:
    t = residuals(block, terms, x, b)
    rows = np.count_nonzero(terms.weight) if terms.weight.size else t.size
    return np.array([terms.weighted(np.abs(t)).sum(), rows]), t


def _centred(terms: Terms, t: Vector, scale: float) -> Table:
    """The iterate with these residuals whose weighted products are all equal."""
    low, high, softness = _box(terms)
    blur = scale / np.where(terms.weight > 0, terms.weight, scale) if terms.weight.size else scale
    far = (np.hypot(t, 2 * blur) + np.abs(t)) / 2
    near = blur * (blur / far)
    over, under = blur + np.where(t > 0, far, near), blur + np.where(t > 0, near, far)
    state = np.array([over, under, (high - low) * blur / over, (high - low) * blur / under])
    if softness:
        y = _dual(terms, state)
        state[:2] += np.maximum([-y, y], 0.0)
    return state


def _dual(terms: Terms, state: Table) -> Vector:
    """From the nearer end of the box, whose distance has all its digits."""
    low, high, _ = _box(terms)
    return np.where(state[2] < state[3], high - state[2], low + state[3])


def _target(terms: Terms, state: Table) -> Vector:
    t = state[0] - state[1]
    return t + _dual(terms, state) if _box(terms)[2] else t


def _value(terms: Terms, state: Table) -> float:
    return terms.weighted(terms.loss.value(_target(terms, state))).sum()


def _linearized(
    block: Block, terms: Terms, state: Table, basis: Table | None
) -> tuple[tuple[Vector, Vector, Table], Table, Vector]:
    (over, under, headroom, legroom), (low, high, softness) = state, _box(terms)
    stiffness = 1 / (over / headroom + under / legroom + softness)
    gap = _weighted(terms, over * headroom + under * legroom).sum()
    undecided = 4 * (headroom / (high - low)).dot(legroom) / (high - low)
    pull = block.rmatvec(_weighted(terms, _dual(terms, state) + stiffness * (over - under)))
    gram = block.gram(_weighted(terms, stiffness), basis)
    return (np.array([gap, undecided]), pull, gram), state, stiffness


def _direction(
    terms: Terms, state: Table, stiffness: Vector, u: Vector, aims: Table
) -> tuple[Vector, Table]:
    """Newton's changes of over, under and y, and how fast they use up each side's room.

    `aims` is where over and under would go if y stayed, less where they are.
    """
    change = np.empty((3, u.size))
    change[2] = stiffness * (u - aims[0] + aims[1])
    rise, fall = change[2] / state[2], change[2] / state[3]
    change[0], change[1] = aims[0] + state[0] * rise, aims[1] - state[1] * fall
    if not terms.weight.all():
        counted = terms.weight > 0
        change, rise, fall = change * counted, rise * counted, fall * counted
    return np.array([-(change[:2] / state[:2]).min(), max(rise.max(), -fall.min())]), change


def _predicted(
    block: Block, terms: Terms, state: Table, stiffness: Vector, move: Vector
) -> tuple[tuple[Vector, Vector, Table], Table]:
    """The step towards zero products: its effect on the gap, and the corrector's right sides."""
    u = residuals(block, terms, move)
    ratios, (d_over, d_under, dy) = _direction(terms, state, stiffness, u, -state[:2])
    weighted = _weighted(terms, dy)
    primal = _weighted(terms, d_over * state[2] + d_under * state[3]).sum()
    sums = np.array([primal, weighted.dot(state[1] - state[0]), weighted.dot(d_under - d_over)])
    crossed = np.array([d_over * dy / state[2], -d_under * dy / state[3]])
    centring = stiffness * (1 / state[3] - 1 / state[2])
    pulls = [
        block.rmatvec(_weighted(terms, stiffness * (crossed[1] - crossed[0]))),
        block.rmatvec(centring if terms.weight.all() else centring * (terms.weight > 0)),
    ]
    return (sums, ratios, np.array(pulls)), crossed


def _corrected(
    block: Block,
    terms: Terms,
    state: Table,
    stiffness: Vector,
    move: Vector,
    crossed: Table,
    trust: float,
    mean: float,
) -> tuple[Vector, Table]:
    aims = mean * _per_weight(terms) / state[2:] + trust * crossed - state[:2]
    return _direction(terms, state, stiffness, residuals(block, terms, move), aims)


def _advanced(state: Table, change: Table, primal: float, dual: float) -> Table:
    moved, dy = np.empty_like(state), dual * change[2]
    moved[:2], moved[2], moved[3] = state[:2] + primal * change[:2], state[2] - dy, state[3] + dy
    return moved
