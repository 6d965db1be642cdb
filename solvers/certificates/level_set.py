"""A first-order bound, for a loss whose curvature dies out: the gap is at most g'(x - x*).

A minimiser lies in the level set of x, which bounds its residuals.
"""

import math

from solvers.certificates.base import Certificate, Cost
from solvers.certificates.rounding import Allowances
from solvers.curvature.base import Curvature
from solvers.problem.point import Point
from solvers.problem.problem import Problem


class LevelSetBound(Certificate):
    cost = Cost.PASSES

    def applies(self, problem: Problem, point: Point, curvature: Curvature) -> bool:
        exact = curvature.factorized is not None and curvature.cholesky.is_exact_at(point)
        return exact and problem.has_level_set

    def bound(
        self, problem: Problem, point: Point, curvature: Curvature, errors: Allowances
    ) -> float:
        factor, data = problem.normal_equations[0], problem.summary
        if not factor.reliable:
            return math.inf
        level = point.value + errors.value_error
        one, two = problem.objective.loss.level_set(level, data.weight_sum, data.least_weight)
        one += data.weight_sum * errors.residual_error
        two += math.sqrt(data.weight_sum) * errors.residual_error
        longest_row = factor.box_norm(data.maxima) / math.sqrt(1 - factor.error)
        distance = 2 * min(longest_row * one, two)  # by Hoelder's inequality, for a unit gradient
        if problem.objective.ridge:
            distance += math.sqrt(2 * max(level - data.lower_bound, 0.0))
        slope = factor.dual_norm_bound(point.gradient, errors.gradient_error)
        return slope * distance + errors.noise * errors.noise + errors.shift_cost
