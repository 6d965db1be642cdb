"""The gap is at most the rows' Fenchel-Young gaps, plus what the dual's imbalance can leak."""

import math
from typing import NamedTuple

import numpy as np

from solvers.certificates.dual import Dual
from solvers.common.arrays import ROUNDING, Vector, max_abs, norm
from solvers.common.lazy import lazy
from solvers.compiled.accurate import accurate_residual
from solvers.linalg.factor import Factor
from solvers.linalg.problem import Problem
from solvers.losses.conjugate import conjugate
from solvers.matrix.block import Block
from solvers.matrix.rows import RowVector
from solvers.matrix.terms import Terms
from solvers.problem.ridge import SHARE_IN_LEAST_SQUARES

_UNDERFLOW = 1e-300  # for each unit of weight: more than a row's terms can lose to it
_RUN = 2**13  # rows at a time, so that the conjugate's many temporaries stay in cache
_NOTICEABLE = 0.1  # the share of a bound from which a leak is worth a pass


class Gap(NamedTuple):
    bound: float
    leak: float  # the part that a better balanced dual would remove


class DualityBound:
    """Bounds on h(x) - h* for one problem. G is the matrix of its normal equations."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @lazy
    def leverage(self) -> RowVector:
        """Each row's squared norm in the inverse of G, from one pass."""
        whitener = np.ascontiguousarray(self.problem.normal_equations[0].whitener)
        return self.problem.matrix.squared_norms(whitener)

    def gap(self, dual: Dual, x: Vector, accurate: bool, target: float = 0.0) -> Gap:
        """One pass, in twice the precision if `accurate`; and `leverage` if `target` needs it."""
        problem = self.problem
        objective, constraints = problem.objective, problem.space.constraints
        loss, vectors = conjugate(objective.loss), (objective.b, objective.terms, dual.y, dual.dy)
        sums = problem.matrix.reduce(_row_gaps, *vectors, x, problem.width_bound(x), accurate)
        slack = 1 + ROUNDING * (problem.matrix.n + x.size + loss.rounding)  # no term is negative
        cost, level, weight = (slack * (sums + _UNDERFLOW * sums[-1])).tolist()
        level += slack * objective.ridge.value(x) if objective.ridge else 0.0
        if not level < math.inf:
            return Gap(math.inf, math.inf)

        # The level set holds x and x*, which bounds the weighted l1 norm of A(x* - x).
        distance = 2 * weight * loss.radius(level / weight)
        offset = np.abs((x - dual.centre) - dual.shift) + ROUNDING * np.abs(dual.shift)
        if constraints:
            shift = constraints.correction(x)
            distance += weight * problem.width_bound(shift)
            cost += _infeasibility_cost(dual, x, shift)
        offset_norm = norm(np.sqrt(objective.ridge.weights) * offset) if objective.ridge else 0.0
        cost += offset_norm * offset_norm / 2

        leak = math.inf
        if objective.ridge:
            leak = self._leak_to_ridge(dual, offset_norm, distance)
            leak = min(leak, self._leak_past_ridge(dual, distance))
        leak = min(leak, self._leak_to_rows(dual, offset_norm, distance, "leverage" in vars(self)))
        if min(cost + leak, level) > target and leak > _NOTICEABLE * cost:
            leak = min(leak, self._leak_to_rows(dual, offset_norm, distance, measure=True))
        bound = slack * (cost + leak)
        return Gap(bound if bound < level else level, leak)  # h* is not negative

    def _leak_to_rows(self, dual: Dual, offset: float, distance: float, measure: bool) -> float:
        """With the imbalance spread over the rows and the ridge by least squares."""
        problem, (residual, error, _) = self.problem, dual.imbalance
        if problem.space.restricted or not (factor := problem.normal_equations[0]).reliable:
            return math.inf
        size, longest = _dual_norm(factor, residual, error), factor.box_norm(problem.summary.maxima)
        if measure and problem.space.rank:
            doubt = ROUNDING * (3 * residual.size + 4) * longest * longest
            longest = min(longest, math.sqrt(self.leverage.max_abs() + doubt))
        leak = size * longest / math.sqrt(1 - factor.error) * distance
        if problem.objective.ridge:
            leak += _growth(offset, math.sqrt(SHARE_IN_LEAST_SQUARES) * size)
        return leak if leak < math.inf else math.inf

    def _leak_past_ridge(self, dual: Dual, distance: float) -> float:
        """With the rows alone taking the imbalance, as they must if the loss dwarfs the ridge."""
        residual, error, _ = dual.imbalance
        if self.problem.space.restricted or not (factor := self._without_ridge).reliable:
            return math.inf
        longest = factor.box_norm(self.problem.summary.maxima) / math.sqrt(1 - factor.error)
        leak = _dual_norm(factor, residual, error) * longest * distance
        return leak if leak < math.inf else math.inf

    @lazy
    def _without_ridge(self) -> Factor:
        return self.problem.factorize(self.problem.least_squares_pass)

    def _leak_to_ridge(self, dual: Dual, offset: float, distance: float) -> float:
        """With the ridge absorbing the imbalance of all but its few free columns."""
        problem, (residual, error, _) = self.problem, dual.imbalance
        if (free := problem.free_columns) is None:
            return math.inf
        sizes, leak = np.abs(residual) + error, 0.0
        if (columns := free.numbers).size:
            factor, heaviest = self._free_block
            if not factor.reliable:
                return math.inf
            size = _dual_norm(factor, residual[columns], error[columns])
            longest = factor.box_norm(problem.summary.maxima[columns]) / math.sqrt(1 - factor.error)
            leak = size * longest * distance
            sizes += size * math.sqrt(heaviest) * problem.summary.norms
        leak += _growth(offset, norm(np.sqrt(free.inverse_ridge) * sizes))
        return leak if leak < math.inf else math.inf

    @lazy
    def _free_block(self) -> tuple[Factor, float]:
        """The free columns' block of G, and the largest weight."""
        objective, matrix, free = (
            self.problem.objective,
            self.problem.matrix,
            self.problem.free_columns,
        )
        assert free is not None
        weights = RowVector(matrix, objective.weights()) if objective.weighted else matrix.full(1.0)
        return free.factorize(weights), weights.max_abs()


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
    t = block.accurate_residual(x, b) if accurate else block.matvec(x)[0] - b
    share = (ROUNDING * (x.size + 1)) ** (2 if accurate else 1)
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
    constraints, ridge = problem.space.constraints, problem.objective.ridge
    assert constraints is not None
    misses = accurate_residual(constraints.N, x, constraints.v)
    doubt = ROUNDING * (misses.size + 1) * np.abs(misses)
    doubt += (ROUNDING * (x.size + 1)) ** 2 * (np.abs(constraints.N) @ np.abs(x))
    cost = max(float(multipliers @ misses + np.abs(multipliers) @ doubt), 0.0)
    cost += float((np.abs(residual) + error) @ np.abs(shift))
    if ridge:
        size = _dual_norm(problem.normal_equations[0], residual, error)
        cost += size * norm(np.sqrt(SHARE_IN_LEAST_SQUARES * ridge.weights) * shift)
    return float(cost)


def _growth(root: float, more: float) -> float:
    """By how much root^2 / 2 grows if `more` is added to the root."""
    return more * (root + more / 2)


def _dual_norm(factor: Factor, residual: Vector, error: Vector) -> float:
    """Scaled first, since a high power's slopes can have squares beyond float64."""
    scale = float(max_abs(residual) + error.max()) or 1.0
    return scale * factor.dual_norm_bound(residual / scale, error / scale)
