"""One solve of `minimize`: the chosen method, and what is done about data that defeats it."""

import functools
import math
from contextlib import suppress

from solvers.common.arrays import ROUNDING, Vector
from solvers.linalg.choice import Shortfall, choose, choose_again
from solvers.linalg.prepared import Prepared
from solvers.methods.base import IterativeMethod, Method
from solvers.methods.driver.last_resort import settled
from solvers.methods.driver.monitor import Monitor, OutOfTime
from solvers.methods.driver.outliers import solve_without_outliers
from solvers.methods.driver.relay import Relay
from solvers.methods.driver.separation import approach_infimum, solve_without_far_rows
from solvers.methods.driver.termination import Outcome, cut_short


def solve(method: Method, problem: Prepared, x0: Vector | None, monitor: Monitor) -> Outcome:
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
    problem: Prepared,
    x0: Vector | None,
    monitor: Monitor,
    look_for_far_rows: bool = False,
) -> Outcome:
    accepts, best = method.accepts(problem), None
    chosen: Prepared | None = choose(problem, x0, accepts, monitor.tolerance)
    while chosen:
        chosen, start = (chosen, chosen.start) if chosen.start else method.prepare(chosen, x0)
        monitor.floor = chosen.summary.lower_bound if monitor.scaled else None
        if look_for_far_rows and best is None:  # only now, since preparing measures the columns
            attempt = functools.partial(_attempt, method)
            if outcome := solve_without_far_rows(attempt, chosen, x0, monitor):
                return outcome
        if not start.finite:
            return best or Outcome(start, math.inf, "precision_limit", problem=chosen)
        if penalty := None if chosen.objective.penalty else problem.objective.penalty:
            found = method.solve(chosen, start, Relay.of(monitor, problem))
            point = problem.evaluate(found.point.x, None)
            gap = (found.gap_bound + penalty.value(point.x)) * (1 + ROUNDING * (point.x.size + 2))
            assert best is not None
            status = "optimal" if gap <= monitor.tolerance(point.value) else best.status
            outcome = Outcome(point, gap, status, problem=best.problem)
        else:
            outcome = method.solve(chosen, start, monitor)._replace(problem=chosen)
        if (
            best is None
            or outcome.gap_bound <= best.gap_bound
            or outcome.status != "precision_limit"
        ):
            best = outcome
        if outcome.status != "precision_limit":
            break
        x0 = outcome.point.x
        chosen = choose_again(problem, accepts, Shortfall(chosen, x0, outcome.gap_bound))
        x0 = None if chosen and problem.objective.penalty and not chosen.objective.penalty else x0
    assert best is not None and best.problem is not None
    return settled(best.problem, best, monitor)
