"""The gap of a point that some other solver has found."""

import math

from solvers.certificates import Allowances, Prover, value_range
from solvers.common import ROUNDING, Vector
from solvers.linalg import EXACT_IF_AFFORDABLE, Accepts, Prepared, choose, reduce_rank
from solvers.methods.driver import Monitor
from solvers.methods.driver.outliers import Outliers
from solvers.methods.fast.method import Fast
from solvers.methods.primal_dual.method import with_evidence
from solvers.methods.proximal.method import lower_bound
from solvers.problem import Point, as_polyhedral, exceeded

_TOO_MANY_PASSES = 300  # conjugate gradients rarely need as many
_NEGLIGIBLE_GAP = 1e-13  # no slow pass is spent on a bound that is this small already


def certified_gap(problem: Prepared, x: Vector) -> tuple[float, Prepared]:
    """A bound on h(x) - h*, and the problem on the space where it was proved."""
    if problem.objective.penalty.polyhedral:
        return _gap_above_optimum(problem, x), problem
    outliers = Outliers.of(problem)
    outliers = outliers and outliers.beyond_the_fit(x)
    gap, proved_on = _gap_at(outliers.moved_in() if outliers else problem, x)
    if outliers and (gap := outliers.gap(proved_on, x, near_gap := gap)) > 2 * near_gap:
        gap = min(gap, _gap_at(problem, x)[0])
    return gap, proved_on


def _gap_above_optimum(problem: Prepared, x: Vector) -> float:
    """Another solver's zeros are seldom exact, so the bound comes from a solve of our own."""
    point = problem.evaluate(x, None)
    rows, sides = as_polyhedral(problem.objective.penalty).inequalities()
    outside = exceeded(rows, sides, x).any()
    if outside or not point.finite or (problem.constraints and not problem.constraints.holds(x)):
        return math.inf
    highest = value_range(problem, point)[1]
    return max(highest - lower_bound(problem, x, _NEGLIGIBLE_GAP), 0.0)


def _gap_at(problem: Prepared, x: Vector) -> tuple[float, Prepared]:
    # A factorised Hessian gives the tightest bound, so it is used unless it costs far more.
    qsc = problem.objective.loss.qsc
    few = qsc and problem.system.free_columns
    accepts = Accepts(_TOO_MANY_PASSES, sparse_factors=True) if few else EXACT_IF_AFFORDABLE
    problem = reduce_rank(choose(problem, x, accepts))
    if problem.constraints and not problem.constraints.holds(x):
        return math.inf, problem
    candidate = with_evidence(problem, x, Monitor(eps=0.0, rtol=2 * ROUNDING))
    if candidate.model is None:
        return math.inf, problem
    prover = Prover(problem)
    prover.attained = True  # or else the bound is on the gap to the infimum, which will do
    point, gap, *_ = prover.prove(candidate, _NEGLIGIBLE_GAP)
    if qsc and gap > _NEGLIGIBLE_GAP:
        blurred = problem.system.ill_conditioned and gap >= Allowances(problem, point).above_floor
        if blurred or problem.objective.smoothing_needed(x) > 1:
            gap = min(gap, _gap_by_solving(problem, point))
    return gap, problem


def _gap_by_solving(problem: Prepared, point: Point) -> float:
    """For an objective so sharp or ill conditioned that the Hessian at the point says little."""
    start = problem.evaluate(problem.system.nearest(point.x))
    best = Fast().solve(problem, start, Monitor(_NEGLIGIBLE_GAP))
    errors = sum(Allowances(problem, p).value_error for p in (point, best.point))
    return point.value - best.point.value + best.gap_bound + errors
