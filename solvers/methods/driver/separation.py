"""Rows whose loss can fall to its floor for good, as a Poisson term does where the count is zero.

Without some such rows h is nowhere higher. So the gap at x is at most that of the other rows, plus
what those left out still add at x. That serves where they run to infinity, and h has no minimum;
and where a code such as 1e20 in A has put them so far out that they add nothing.
"""

import math

import numpy as np
import scipy.linalg

from solvers.certificates import Prover, Recession, recession_beyond, recession_with, value_range
from solvers.common import Vector
from solvers.linalg import Prepared, loses_nothing, null_directions
from solvers.losses.square import LEAST_SQUARES
from solvers.matrix import RowVector
from solvers.methods.driver.monitor import Monitor, Relay
from solvers.methods.driver.status import LIMITS, Attempt, Outcome, settled, with_gap
from solvers.problem import FAR, Objective, as_polyhedral, may_have_far_entries, row_scales

_ROUNDS = 20  # each finds more rows, or mends the last; one is usual, and three are many
_RELEASES = 3  # rounds in which far rows that do matter are taken back
_LEFT_OUT = 1e-3  # of the tolerance, for the rows left out. The next solve may undo a little
_DOUBLINGS = 60


def approach_infimum(
    attempt: Attempt, problem: Prepared, outcome: Outcome, monitor: Monitor
) -> Outcome:
    """From "no_minimizer": fit the rows that are not separated, and send the others far out."""
    # The last iterate may be so far out that rounding has taken the digits of the other rows.
    x = start = monitor.history[0].x.ravel()
    recession, objective = outcome.recession, problem.objective
    assert recession is not None and outcome.problem is not None
    tolerance, best = monitor.tolerance(outcome.point.value), outcome
    for _ in range(_ROUNDS):
        x = _sent_out(problem, recession, x, _LEFT_OUT * tolerance)
        point, gap, *_ = Prover(problem).without_evidence(x)
        if not point.finite:
            break
        if gap < best.gap_bound:
            best = best._replace(point=point, gap_bound=gap)
        if (rest := _identified(problem, recession.rows, x)) is None:
            break
        found = attempt(rest, x, Relay.of(monitor, problem, share=1 - _LEFT_OUT))
        x, (gap, excess) = found.point.x, _gap_with(objective, recession.rows, found)
        if gap <= best.gap_bound or best.gap_bound == math.inf:
            best = best._replace(point=objective.evaluate(x, None), gap_bound=gap)
        if found.status in LIMITS:
            break
        further = found.recession and recession_with(outcome.problem, recession, found.recession)
        if found.status != "optimal" and (
            more := further or recession_beyond(outcome.problem, recession)
        ):
            recession, x = more, start
        elif found.status == "no_minimizer" or excess.sum() <= _LEFT_OUT**0.5 * tolerance:
            break
    return best._replace(recession=recession)


def prove_without_far_limits(
    attempt: Attempt, problem: Prepared, outcome: Outcome, monitor: Monitor
) -> Outcome:
    """A limit may stop the coefficients only so far out that the curvature is gone. The infimum
    without such limits is then as good a lower bound as any."""
    penalty, point = problem.objective.penalty, outcome.point
    if not (penalty.polyhedral and point.finite) or problem.objective.loss.coercive:
        return outcome
    freed = problem.with_penalty(as_polyhedral(penalty).without_slack_limits(point.x))
    if (recession := recession_beyond(freed)) is None:
        return outcome
    inner = Monitor(monitor.tolerance(point.value) / 4, time_limit=monitor.time_limit)
    inner.started = monitor.started
    inner.report(0, point, math.inf, 0)
    start = outcome._replace(recession=recession, problem=freed)
    found = approach_infimum(attempt, freed, start._replace(gap_bound=math.inf), inner)
    gap = value_range(problem, point)[1] - value_range(freed, found.point)[0] + found.gap_bound
    return settled(problem, with_gap(outcome, point, min(outcome.gap_bound, gap), monitor), monitor)


def solve_without_far_rows(
    attempt: Attempt, problem: Prepared, x0: Vector | None, monitor: Monitor
) -> Outcome | None:
    """None unless A has huge rows that add nothing at the minimiser of the others."""
    objective = problem.objective
    if objective.loss.coercive or not objective.by_rows or objective.penalty.polyhedral:
        return None
    if not may_have_far_entries(objective, problem.summary.maxima):
        return None
    rows = (row_scales(objective).apply(np.greater, FAR) * objective.escaping_rows()).stored()
    for _ in range(_RELEASES):
        if not rows.sum() or (rest := objective.without_rows(rows)) is None:
            break
        # Even without weight, such a row would count in the width of every step.
        rest.matrix = rest.matrix.scaled(RowVector(rest.matrix, rest.weights()).apply(np.sign))
        found = attempt(problem.related(rest), x0, Relay.of(monitor, problem, 1 - _LEFT_OUT))
        if found.status in LIMITS:
            point, gap, *_ = Prover(problem).without_evidence(found.point.x)
            return found._replace(point=point, gap_bound=gap)
        if found.status not in ("optimal", "precision_limit") or found.problem is None:
            break
        # Far rows that alone move in some direction may run to infinity along it.
        if found.problem.space.dropped and recession_beyond(problem):
            break
        gap, excess = _gap_with(objective, rows, found)
        negligible = _LEFT_OUT * monitor.tolerance(found.point.value) / rows.sum()
        if excess.max_abs() <= negligible and gap < math.inf:
            return found._replace(point=objective.evaluate(found.point.x, None), gap_bound=gap)
        rows = (rows * objective.by_whole_rows(excess.apply(np.less_equal, negligible))).stored()
    return None


def _gap_with(objective: Objective, rows: RowVector, found: Outcome) -> tuple[float, RowVector]:
    """The gap once the rows that were left out are back, and what each of them adds."""
    assert found.problem is not None
    excess = objective.excess(rows, found.point.x)
    return found.gap_bound + excess.sum() if loses_nothing(found.problem) else math.inf, excess


def _sent_out(problem: Prepared, recession: Recession, x: Vector, target: float) -> Vector:
    """So far along the direction that the separated rows add less than the target."""
    length = 0.0
    for _ in range(_DOUBLINGS):
        moved = problem.space.project(x + length * recession.direction)
        moved = problem.objective.penalty.clipped(moved)
        if problem.objective.excess(recession.rows, moved).sum() <= target:
            return moved
        length = 2 * length or 1 / ((problem.C or 1.0) * recession.extent)
    return x


def _identified(problem: Prepared, separated: RowVector, x: Vector) -> Prepared | None:
    """The problem of the other rows, if there are any."""
    objective = problem.objective
    if (others := objective.without_rows(separated)) is None:
        return None
    rest = problem.related(others)
    if objective.classes == 1 or objective.penalty.polyhedral:
        return rest
    # With some classes ruled out in a row, h is flat in directions that still change Ax.
    margins = objective.escape_matrix().scaled(separated.apply(np.logical_not))
    plain = Objective.of(margins, None, LEAST_SQUARES)
    plain = plain.reweighted(objective.weights()) if objective.weighted else plain
    plain.penalty = objective.penalty
    try:
        flat = null_directions(problem.related(plain))
    except MemoryError:
        return None
    if flat is None:
        return None
    # One entry of x is held for each of them, chosen in the columns' own units.
    units = np.where(problem.column_norms > 0, problem.column_norms, 1.0)
    held = scipy.linalg.qr(flat.T * units, mode="r", pivoting=True)[1][: flat.shape[1]]
    return rest.with_constraints(np.eye(x.size)[held], x[held])
