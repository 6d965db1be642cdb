"""What every bound on h(x) - h* offers."""

from abc import ABC, abstractmethod
from enum import IntEnum

from solvers.certificates.rounding import Allowances
from solvers.linalg.model import Model
from solvers.linalg.prepared import Prepared
from solvers.problem.point import Point


class Cost(IntEnum):
    NOTHING = 0
    FREE = 1  # of passes: products with a d x d matrix
    PASSES = 2  # a few over A
    SOLVE = 3  # a linear system


class Certificate(ABC):
    cost: Cost

    proves_existence: bool = True
    """Whether a finite bound also shows that a minimiser exists."""

    def applies(self, problem: Prepared, point: Point, model: Model) -> bool:
        return True

    @abstractmethod
    def bound(self, problem: Prepared, point: Point, model: Model, errors: Allowances) -> float:
        """An upper bound on the gap. Where its conditions fail, inf or NaN."""
