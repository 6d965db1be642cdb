"""If the Hessian is everywhere at least m G, the gap is at most g' inv(G) g / 2m, at any distance.

G is the matrix of the normal equations.
"""

import math

from solvers.certificates.rounding import Allowances
from solvers.linalg import Model, Prepared
from solvers.problem import SHARE_IN_LEAST_SQUARES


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
