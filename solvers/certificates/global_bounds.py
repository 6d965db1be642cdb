"""Bounds from the matrix G of the normal equations, which hold at any distance from the optimum.

If the Hessian is everywhere at least m G, the gap is at most g' inv(G) g / 2m. If the curvature
dies out, it is still at most g'(x - x*), and the level set of x bounds the residuals of x*.
"""

import math

import numpy as np

from solvers.certificates.hessian import omega
from solvers.certificates.rounding import Allowances
from solvers.common import ROUNDING, norm
from solvers.linalg import Factor, Model, Prepared
from solvers.problem import SHARE_IN_LEAST_SQUARES, Point

_DAMPED_RHO = 0.2  # the most that damping leaves of C max |A step|, in each round
_ROUNDS = 4  # each squares what is left of the gradient


def strong_convexity_bound(problem: Prepared, model: Model, errors: Allowances) -> float:
    # A method that avoids exact Hessians would not want to pay for G either.
    if not (model.exact and problem.system.direct and problem.objective.loss.strong_convexity > 0):
        return math.inf
    point = errors.point
    least = problem.objective.loss.strong_convexity
    most = point.curvature_max / problem.summary.least_weight
    if problem.objective.penalty:
        of_penalty = 1 / SHARE_IN_LEAST_SQUARES
        least, most = min(least, of_penalty), max(most, of_penalty)
    factor = problem.system.normal_equations
    root = factor.dual_norm_bound(point.gradient, errors.gradient_error)
    root += errors.noise * math.sqrt(most)
    return root * root / (2 * least) + errors.shift_cost


def level_set_bound(problem: Prepared, model: Model, errors: Allowances, step: bool) -> float:
    """With `step`, the part of g that meets curvature is first taken out, at a cost of second
    order. That part is large where the loss is sharp, since x itself is rounded."""
    able = problem.system.has_inverse if step else problem.system.direct
    if not (able and model.exact and problem.has_level_set):
        return math.inf
    point = errors.point
    factor, data = problem.system.normal_equations, problem.summary
    if not factor.reliable:
        return math.inf
    level = point.value + errors.value_error
    one, two = _residual_norms(problem, level, errors)
    longest_row = problem.system.longest_row(factor, measure=step)
    distance = 2 * min(longest_row * one, two)  # by Hoelder's inequality, for a unit gradient
    if (penalty := problem.objective.penalty) and penalty.centred:
        distance += math.sqrt(2 * max(level - data.lower_bound, 0.0))
    cost, slope = errors.noise * errors.noise, factor.dual_norm(point.gradient)
    if step:
        cost, slope = _after_step(problem, point, model.factor, errors, longest_row)
    slope = (slope + errors.gradient_error_in(factor)) / math.sqrt(1 - factor.error)
    if not penalty.centred:  # its share is charged through its conjugate
        cost = 2 * cost + slope * slope
    return slope * distance + cost + errors.shift_cost


def balanced_level_set_bound(problem: Prepared, model: Model, errors: Allowances) -> float:
    """The same without G: the system's balancer spreads g over the rows and the penalty."""
    system, point, data = problem.system, errors.point, problem.summary
    if system.direct or not (problem.has_level_set and system.balancer):
        return math.inf
    gradient, error = point.gradient, errors.gradient_error
    if constraints := problem.constraints:
        error = error + constraints.rounding_of_reaction(gradient)
        gradient = constraints.reduced(gradient)
    norms = math.sqrt(problem.row_weights.max_abs()) * data.norms
    size, width, rest = system.balancer.balance(problem.row_weights, norms, gradient, error)
    one, two = _residual_norms(problem, point.value + errors.value_error, errors)
    rest, cost = rest + errors.shift_in_penalty, errors.noise * errors.noise + errors.shift_cost
    return 2 * min(width * one, size * two) + rest * rest / 2 + cost


def _residual_norms(problem: Prepared, level: float, errors: Allowances) -> tuple[float, float]:
    """Bounds on the weighted 1-norm and 2-norm of the residuals in a level set."""
    data = problem.summary
    one, two = problem.objective.loss.level_set(level, data.weight_sum, data.least_weight)
    error = errors.residual_error
    return one + data.weight_sum * error, two + math.sqrt(data.weight_sum) * error


def _after_step(
    problem: Prepared, point: Point, hessian: Factor, errors: Allowances, longest_row: float
) -> tuple[float, float]:
    """What a damped Newton step costs, and the dual norm of the gradient that it leaves.

    Vectors are in the coordinates of the space, where the Hessian has all its digits.
    """
    space, system, normal = problem.space, problem.system, problem.system.normal_equations
    gradient = rest = space.pull(point.gradient)
    step = np.zeros_like(gradient)
    for _ in range(_ROUNDS):
        damping = problem.C * longest_row * norm(rest @ normal.inverse_root) / _DAMPED_RHO
        step = step + system.factorize(hessian.gram + damping * normal.gram).solve_within(rest)
        pull, error = hessian.product(step)
        rest = gradient - pull
    sizes = np.abs(step) if space.basis is None else np.abs(space.basis) @ np.abs(step)
    width = problem.measured_width(space.lift(step))
    width += ROUNDING * step.size * problem.width_bound(sizes)
    rho = problem.C * errors.growth * errors.growth * (width + errors.residual_error)
    size = errors.growth * (math.sqrt(abs(pull @ step) + error @ abs(step)) + errors.noise)
    error += 2 * ROUNDING * (step.size + 1) * abs(rest)
    slope = norm(rest @ normal.inverse_root) + norm(error @ np.abs(normal.inverse_root))
    return size * size * omega(rho) if rho < 1 else math.inf, slope
