"""The last word on a point that the driver's quick test did not accept, or that CVXPY found."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import Vector
from solvers.lazy import lazy
from solvers.matrix.objective import Point
from solvers.matrix.precise import with_accurate_gradient
from solvers.methods.certificate import Certificate
from solvers.methods.options import Limits
from solvers.methods.problem import Problem
from solvers.methods.recession import recession_direction
from solvers.methods.space import Metric
from solvers.result import Status

_POLISHING_STEPS = 3


@dataclass(frozen=True)
class Outcome:
    point: Point
    gap_bound: float
    status: Status
    recession: Vector | None = None  # with "no_minimizer"


class Judge:
    def __init__(self, problem: Problem, limits: Limits) -> None:
        self.problem, self.limits = problem, limits

    @lazy
    def recession(self) -> Vector | None:
        return None if self.problem.objective.loss.coercive else recession_direction(self.problem)

    @property
    def attained(self) -> bool:
        return self.recession is None

    def conclude(
        self, point: Point, status: Status, gap: float = math.inf, polish: bool = False
    ) -> Outcome:
        """`point` has its exact Hessian, and `status` applies if it falls short.

        `polish` allows moves at the level of rounding, where only that stands in the way.
        """
        if not point.finite:
            return Outcome(point, math.inf, status)
        problem, tolerance = self.problem, self.limits.tolerance(point.value)
        metric, certificate = problem.metric(point), Certificate(problem, point)
        # A finite bound from the Hessian proves that a minimiser exists.
        gap = min(gap, certificate.from_hessian(metric, point, measure=True))
        exists = gap < math.inf
        if gap > tolerance:
            gap = min(gap, certificate.from_strong_convexity(), certificate.from_lower_bound())
        interrupted = status in ("max_iterations", "time_limit") and gap > tolerance
        if not (exists or interrupted or self.attained):
            return Outcome(point, gap, "no_minimizer", self.recession)
        if gap > tolerance and not interrupted and certificate.is_mostly_rounding(metric):
            steps = _POLISHING_STEPS if polish else 0
            gap, point = min((gap, point), self.precise(point, metric, steps), key=lambda p: p[0])
        if status == "precision_limit":
            tolerance = max(tolerance, self.limits.eps)
        return Outcome(point, gap, "optimal" if gap <= tolerance else status)

    def precise(self, point: Point, metric: Metric, steps: int) -> tuple[float, Point]:
        """The best bound from gradients in twice the precision, and Newton steps with them."""
        problem, best = self.problem, (math.inf, point)
        for left in range(steps, -1, -1):
            sharp = with_accurate_gradient(problem.objective, point)
            gap = Certificate(problem, sharp).best(metric, point)
            best = min(best, (gap, point), key=lambda pair: pair[0])
            if not left or gap <= self.limits.tolerance(point.value):
                break
            x = problem.space.project(point.x - metric.solve(sharp.gradient))
            if constraints := problem.space.constraints:
                # No float64 x meets Nx = v exactly; miss it on the side that costs nothing.
                basic = constraints.basic
                x[basic] -= np.sign(sharp.gradient[basic]) * np.spacing(np.abs(x[basic]))
            if not (point := problem.evaluate(x)).finite:
                break
            metric = problem.metric(point)
        return best
