"""What every bound on h(x) - h* offers."""

from abc import ABC, abstractmethod

from solvers.certificates.rounding import Allowances
from solvers.curvature.cholesky import Cholesky
from solvers.problem.point import Point
from solvers.problem.problem import Problem


class Certificate(ABC):
    free: bool
    """Whether it needs no pass over A."""

    proves_existence: bool = True
    """Whether a finite bound also shows that a minimiser exists."""

    def applies(self, problem: Problem, point: Point, hessian: Cholesky) -> bool:
        return True

    @abstractmethod
    def bound(self, problem: Problem, point: Point, hessian: Cholesky, errors: Allowances) -> float:
        """An upper bound on the gap. Where its conditions fail, inf or NaN."""
