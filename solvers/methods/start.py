"""Where a method starts."""

from solvers.common.arrays import Vector
from solvers.linalg.choice import with_inverse
from solvers.linalg.prepared import Prepared, least_squares_fit
from solvers.methods.driver.monitor import Monitor
from solvers.methods.minimax.exact import Exact
from solvers.problem.point import Point

_MINIMAX_EPS = 1e-6  # a start needs no more


def first_point(problem: Prepared, x0: Vector | None) -> Point:
    """x0, or else least squares, or else the minimax fit: the first at which h is finite."""
    if x0 is None and not problem.system.direct:  # there, least squares costs as much as the solve
        x0 = problem.space.origin
    # Where rounding the residuals spans the loss's whole scale, x0 tells as little as overflow.
    if x0 is not None and problem.C * problem.residual_error(x0) < 1:
        point = problem.evaluate(problem.system.nearest(x0))
        if point.finite:
            return point
    point = problem.evaluate(least_squares_fit(problem, refine=not problem.C))
    if point.finite:
        return point
    return problem.evaluate(
        Exact().solve(with_inverse(problem.with_penalty(None)), Monitor(_MINIMAX_EPS)).x
    )
