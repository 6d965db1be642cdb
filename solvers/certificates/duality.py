"""The gap is at most the rows' Fenchel-Young gaps, plus the cost of the dual's imbalance."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.certificates.candidate import Effort, Linearization
from solvers.certificates.dual import Dual
from solvers.certificates.rounding import Allowances
from solvers.common import ROUNDING, Vector, lazy, max_abs
from solvers.linalg import Balance, Factor, Prepared
from solvers.losses.conjugate import conjugate
from solvers.matrix import Block, Terms
from solvers.problem import SHARE_IN_LEAST_SQUARES, Point

_UNDERFLOW = 1e-300  # for each unit of weight: more than a row's terms can lose to it
_RUN = 2**13  # rows at a time, so that the conjugate's many temporaries stay in cache
_ORDINARY_REACH = 1e3 * ROUNDING  # a relative gap that the ordinary allowances always exceed
_REFINEMENTS = 3  # each gains at least three digits, if the factor is of any use
_POLISHING_STEPS = 2
_NOTICEABLE = 0.1  # the share of a bound from which the imbalance is worth a pass


class Gap(NamedTuple):
    bound: float
    imbalance: float  # the part that a better balanced dual would remove
    drift: float = math.inf  # of the penalty's slope in the balanced dual, in the norm of inv(P)


def value_range(problem: Prepared, point: Point) -> tuple[float, float]:
    """Bounds on the exact h at a point, for any loss."""
    objective, errors = problem.objective, Allowances(problem, point)
    if objective.loss.qsc:
        return point.value - errors.value_error, point.value + errors.value_error
    x, zero = point.x, problem.matrix.full(0.0)
    given = (objective.b, objective.terms, zero, 0.0, x, problem.width_bound(x), True)
    highest = float(problem.matrix.reduce(_row_gaps, *given)[1]) + objective.penalty.value(x)
    share = ROUNDING * (problem.matrix.n + x.size + objective.loss.rounding)
    moved = errors.residual_error * math.sqrt(problem.matrix.n) * point.slope_norm  # by convexity
    return point.value * (1 - share) - moved, highest * (1 + share)


class DualityBound:
    """Bounds on h(x) - h* for one problem. G is the matrix of its normal equations."""

    def __init__(self, problem: Prepared) -> None:
        self.problem = problem

    def prove(
        self,
        x: Vector,
        value: float,
        model: Linearization | Dual | None,
        target: float,
        effort: Effort,
        polish: bool,
    ) -> tuple[float, Vector, Dual]:
        """The bound, the point that it is for, and its dual vector. Without a `model`, zero shows
        that the gap is at most h."""
        if isinstance(model, Dual):
            return self.gap(model, x, accurate=True).bound, x, model
        ordinary = model is None or effort < Effort.UTMOST
        if ordinary or (target > _ORDINARY_REACH * value and self.problem.system.direct):
            y = model.y if model else self.problem.matrix.full(0.0)
            dual = Dual.of(self.problem, y, x, accurate=False)
            gap = self.gap(dual, x, accurate=False, target=target).bound
            if ordinary or gap <= target:
                return gap, x, dual
        assert model is not None and model.factor is not None
        gap, dual = self._with_refined_dual(x, model, target)
        best = x
        for _ in range(_POLISHING_STEPS if polish else 0):
            if gap <= target:
                break
            x = dual.polished(x, model.target, model.curvature, model.factor)
            if (less := self.gap(dual, x, accurate=True, target=target).bound) < gap:
                gap, best = less, x
        return gap, best, dual

    def _with_refined_dual(
        self, x: Vector, model: Linearization, target: float
    ) -> tuple[float, Dual]:
        dual = Dual.of(self.problem, model.y, x, accurate=True)
        best = math.inf, dual
        assert model.factor is not None
        for _ in range(_REFINEMENTS):
            dual = dual.corrected(model.curvature, model.factor)
            gap, imbalance, _ = self.gap(dual, x, accurate=True, target=target)
            best = (gap, dual) if gap <= best[0] else best
            if gap <= target or imbalance <= _NOTICEABLE * gap:
                break
        return best

    def gap(self, dual: Dual, x: Vector, accurate: bool, target: float = 0.0) -> Gap:
        """One pass, in twice the precision if `accurate`, and a few more if `target` needs them."""
        problem = self.problem
        objective, constraints = problem.objective, problem.constraints
        loss, vectors = conjugate(objective.loss), (objective.b, objective.terms, dual.y, dual.dy)
        sums = problem.matrix.reduce(_row_gaps, *vectors, x, problem.width_bound(x), accurate)
        slack = 1 + ROUNDING * (problem.matrix.n + x.size + loss.rounding)  # no term is negative
        cost, level, weight = (slack * (sums + _UNDERFLOW * sums[-1])).tolist()
        level += slack * objective.penalty.value(x)
        if not level < math.inf:
            return Gap(math.inf, math.inf)

        # The level set holds x and x*, which bounds the weighted l1 and l2 norms of A(x* - x).
        one = 2 * weight * loss.radius(level / weight)
        two = 2 * loss.level_set(level, weight, problem.summary.least_weight)[1]
        offset, shifted = (
            np.abs((x - dual.centre) - dual.shift) + ROUNDING * np.abs(dual.shift),
            0.0,
        )
        if constraints:
            shift = constraints.correction(x)
            width, shifted = problem.width_bound(shift), objective.penalty.norm(shift)
            one, two = one + weight * width, two + math.sqrt(weight) * width
            cost += _infeasibility_cost(dual, x, shift)
        offset_norm = objective.penalty.norm(offset)
        cost += offset_norm * offset_norm / 2

        least = more = math.inf
        for found in self._imbalance_costs(dual, offset_norm + shifted, one, two):
            least, more = found if found[0] < least else (least, more)  # NaN loses
            if min(cost + least, level) <= target or least <= _NOTICEABLE * cost:
                break
        bound = slack * (cost + least)
        drift = offset_norm + shifted + more
        return Gap(bound if bound < level else level, least, drift)  # h* is not negative

    def _imbalance_costs(
        self, dual: Dual, offset: float, one: float, two: float
    ) -> Iterator[tuple[float, float]]:
        """Bounds on r'(x - x*) from each way to cancel the imbalance r, the cheapest first, with
        the norm of the part that the penalty takes."""
        problem, system, penalty = self.problem, self.problem.system, self.problem.objective.penalty
        residual, error, scale = _scaled(dual)

        def cost(balance: Balance) -> tuple[float, float]:
            """The correction over the rows meets their distance, and the penalty's its offset."""
            size, more = balance.size, scale * balance.rest if penalty else 0.0
            width = min(size / math.sqrt(problem.summary.least_weight), balance.width)
            return scale * min(width * one, size * two) + more * (offset + more / 2), more

        if system.direct:  # least squares spreads it over the rows and the penalty
            normal = system.normal_equations
            size = normal.dual_norm_bound(residual, error)
            to_penalty = math.sqrt(SHARE_IN_LEAST_SQUARES) * size
            yield cost(Balance(size, size * system.longest_row(normal), to_penalty))
            yield cost(Balance(size, size * system.longest_row(normal, measure=True), to_penalty))
        if penalty and system.direct:  # the rows alone must take it, if the loss is far the larger
            size = self._rows_alone.dual_norm_bound(residual, error)
            yield cost(Balance(size, size * system.longest_row(self._rows_alone)))
        if balancer := system.balancer:
            norms = math.sqrt(problem.row_weights.max_abs()) * problem.summary.norms
            yield cost(balancer.balance(problem.row_weights, norms, residual, error))

    @lazy
    def _rows_alone(self) -> Factor:
        alone = self.problem.like(self.problem.objective.without_penalty())
        return alone.system.normal_equations


def _row_gaps(
    block: Block,
    b: Vector,
    terms: Terms,
    y: Vector,
    dy: Vector | float,
    x: Vector,
    width: float,
    accurate: bool,
) -> Vector:
    """Weighted sums of the most that a row's gap and its loss can be, and of one."""
    t = block.accurate_residual(x, b) if accurate else block.residual(x, b)
    share = (ROUNDING * (block.longest_row + 1)) ** (2 if accurate else 1)
    loss, sums = conjugate(terms.loss), np.zeros(3)
    for low in range(0, b.size, _RUN):
        run = slice(low, low + _RUN)
        error = share * (width + np.abs(b[run])) + 2 * ROUNDING * np.abs(t[run])
        worst = loss.worst_case(t[run], error, y[run], dy if isinstance(dy, float) else dy[run])
        sums[:2] += terms.rows(run).weighted(worst).sum(axis=1)
    sums[2] = terms.weight.sum() if terms.weight.size else b.size
    return sums


def _infeasibility_cost(dual: Dual, x: Vector, shift: Vector) -> float:
    """What x can lose by missing Nx = v, which x - shift meets."""
    problem, (residual, error, multipliers) = dual.problem, dual.imbalance
    constraints = problem.constraints
    assert constraints is not None
    misses = constraints.misses(x)
    doubt = ROUNDING * (misses.size + 1) * np.abs(misses)
    doubt += (ROUNDING * (constraints.row_depth + 1)) ** 2 * (abs(constraints.N) @ np.abs(x))
    cost = max(float(multipliers @ misses + np.abs(multipliers) @ doubt), 0.0)
    return cost + float((np.abs(residual) + error) @ np.abs(shift))


def _scaled(dual: Dual) -> tuple[Vector, Vector, float]:
    """The imbalance and its error over a scale, since a high power's slopes have huge squares."""
    residual, error, _ = dual.imbalance
    scale = float(max_abs(residual) + error.max()) or 1.0
    return residual / scale, error / scale, scale
