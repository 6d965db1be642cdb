"""What every bound from a quadratic model offers."""

from abc import ABC, abstractmethod

from solvers.certificates.candidate import Effort
from solvers.certificates.rounding import Allowances
from solvers.linalg.model import Model
from solvers.linalg.prepared import Prepared
from solvers.problem.point import Point


class Certificate(ABC):
    """A finite bound also shows that a minimiser exists."""

    effort: Effort

    @abstractmethod
    def applies(self, problem: Prepared, model: Model) -> bool: ...

    @abstractmethod
    def bound(self, problem: Prepared, point: Point, model: Model, errors: Allowances) -> float:
        """An upper bound on the gap at the model's point, whose gradient may since have been found
        more accurately. Where its conditions fail, inf or NaN."""
