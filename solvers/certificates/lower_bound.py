"""The gap is at most h(x) - B, where B is the sum of the terms' own lower bounds."""

import math

from solvers.certificates.base import Certificate, Cost
from solvers.certificates.rounding import Allowances
from solvers.linalg.model import Model
from solvers.linalg.prepared import Prepared
from solvers.problem.point import Point


class LowerBound(Certificate):
    cost = Cost.NOTHING
    proves_existence = False

    def bound(self, problem: Prepared, point: Point, model: Model, errors: Allowances) -> float:
        return self.above(problem, point, errors)

    @staticmethod
    def above(problem: Prepared, point: Point, errors: Allowances) -> float:
        above, error = point.value - problem.summary.lower_bound, errors.value_error
        return above + (error if error < math.inf else abs(above))
