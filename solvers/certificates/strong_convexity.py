"""If the Hessian is everywhere at least m G, the gap is at most g' inv(G) g / 2m, at any distance.

G is the matrix of the normal equations.
"""

import math

from solvers.certificates.base import Certificate
from solvers.certificates.candidate import Effort
from solvers.certificates.rounding import Allowances
from solvers.linalg.model import Model
from solvers.linalg.prepared import Prepared
from solvers.problem.penalty import SHARE_IN_LEAST_SQUARES
from solvers.problem.point import Point


class StrongConvexityBound(Certificate):
    effort = Effort.PASSES

    def applies(self, problem: Prepared, model: Model) -> bool:
        # A method that avoids exact Hessians would not want to pay for G either.
        exact = model.exact and problem.system.direct
        return exact and problem.objective.loss.strong_convexity > 0

    def bound(self, problem: Prepared, point: Point, model: Model, errors: Allowances) -> float:
        least = problem.objective.loss.strong_convexity
        most = point.curvature_max / problem.summary.least_weight
        if problem.objective.penalty:
            of_penalty = 1 / SHARE_IN_LEAST_SQUARES
            least, most = min(least, of_penalty), max(most, of_penalty)
        factor = problem.system.normal_equations
        root = factor.dual_norm_bound(point.gradient, errors.gradient_error)
        root += errors.noise * math.sqrt(most)
        return root * root / (2 * least) + errors.shift_cost
