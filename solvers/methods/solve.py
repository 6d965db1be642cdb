"""One solve of `minimize`: the chosen method, and what is done about data that defeats it."""

import functools
import math
from contextlib import suppress

import numpy as np

from solvers.certificates import Prover
from solvers.common import ROUNDING, Vector
from solvers.linalg import Prepared, Shortfall, choose, choose_again
from solvers.methods.base import Method
from solvers.methods.driver import LIMITS, Monitor, Outcome, OutOfTime, Relay, settled, with_gap
from solvers.methods.driver.outliers import solve_without_outliers
from solvers.methods.driver.separation import (
    approach_infimum,
    prove_without_far_limits,
    solve_without_far_rows,
)
from solvers.problem import Point


def solve(method: Method, problem: Prepared, x0: Vector | None, monitor: Monitor) -> Outcome:
    if problem.objective.penalty.polyhedral:
        method = method.for_polyhedral() or method
    attempt, outcome = functools.partial(_attempt, method), None
    with monitor.timing(problem.matrix, patient=method.external), suppress(OutOfTime):
        outcome = solve_without_outliers(attempt, problem, x0, monitor)
        outcome = outcome or attempt(problem, x0, monitor, look_for_far_rows=True)
        if outcome.status == "no_minimizer":
            outcome = approach_infimum(attempt, problem, outcome, monitor)
        elif outcome.status == "precision_limit":
            outcome = prove_without_far_limits(attempt, problem, outcome, monitor)
    return outcome or _cut_short(problem, x0, monitor)


def _attempt(
    method: Method,
    problem: Prepared,
    x0: Vector | None,
    monitor: Monitor,
    look_for_far_rows: bool = False,
) -> Outcome:
    """On one back end after another, until the gap is proved or none is left."""
    accepts = method.accepts(problem)
    chosen, start = method.prepare(choose(problem, x0, accepts, monitor.tolerance), x0)
    if look_for_far_rows:  # only now, since preparing measures the columns in a pass that it needs
        attempt = functools.partial(_attempt, method)
        if outcome := solve_without_far_rows(attempt, chosen, x0, monitor):
            return outcome
    best = last = _run(method, problem, chosen, start, monitor)
    while last.status == "precision_limit":
        x = last.point.x if last.point.finite else x0
        if not (following := choose_again(problem, accepts, Shortfall(chosen, x, last.gap_bound))):
            break
        x = x if following.objective.penalty is problem.objective.penalty else None
        chosen, start = (
            (following, following.start) if following.start else method.prepare(following, x)
        )
        last = _run(method, problem, chosen, start, monitor)
        worse = best.gap_bound < last.gap_bound and last.status not in ("optimal", "no_minimizer")
        kept = best.point.value < last.point.value if last.status in LIMITS else worse
        best = best._replace(status=last.status) if kept else last
    assert best.problem is not None
    return settled(best.problem, best, monitor)


def _run(
    method: Method, problem: Prepared, chosen: Prepared, start: Point, monitor: Monitor
) -> Outcome:
    if not start.finite:
        return Outcome(start, math.inf, problem=chosen)
    penalty, loss = problem.objective.penalty, problem.objective.loss
    inner = monitor if chosen.objective.penalty is penalty else Relay.of(monitor, problem)
    if inner.scaled:
        inner.floor = chosen.summary.lower_bound
    if inner.scaled and not loss.qsc:
        rounded = chosen.residual_error(start.x) * np.array([-1.0, 1.0])
        inner.noise = chosen.summary.weight_sum * loss.value(rounded).max()
    outcome = method.solve(chosen, start, inner)._replace(problem=chosen)
    if inner is monitor:
        return outcome
    # The penalty was left out. It is not negative, so it adds at most its own value to the gap.
    x = outcome.point.x
    gap = (outcome.gap_bound + penalty.value(x)) * (1 + ROUNDING * (x.size + 2))
    return with_gap(outcome, problem.evaluate(x, None), gap, monitor)._replace(problem=problem)


def _cut_short(problem: Prepared, x0: Vector | None, monitor: Monitor) -> Outcome:
    """The best point on record, when time ran out between two runs or before the first."""
    x = problem.space.origin if x0 is None else problem.space.project(x0)
    x = problem.objective.penalty.clipped(x)
    best = min(monitor.history, key=lambda it: (it.gap_bound, it.objective), default=None)
    point, gap, *_ = Prover(problem).without_evidence(best.x.ravel() if best else x)
    gap = min(gap, best.gap_bound) if best else gap
    return Outcome(point, gap, "time_limit", cut_short=True, problem=problem)
