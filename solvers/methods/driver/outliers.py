"""Far targets under a loss with linear tails, such as the code 1e20 in a median regression.

Such a row pulls with the same force however far out it is, but its size would swamp every sum. So
the problem is solved with those targets moved in, and the proof is carried back.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from solvers.certificates import original_gap
from solvers.common import Vector
from solvers.linalg import Prepared
from solvers.matrix import Block, Partitioned, Terms
from solvers.methods.driver.monitor import Monitor, Relay
from solvers.methods.driver.status import LIMITS, Attempt, Outcome, settled, with_gap
from solvers.problem import FAR, centre_and_spread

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
        if (tails := objective.loss.linear_tails()) is None or objective.penalty.polyhedral:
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
        return min(math.inf, original_gap(near, self.sides, x, near_gap, value))  # NaN loses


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
    def on_original(found: Outcome) -> Outcome:
        assert found.problem is not None
        x, objective = found.point.x, outliers.problem.objective
        gap = outliers.gap(found.problem, x, found.gap_bound)
        return with_gap(found, objective.evaluate(x, None), gap, monitor)

    outcome = on_original(found)
    if found.status != "optimal":
        return outcome._replace(status=found.status) if found.status in LIMITS else outcome
    loss = outcome.gap_bound / (found.gap_bound or math.inf)
    if outcome.status != "optimal" and 1 < loss < math.inf:
        tighter = Relay.of(monitor, outliers.problem, share=1 / (2 * loss))
        again = on_original(attempt(near, found.point.x, tighter))
        outcome = again if again.gap_bound < outcome.gap_bound else outcome
    return settled(outliers.problem, outcome, monitor, moved=True)


def _far_sides(b: Vector, terms: Terms, centre: float, distance: float) -> Vector:
    return terms.masked(1.0 * (b < centre - distance) - (b > centre + distance))


def _moved(b: Vector, sides: Vector, centre: float, distance: float) -> Vector:
    return np.where(sides != 0, centre - sides * distance, b)


def _unreached(
    block: Block, sides: Vector, x: Vector, centre: float, distance: float
) -> tuple[Vector, Vector]:
    depth = sides * (block.matvec(x)[0] - centre) + distance
    kept = np.where(depth > _REACHED * distance, sides, 0.0)
    return np.array([np.count_nonzero(kept), np.count_nonzero(kept != sides)]), kept
