"""The gap is at most h(x) - B, where B is the sum of the terms' own lower bounds."""

import math

from solvers.certificates.base import Certificate
from solvers.certificates.rounding import Allowances
from solvers.curvature.cholesky import Cholesky
from solvers.problem.point import Point
from solvers.problem.problem import Problem


class LowerBound(Certificate):
    free = True
    proves_existence = False

    def bound(self, problem: Problem, point: Point, hessian: Cholesky, errors: Allowances) -> float:
        above = point.value - problem.summary.lower_bound
        return above + (errors.value_error if errors.value_error < math.inf else abs(above))
