"""When the caller set no tolerance, what counts as optimal once progress has ended.

The default tolerance is absolute, and in a table's own units float64 may not reach it. This one is
never used to stop a method early.
"""

import math

from solvers.common.arrays import Vector
from solvers.linalg.prepared import Prepared
from solvers.matrix.block import Block
from solvers.matrix.terms import Terms
from solvers.methods.driver.monitor import Monitor
from solvers.methods.driver.termination import Outcome
from solvers.problem.point import Point
from solvers.problem.scales import farthest_target

RELATIVE_GAP = 1e-8  # what interior-point solvers aim for. Most proofs reach 1e-12 or less
_SWAMPING = 1e8  # spreads, from which one target's rounding alone hides the fit of other rows
_ROUNDINGS = 2  # of x, which no method can be expected to better


def settled(problem: Prepared, outcome: Outcome, monitor: Monitor) -> Outcome:
    """The same outcome, called optimal if the last resort applies and its gap is within that."""
    point, gap = outcome.point, outcome.gap_bound
    if outcome.status != "precision_limit" or not monitor.last_resort or not gap < math.inf:
        return outcome
    if farthest_target(problem.objective, _SWAMPING):
        return outcome
    if gap <= relative_tolerance(problem, point) or gap <= _cost_of_rounding(problem, point):
        return outcome._replace(status="optimal")
    return outcome


def relative_tolerance(problem: Prepared, point: Point) -> float:
    """A likelihood's constant part says nothing of the fit, so h is measured from its floor B."""
    above = point.value - problem.summary.lower_bound
    return RELATIVE_GAP * (above if above < math.inf else abs(point.value))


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
