"""The outer loop of Algorithm 3. Every iterative method is this loop with its own step rule."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from solvers.arrays import ROUNDING
from solvers.matrix.objective import Point
from solvers.methods.certificate import Certificate
from solvers.methods.hessians import Model
from solvers.methods.options import Limits
from solvers.methods.problem import Problem
from solvers.methods.recession import has_minimizer
from solvers.methods.steps import Rule
from solvers.result import Iterate, Status

_PATIENCE = 4  # iterations that improve neither h nor lambda^2
_SUSPICION = 10  # iterations after which long steps may mean that there is no minimiser


@dataclass(frozen=True)
class Outcome:
    point: Point
    gap_bound: float
    status: Status
    history: list[Iterate]


class Driver:
    def __init__(self, problem: Problem, limits: Limits) -> None:
        self.problem, self.limits = problem, limits
        self.history: list[Iterate] = []
        self.least_value = self.least_decrement = math.inf
        self.idle = 0
        self.proved = False  # by a bound that also shows that a minimiser exists

    def run(self, point: Point, rule: Rule) -> Outcome:
        best: tuple[float, Model] | None = None
        while True:
            model = rule.hessians.adopt(point)
            gap = self.gap_bound(model)
            if best is None or gap <= best[0] or not self.is_rounding(best[1].point, point):
                best = gap, model
            if status := self.record(model, gap) or self.verdict(model, rule):
                return self.conclude(*best, status)
            following = self.nudged(model) or rule.step(model)
            if following is None or not following.finite:
                return self.conclude(*best, "precision_limit")
            point = following

    def gap_bound(self, model: Model) -> float:
        """The free bound, or the dearer ones if lambda^2 says that they might succeed."""
        certificate = self.certificate = Certificate(self.problem, model.point)
        tolerance = self.limits.tolerance(model.point.value)
        gap = certificate.from_hessian(model.metric, model.source)
        assert model.source.sampling is not None
        if gap > tolerance >= model.decrement / (2 * model.source.sampling.floor):
            gap = certificate.from_hessian(model.metric, model.source, measure=True)
            if gap > tolerance and model.exact:
                gap = min(gap, certificate.from_strong_convexity())
        self.proved = gap <= tolerance
        return min(gap, certificate.from_lower_bound())

    def record(self, model: Model, gap: float) -> Status | None:
        point, limits = model.point, self.limits
        solves = self.problem.solves.total()
        self.history.append(
            Iterate(len(self.history), limits.seconds, point.value, gap, solves, point.x.copy())
        )
        stop = limits.call_back(self.history[-1])
        if gap <= limits.tolerance(point.value):
            return "optimal"
        if stop or len(self.history) > limits.max_iter:
            return "max_iterations"
        return "time_limit" if limits.out_of_time else None

    def verdict(self, model: Model, rule: Rule) -> Status | None:
        """Whether to give up."""
        point, problem = model.point, self.problem
        lower = point.value < self.least_value - 64 * ROUNDING * abs(point.value)
        self.idle = 0 if lower or model.decrement < self.least_decrement else self.idle + 1
        self.least_value = min(self.least_value, point.value)
        self.least_decrement = min(self.least_decrement, model.decrement)
        if self.idle and not model.exact:
            rule.hessians.distrust()
        if self.idle >= _PATIENCE or not problem.space.rank:
            return "precision_limit"
        far = problem.C * problem.width_bound(model.step) >= 0.5
        if len(self.history) > _SUSPICION and far and not self.attained:
            return "no_minimizer"
        return None

    def nudged(self, model: Model) -> Point | None:
        """No float64 x meets Nx = v exactly. If the miss alone costs the gap, miss the other way."""
        constraints, point = self.problem.space.constraints, model.point
        tolerance = self.limits.tolerance(point.value)
        if constraints is None or not model.decrement < tolerance / 2 < self.certificate.drift:
            return None
        x, basic = constraints.project(point.x), constraints.basic
        x[basic] -= np.sign(point.gradient[basic]) * np.spacing(np.abs(x[basic]))
        return self.problem.evaluate(x)

    def is_rounding(self, earlier: Point, later: Point) -> bool:
        return earlier.value - later.value <= 64 * ROUNDING * abs(later.value)

    @cached_property
    def attained(self) -> bool:
        return self.problem.objective.loss.coercive or has_minimizer(self.problem)

    def conclude(self, gap: float, model: Model, status: Status) -> Outcome:
        point = model.point
        if status == "optimal" and self.proved:
            return Outcome(point, gap, status, self.history)
        if not model.exact:
            point = self.problem.evaluate(point.x)
        return self.judge(point, status, gap)

    def report(self, point: Point, status: Status, iterations: int) -> Outcome:
        """Judge and record a point that some other solver has found."""
        outcome, solves = self.judge(point, status), self.problem.solves.total()
        self.history.append(
            Iterate(
                iterations, self.limits.seconds, point.value, outcome.gap_bound, solves, point.x
            )
        )
        self.limits.call_back(self.history[-1])
        return outcome

    def judge(self, point: Point, status: Status, gap: float = math.inf) -> Outcome:
        """The last word on a point with its exact Hessian; `status` applies if it falls short."""
        problem, tolerance = self.problem, self.limits.tolerance(point.value)
        if not point.finite:
            return Outcome(point, math.inf, status, self.history)
        certificate = Certificate(problem, point)
        local = certificate.from_hessian(problem.metric(point), point, measure=True)
        gap = min(gap, local)
        if gap > tolerance:
            gap = min(gap, certificate.from_strong_convexity(), certificate.from_lower_bound())
        # A finite local bound proves that a minimiser exists.
        settled = local < math.inf or (
            gap > tolerance and status in ("max_iterations", "time_limit")
        )
        if not settled and not self.attained:
            return Outcome(point, gap, "no_minimizer", self.history)
        return Outcome(point, gap, "optimal" if gap <= tolerance else status, self.history)
