"""Where a method starts."""

from solvers.common.arrays import Vector
from solvers.linalg.least_squares import least_squares_fit
from solvers.linalg.problem import Problem
from solvers.linalg.rank import within_span, without_ridge
from solvers.methods.driver.monitor import Monitor
from solvers.methods.minimax.exact import Exact
from solvers.problem.point import Point

_MINIMAX_EPS = 1e-6  # a start needs no more


def first_point(problem: Problem, x0: Vector | None) -> Point:
    """x0, or else least squares, or else the minimax fit: the first at which h is finite."""
    # Where rounding the residuals spans the loss's whole scale, x0 tells as little as overflow.
    if x0 is not None and problem.C * problem.residual_error(x0) < 1:
        x0 = within_span(problem, x0) if problem.space.restricted else x0
        point = problem.evaluate(problem.space.project(problem.space.project(x0)))
        if point.finite:
            return point
    point = problem.evaluate(least_squares_fit(problem, refine=not problem.C))
    if point.finite:
        return point
    return problem.evaluate(Exact().solve(without_ridge(problem), Monitor(_MINIMAX_EPS)).x)
