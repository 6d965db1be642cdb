"""What a method of `linf_regression` offers, and what it returns."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

from solvers.certificates import Candidate, MinimaxDual
from solvers.common import Vector
from solvers.linalg import Prepared
from solvers.methods.driver import Monitor, Stage, drive
from solvers.problem import Point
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

    def offer(self, x: Vector, width: float, estimate: float, dual: MinimaxDual) -> Candidate:
        """The best point once x has been seen, with the latest multipliers. `estimate` is their
        lower bound, which is still to be proved."""
        if width < self.upper:
            self.x, self.upper = x, width
        return Candidate(self.x, self.upper, self.upper - estimate, dual)

    def must_stop(self, problem: Prepared, monitor: Monitor) -> bool:
        """For a method that overrides `solve`: report an iteration, and test the limits."""
        self.iterations += 1
        point, solves = Point.at(self.x, self.upper), problem.solves.total()
        limit = monitor.report(self.iterations, point, math.inf, solves)
        self.shortfall = limit or self.shortfall
        problem.matrix.before_pass = None  # such a method cannot be stopped anywhere else
        return limit is not None


class MinimaxMethod:
    """A way to minimise max |Ax - b|. Its options are the fields of a frozen dataclass.

    Like a `Method`, it gives `stages` of candidates, which the driver proves and reports.

    Example:
        >>> isinstance(solvers.methods.IRLS(), solvers.methods.MinimaxMethod)
        True
    """

    default_eps: ClassVar[float]

    def stages(self, problem: Prepared) -> list[Stage]:
        """The first begins at least squares. A start's `value` is its max |Ax - b|."""
        raise NotImplementedError

    def solve(self, problem: Prepared, monitor: Monitor) -> Bracket:
        """If you override this, the final bounds must come from `solvers.certificates.minimax`."""
        x = problem.system.least_squares_fit(refine=True)
        start = Point.at(x, problem.matrix.matvec(x, problem.objective.b).max_abs())
        first, *others = self.stages(problem)

        def from_the_start(*given: Any) -> Iterator[Candidate | Point]:
            yield Candidate(x, start.value, math.inf, MinimaxDual())
            yield from first(*given)

        point, gap, status, *_ = drive([from_the_start, *others], problem, start, monitor)
        shortfall = "precision_limit" if status == "optimal" else status
        return Bracket(
            point.x, point.value, point.value - gap, monitor.next_iteration - 1, shortfall
        )
