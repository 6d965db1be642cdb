"""Where a method starts."""

from solvers.common import Vector
from solvers.linalg import Prepared, with_inverse
from solvers.matrix import ALL_ROWS
from solvers.methods.driver import Monitor, OutOfTime
from solvers.methods.minimax.exact import Exact
from solvers.problem import Point

_MINIMAX_EPS = 1e-6  # a start needs no more


def first_point(problem: Prepared, x0: Vector | None) -> Point:
    """x0, or else least squares, or else the minimax fit: the first at which h is finite. For a
    loss without a C, x0 must also be the better of the first two."""
    system, qsc = problem.system, problem.objective.loss.qsc
    sampling, given = ALL_ROWS if qsc else None, None
    if x0 is None and not system.direct:  # there, least squares costs as much as the solve
        x0 = problem.space.origin
    # Where rounding the residuals spans the loss's whole scale, x0 tells as little as overflow.
    if x0 is not None and (not qsc or not x0.any() or problem.C * problem.residual_error(x0) < 1):
        given = problem.evaluate(system.nearest(x0), sampling)
        if given.finite and qsc:
            return given
    point = problem.evaluate(system.least_squares_fit(refine=not problem.C), sampling)
    if given and given.finite and given.value <= point.value:
        return given
    if point.finite:
        return point
    plain, monitor = with_inverse(problem.with_penalty(None)), Monitor(_MINIMAX_EPS, relative=True)
    if (fit := Exact().solve(plain, monitor)).shortfall == "time_limit":
        raise OutOfTime
    return problem.evaluate(fit.x)
