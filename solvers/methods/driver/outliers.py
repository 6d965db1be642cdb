"""Far targets under a loss with linear tails, such as the code 1e20 in a median regression.

Such a row pulls with the same force however far out it is, but its size would swamp every sum. So
the problem is solved with those targets moved in, and the proof is carried back.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.certificates.tails import original_gap
from solvers.common.arrays import Vector
from solvers.linalg.prepared import Prepared
from solvers.matrix.block import Block
from solvers.matrix.engine import Partitioned
from solvers.matrix.terms import Terms
from solvers.methods.driver.last_resort import relative_tolerance
from solvers.methods.driver.monitor import Monitor
from solvers.methods.driver.relay import Attempt, Relay
from solvers.methods.driver.termination import LIMITS, Outcome
from solvers.problem.scales import FAR, centre_and_spread, where_weighted

_RELEASES = 3  # rounds in which rows that the fit has reached get their own targets back
_REACHED = 0.1  # of the distance at which the moved targets lie


@dataclass(frozen=True)
class Outliers:
    """The rows whose b is beyond `distance` from `centre`. `sides` has their residuals' signs."""

    problem: Prepared
    centre: float
    distance: float
    sides: Partitioned

    @staticmethod
    def of(problem: Prepared) -> "Outliers | None":
        objective, engine = problem.objective, problem.matrix.engine
        if (tails := objective.loss.linear_tails()) is None:
            return None
        centre, spread = centre_and_spread(objective, objective.b)
        distance = FAR * max(spread, tails.drop / tails.gentlest)
        if not 0 < distance < objective.b.max_abs() + abs(centre):
            return None
        sides = engine.map(_far_sides, objective.b, objective.terms, centre, distance)
        if not engine.reduce(np.count_nonzero, sides):
            return None
        return Outliers(problem.checked(), centre, distance, sides)

    def moved_in(self) -> Prepared:
        objective = self.problem.objective
        b = objective.b.apply(_moved, self.sides, self.centre, self.distance).stored()
        return self.problem.related(replace(objective, b=b))

    def beyond_the_fit(self, x: Vector) -> "Outliers | None":
        """Without those that the fit x has reached, since their size does matter."""
        matrix = self.problem.matrix
        (kept, released), sides = matrix.map_reduce(
            _unreached, self.sides, x, self.centre, self.distance, merge=np.add, keep=1
        )
        return self if not released else replace(self, sides=sides) if kept else None

    def gap(self, near: Prepared, x: Vector, near_gap: float) -> float:
        """The gap of x in the caller's problem, from that with the targets `moved_in`."""
        value = self.problem.objective.evaluate(x, None).value
        gap = original_gap(near, self.sides, x, near_gap, value)
        return gap if gap < math.inf else math.inf


def solve_without_outliers(
    attempt: Attempt, problem: Prepared, x0: Vector | None, monitor: Monitor
) -> Outcome | None:
    """None if there are no far targets, or if the fit depends on them all."""
    outliers = Outliers.of(problem)
    for _ in range(_RELEASES):
        if outliers is None:
            break
        near = outliers.moved_in()
        found = attempt(near, x0, Relay.of(monitor, problem))
        beyond = outliers if found.status in LIMITS else outliers.beyond_the_fit(found.point.x)
        if beyond is outliers:
            return _carried_back(attempt, outliers, near, found, monitor)
        outliers = beyond
    return None


def _carried_back(
    attempt: Attempt, outliers: Outliers, near: Prepared, found: Outcome, monitor: Monitor
) -> Outcome:
    problem = outliers.problem
    outcome = _on_original(outliers, found)
    tolerance = monitor.tolerance(outcome.point.value)
    loss = outcome.gap_bound / (found.gap_bound or math.inf)
    if found.status == "optimal" and outcome.gap_bound > tolerance and 1 < loss < math.inf:
        tighter = Relay.of(monitor, problem, share=1 / (2 * loss))
        again = _on_original(outliers, attempt(near, found.point.x, tighter))
        outcome = again if again.gap_bound < outcome.gap_bound else outcome
    # The far targets are most of h, so a gap relative to h counts only for a fit that is optimal
    # without them.
    if found.status == "optimal" and monitor.last_resort:
        tolerance = max(tolerance, relative_tolerance(problem, outcome.point))
    shortfall = "precision_limit" if found.status == "optimal" else found.status
    proved = outcome.gap_bound <= tolerance and found.status not in LIMITS
    return outcome._replace(status="optimal" if proved else shortfall)


def _on_original(outliers: Outliers, found: Outcome) -> Outcome:
    assert found.problem is not None
    x, objective = found.point.x, outliers.problem.objective
    gap = outliers.gap(found.problem, x, found.gap_bound)
    return found._replace(point=objective.evaluate(x, None), gap_bound=gap)


def _far_sides(b: Vector, terms: Terms, centre: float, distance: float) -> Vector:
    return where_weighted(1.0 * (b < centre - distance) - (b > centre + distance), terms)


def _moved(b: Vector, sides: Vector, centre: float, distance: float) -> Vector:
    return np.where(sides != 0, centre - sides * distance, b)


def _unreached(
    block: Block, sides: Vector, x: Vector, centre: float, distance: float
) -> tuple[Vector, Vector]:
    depth = sides * (block.matvec(x)[0] - centre) + distance
    kept = np.where(depth > _REACHED * distance, sides, 0.0)
    return np.array([np.count_nonzero(kept), np.count_nonzero(kept != sides)]), kept
