"""One solve of `minimize`: the chosen method, and what is done about data that defeats it."""

import functools
import math
from contextlib import suppress

from solvers.common.arrays import Vector
from solvers.linalg.problem import Problem
from solvers.methods.base import IterativeMethod, Method
from solvers.methods.driver.dwarfed_ridge import retry_without_ridge
from solvers.methods.driver.last_resort import settled
from solvers.methods.driver.monitor import Monitor, OutOfTime
from solvers.methods.driver.outliers import solve_without_outliers
from solvers.methods.driver.separation import approach_infimum, solve_without_far_rows
from solvers.methods.driver.termination import Outcome, cut_short


def solve(method: Method, problem: Problem, x0: Vector | None, monitor: Monitor) -> Outcome:
    """The outcome has the problem on which its proof was made."""
    attempt = functools.partial(_attempt, method)
    if monitor.time_limit is not None and isinstance(method, IterativeMethod):  # it has a history
        problem.matrix.before_pass = monitor.interrupt_if_late
    outcome = None
    with suppress(OutOfTime):
        outcome = solve_without_outliers(attempt, problem, x0, monitor)
        outcome = outcome or attempt(problem, x0, monitor, look_for_far_rows=True)
        if outcome.status == "no_minimizer":
            outcome = approach_infimum(attempt, problem, outcome, monitor)
    problem.matrix.before_pass = None
    return outcome or cut_short(problem, x0, monitor)._replace(problem=problem)


def _attempt(
    method: Method,
    problem: Problem,
    x0: Vector | None,
    monitor: Monitor,
    look_for_far_rows: bool = False,
) -> Outcome:
    problem, start = method.prepare(problem, x0)
    monitor.floor = problem.summary.lower_bound if monitor.scaled else None
    if look_for_far_rows:  # only now, since preparing measures the columns in a pass that it needs
        attempt = functools.partial(_attempt, method)
        if outcome := solve_without_far_rows(attempt, problem, x0, monitor):
            return outcome
    if not start.finite:
        return Outcome(start, math.inf, "precision_limit", problem=problem)
    outcome = method.solve(problem, start, monitor)
    problem = outcome.problem or problem
    if outcome.status == "precision_limit":
        outcome = retry_without_ridge(method, problem, outcome, monitor)
    return settled(problem, outcome._replace(problem=problem), monitor)
