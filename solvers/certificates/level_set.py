"""A first-order bound, for a loss whose curvature dies out: the gap is at most g'(x - x*).

A minimiser lies in the level set of x, which bounds its residuals.
"""

import math

from solvers.arrays import ROUNDING, Vector
from solvers.certificates.base import Certificate, Cost
from solvers.certificates.hessian import measured_width, omega
from solvers.certificates.rounding import Allowances
from solvers.curvature.base import Curvature
from solvers.problem.factor import Factor
from solvers.problem.point import Point
from solvers.problem.problem import Problem

_DAMPED_RHO = 0.25  # the most that damping leaves of C max |A step|


class LevelSetBound(Certificate):
    """With `step`, the part of g that meets curvature is first taken out, at a cost of second
    order. That part is large where the loss is sharp, since x itself is rounded."""

    cost = Cost.PASSES

    def __init__(self, step: bool) -> None:
        self.step = step

    def applies(self, problem: Problem, point: Point, curvature: Curvature) -> bool:
        exact = curvature.factorized is not None and curvature.cholesky.is_exact_at(point)
        in_own_coordinates = not (problem.space.explicit or problem.space.sparse)
        return exact and problem.has_level_set and (in_own_coordinates or not self.step)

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
        cost = errors.noise * errors.noise
        if self.step:
            damping = problem.C * longest_row * slope / _DAMPED_RHO
            cost, rest, error = _after_step(problem, point, curvature, errors, damping)
            slope = factor.dual_norm_bound(rest, error)
        return slope * distance + cost + errors.shift_cost


def _after_step(
    problem: Problem, point: Point, curvature: Curvature, errors: Allowances, damping: float
) -> tuple[float, Vector, Vector]:
    """What a damped Newton step costs, and the gradient that it leaves, with its error."""
    gram = problem.normal_equations[1].hessian
    assert gram is not None and point.hessian is not None
    step = Factor(problem.space, point.hessian + damping * gram, 0, None).solve(point.gradient)
    pull, error = curvature.cholesky.factor.product(step)
    theta = errors.growth * errors.growth
    rho = problem.C * theta * (measured_width(problem, step) + errors.residual_error)
    root = errors.growth * (math.sqrt(abs(pull @ step) + error @ abs(step)) + errors.noise)
    rest = point.gradient - pull
    error += errors.gradient_error + 2 * ROUNDING * (step.size + 1) * abs(rest)
    if constraints := problem.space.constraints:
        error += ROUNDING * step.size * constraints.reaction(rest)
    return root * root * omega(rho) if rho < 1 else math.inf, rest, error
