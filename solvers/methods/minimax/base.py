"""What a method of `linf_regression` offers, and what it returns."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from solvers.common.arrays import Vector
from solvers.linalg.prepared import Prepared
from solvers.methods.driver.monitor import Monitor
from solvers.result import Status


@dataclass
class Bracket:
    """The best point so far, and bounds on the optimum.

    Attributes:
        x: the point.
        upper: max |Ax - b| there.
        lower: a lower bound on the optimum.
        iterations: so far.
        shortfall: the status if the bounds stay apart.

    Example:
        >>> solvers.methods.Bracket(np.zeros(2), upper=1.05, lower=1.0).closed(eps=0.1)
        True
    """

    x: Vector
    upper: float
    lower: float = 0.0
    iterations: int = 0
    shortfall: Status = "precision_limit"

    def closed(self, eps: float) -> bool:
        return self.upper <= (1 + eps) * self.lower

    def must_stop(self, problem: Prepared, monitor: Monitor) -> bool:
        """Count and report an iteration, and say whether a limit has been reached."""
        self.iterations += 1
        monitor.show(self.iterations, self.upper, self.upper - self.lower, problem.solves.total())
        limit = monitor.limit_reached(self.iterations)
        self.shortfall = limit or self.shortfall
        return limit is not None


class MinimaxMethod(ABC):
    """A way to minimise max |Ax - b|. Its options are the fields of a frozen dataclass.

    Example:
        >>> isinstance(solvers.methods.IRLS(), solvers.methods.MinimaxMethod)
        True
    """

    default_eps: ClassVar[float]

    @abstractmethod
    def solve(self, problem: Prepared, monitor: Monitor) -> Bracket:
        """The final bounds must come from `solvers.certificates.minimax`."""
