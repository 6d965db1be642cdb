"""A ridge so small beside the loss that float64 cannot see it in the Hessian.

If columns are dependent, nothing then holds x along their null direction. Without the ridge, that
direction is left out. The ridge is not negative, so it adds at most its own value to the gap.
"""

from dataclasses import replace

from solvers.common.arrays import ROUNDING
from solvers.linalg.least_squares import least_squares_fit
from solvers.linalg.problem import Problem
from solvers.linalg.rank import loses_nothing
from solvers.linalg.space import Space
from solvers.methods.base import Method
from solvers.methods.driver.monitor import Monitor
from solvers.methods.driver.termination import Outcome

_DWARFED = 1e-3  # of the gap, for the ridge at the least-squares fit


def retry_without_ridge(
    method: Method, problem: Problem, outcome: Outcome, monitor: Monitor
) -> Outcome:
    """The better of an outcome that fell short, and one for the loss alone."""
    ridge, space = problem.objective.ridge, problem.space
    if not ridge or not problem.objective.loss.coercive or problem.matrix_free or space.restricted:
        return outcome
    if not ridge.value(least_squares_fit(problem)) < _DWARFED * outcome.gap_bound:
        return outcome
    alone = problem.on(Space(space.origin, space.constraints), problem.objective.without_ridge())
    quiet = replace(monitor, history=[], callback=None, verbose=False, steps_to_report=0)
    alone, start = method.prepare(alone, None)
    if alone.space.dropped == space.dropped or not start.finite:
        return outcome
    found = method.solve(alone, start, quiet)
    point = problem.evaluate(found.point.x, None)
    gap = (found.gap_bound + ridge.value(point.x)) * (1 + ROUNDING * (point.x.size + 2))
    if not gap < outcome.gap_bound or not loses_nothing(found.problem or alone):
        return outcome
    steps = monitor.steps_to_report + quiet.steps_to_report
    monitor.report(steps, point, gap, problem.solves.total())
    status = "optimal" if gap <= monitor.tolerance(point.value) else outcome.status
    return Outcome(point, gap, status, problem=problem)
