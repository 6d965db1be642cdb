"""What reweighted least squares for l-infinity regression shares: the start, and the proof."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

from solvers.certificates import minimax
from solvers.common.arrays import Vector
from solvers.linalg.prepared import Prepared, least_squares_fit
from solvers.linalg.resistances import Resistances, WeightedFit
from solvers.matrix.rows import RowVector
from solvers.methods.driver.monitor import Monitor
from solvers.methods.minimax.base import Bracket, MinimaxMethod
from solvers.methods.minimax.exact import Exact

_ROOM_FOR_ROUNDING = 0.999  # of eps, since the final proof gives up a little of the lower bound


class Reweighted(NamedTuple):
    """A point, which bounds the optimum above, and a weighted fit, which bounds it below.

    Example:
        >>> solvers.methods.Reweighted._fields
        ('move', 'width', 'weights', 'fit')
    """

    move: Vector  # from the least-squares fit
    width: float  # max |Ax - b| there
    weights: Resistances
    fit: WeightedFit

    @staticmethod
    def of(problem: Prepared, weights: RowVector, residual: RowVector) -> "Reweighted":
        """One linear solve with these weights. `residual` is that of the least-squares fit."""
        problem.solves["irls"] += 1
        anchored = Resistances.of(problem, weights).anchored(residual)
        fit = anchored.least_squares()
        return Reweighted(fit.move, fit.residual.max_abs(), anchored, fit)

    @property
    def lower(self) -> float:
        return math.sqrt(self.fit.energy / self.weights.mass)


class Reweighting(MinimaxMethod):
    """A rule for the weights. The best bounds are kept, and proved at the end.

    Example:
        >>> from solvers.methods import Reweighted, Reweighting
        >>> class Gentle(Reweighting):
        ...     def rounds(self, problem, residual, eps):
        ...         weights = problem.matrix.full(1.0)
        ...         while True:
        ...             yield (last := Reweighted.of(problem, weights, residual))
        ...             growth = abs(last.fit.residual) * (1 / last.width) + 1
        ...             weights = (weights * growth).stored()
        >>> linf_regression(A, b, method=Gentle(), eps=0.1).status
        'optimal'
    """

    default_eps: ClassVar[float] = 1e-2

    @abstractmethod
    def rounds(self, problem: Prepared, residual: RowVector, eps: float) -> Iterator[Reweighted]:
        """One for each linear solve, and at least one. `residual` is that of least squares."""

    def solve(self, problem: Prepared, monitor: Monitor) -> Bracket:
        if not problem.space.rank:  # there is nothing to reweight
            return Exact().solve(problem, monitor)
        x0 = least_squares_fit(problem, refine=True)
        residual = problem.matrix.matvec(x0, problem.objective.b)
        bracket = Bracket(x0, residual.max_abs())
        if not minimax.is_exact_fit(problem, x0, bracket.upper):
            eps, dual = _ROOM_FOR_ROUNDING * monitor.eps, None
            for latest in self.rounds(problem, residual, eps):
                if latest.width < bracket.upper:
                    bracket.x, bracket.upper = x0 + latest.move, latest.width
                if dual is None or latest.lower > bracket.lower:
                    dual, bracket.lower = latest, latest.lower
                if bracket.must_stop(problem, monitor) or bracket.closed(eps):
                    break
            assert dual is not None
            bracket.lower = minimax.lower_bound_from_fit(x0, dual.weights, dual.fit)
        bracket.x = problem.space.project(bracket.x)
        bracket.upper = minimax.upper_bound(problem, bracket.x)
        return bracket
