"""l-infinity regression by Algorithms 1 and 2, with their bounds proved at the end."""

from dataclasses import dataclass
from typing import ClassVar

from solvers.certificates import minimax
from solvers.checks import choice
from solvers.curvature.resistances import Resistances
from solvers.methods.bracket import Bracket, MinimaxMethod
from solvers.methods.lewis import verified_weights
from solvers.methods.linf_exact import Exact
from solvers.methods.monitor import Monitor
from solvers.methods.oracle import START_WEIGHTS, uses_lewis_weights
from solvers.methods.paper import algorithm1, algorithm2
from solvers.problem.least_squares import least_squares_fit
from solvers.problem.problem import Problem

_ROOM_FOR_ROUNDING = 0.999  # of eps, since the final proof gives up a little of the lower bound


@dataclass(frozen=True)
class IRLS(MinimaxMethod):
    """The paper's iteratively reweighted least squares, for a modest accuracy.

    Args:
        start_weights: "lewis", or "uniform", which n <= d implies.

    Example:
        >>> fit = linf_regression(A, b, method=solvers.methods.IRLS(), eps=0.1)
        >>> fit.objective <= 1.1 * fit.lower_bound
        True
    """

    start_weights: str = "lewis"
    default_eps: ClassVar[float] = 1e-2

    def __post_init__(self) -> None:
        choice("start_weights", self.start_weights, START_WEIGHTS)

    def solve(self, problem: Problem, monitor: Monitor) -> Bracket:
        if not problem.space.rank:  # there is nothing to reweight
            return Exact().solve(problem, monitor)
        x0 = least_squares_fit(problem, refine=True)
        residual = problem.matrix.matvec(x0, problem.objective.b)
        bracket = Bracket(x0, residual.max_abs())
        if not minimax.is_exact_fit(problem, bracket.upper):
            lewis = uses_lewis_weights(problem, self.start_weights)
            r0 = _initial_resistances(problem, lewis).anchored(residual)
            eps = _ROOM_FOR_ROUNDING * monitor.eps
            for bounds in algorithm1.linf_regression(x0, r0, eps, lewis):
                bracket.x, bracket.lower, bracket.upper = bounds.x, bounds.L, bounds.U
                if bracket.must_stop(problem, monitor):
                    break
            bracket.lower = minimax.lower_bound_from_fit(x0, bounds.dual.r, bounds.dual.fit)
        bracket.x = problem.space.project(bracket.x)
        bracket.upper = minimax.upper_bound(problem, bracket.x)
        return bracket


def _initial_resistances(problem: Problem, lewis: bool) -> Resistances:
    if not lewis:
        return Resistances.uniform(problem, 1.0)
    return algorithm2.initial_resistances(verified_weights(problem), problem.space.rank)
