"""How a solve has ended. No other code calls a result optimal."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from solvers.certificates import Dual, Proof, Prover, Recession, minimax
from solvers.common import Vector
from solvers.linalg import Prepared
from solvers.matrix import Block, Terms
from solvers.methods.driver.monitor import Monitor
from solvers.problem import Point, farthest_target
from solvers.result import Status

LIMITS = ("max_iterations", "time_limit")
_RELATIVE_GAP = 1e-8  # what interior-point solvers aim for. Most proofs reach 1e-12 or less
_SWAMPING = 1e8  # spreads, from which one target's rounding alone hides the fit of other rows
_ROUNDINGS = 2  # of x, which no method can be expected to better


class Outcome(NamedTuple):
    point: Point
    gap_bound: float
    status: Status = "precision_limit"
    recession: Recession | None = None  # with "no_minimizer"
    stalled: bool = False  # with "precision_limit": whether it was the method, and not rounding
    cut_short: bool = False  # before its first iteration, so that the rank is not known
    problem: Prepared | None = None  # on which the proof was made
    dual: Dual | None = None  # from which it was made, for a loss that has a conjugate
    proved_on: Prepared | None = None  # a smooth problem in the place of a polyhedral one


Attempt: TypeAlias = Callable[[Prepared, Vector | None, Monitor], Outcome]
"""The caller's method, from a start if there is one."""


def judged(prover: Prover, proof: Proof, limit: Status | None, monitor: Monitor) -> Outcome:
    """The outcome of a run that ended with this proof, and perhaps at a limit."""
    point, gap, status = proof.point, proof.gap, limit or "precision_limit"
    outcome = Outcome(point, gap, status, None, proof.stalled, False, prover.problem, proof.dual)
    if prover.proved_on is not prover.problem:
        outcome = outcome._replace(proved_on=prover.proved_on)
    if (constraints := prover.problem.constraints) and not constraints.holds(point.x):
        return outcome._replace(gap_bound=math.inf, status="failed")
    if not point.finite or (limit in LIMITS and gap > monitor.tolerance(point.value)):
        return outcome
    if recession := prover.recession(point.x):
        return outcome._replace(status="no_minimizer", recession=recession)
    return with_gap(outcome, point, gap, monitor) if prover.attained else outcome


def with_gap(outcome: Outcome, point: Point, gap: float, monitor: Monitor) -> Outcome:
    """Judge an outcome by another gap, as when that of a related problem has been carried back."""
    status = "precision_limit" if outcome.status == "optimal" else outcome.status
    tolerance = monitor.tolerance(point.value)
    if status == "precision_limit" and monitor.scaled:  # less than eps only if rounding allows
        tolerance = max(tolerance, monitor.eps)
    proved = gap <= tolerance and status != "no_minimizer"
    return outcome._replace(point=point, gap_bound=gap, status="optimal" if proved else status)


def settled(problem: Prepared, outcome: Outcome, monitor: Monitor, moved: bool = False) -> Outcome:
    """Once no more can be done, and only then, a caller who set no tolerance gets a wider one.

    The default is absolute, and in a table's own units float64 may not reach it. A huge target
    would make any fit pass, unless the fit was optimal with such targets `moved` in.
    """
    point, gap = outcome.point, outcome.gap_bound
    if outcome.status != "precision_limit" or not monitor.last_resort or not gap < math.inf:
        return outcome
    if not moved and farthest_target(problem.objective, _SWAMPING):
        return outcome
    above = point.value - problem.summary.lower_bound  # a likelihood's constant says nothing
    relative = _RELATIVE_GAP * (above if above < math.inf else abs(point.value))
    if gap <= relative or (not moved and gap <= _cost_of_rounding(problem, point)):
        return outcome._replace(status="optimal")
    return outcome


def minimax_status(
    problem: Prepared, x: Vector, lower: float, upper: float, shortfall: Status, monitor: Monitor
) -> Status:
    """Bounds that differ only by the rounding of b are optimal too, and by default that of x."""
    closed = upper - lower <= monitor.tolerance(upper) or minimax.is_exact_fit(problem, x, upper)
    if closed or minimax.is_at_rounding(problem, lower, upper, x if monitor.last_resort else None):
        return "optimal"
    return shortfall


def _cost_of_rounding(problem: Prepared, point: Point) -> float:
    """About how much h rises from its minimum when x is rounded: all of an exact fit's h."""
    objective = problem.objective
    move = _ROUNDINGS * problem.resolution(point.x)
    if not objective.is_sum:
        return move * move * point.curvature_sum
    return move * problem.matrix.reduce(
        _rise_of_slopes, objective.b, objective.terms, point.x, move
    )


def _rise_of_slopes(block: Block, b: Vector, terms: Terms, x: Vector, move: float) -> float:
    """Unlike f'', this sees a kink."""
    t = block.accurate_residual(x, b)
    return terms.weighted(terms.evaluate(t + move)[1] - terms.evaluate(t - move)[1]).sum()
