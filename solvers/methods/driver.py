"""The outer loop of Algorithm 3. Every iterative method is this loop with its own step rule."""

import math

from solvers.arrays import ROUNDING
from solvers.matrix.objective import Point
from solvers.methods.certificate import Certificate
from solvers.methods.hessians import Hessians, Model
from solvers.methods.options import Limits
from solvers.methods.problem import Problem
from solvers.methods.steps import Rule
from solvers.methods.verdict import Judge, Outcome
from solvers.result import Iterate, Status

_PATIENCE = 4  # iterations that improve neither h nor lambda^2
_SUSPICION = 10  # iterations after which long steps may mean that there is no minimiser


class Driver:
    def __init__(self, problem: Problem, limits: Limits) -> None:
        self.problem, self.limits, self.judge = problem, limits, Judge(problem, limits)
        self.history: list[Iterate] = []
        self.least_value = self.least_decrement = math.inf
        self.idle = 0

    def run(self, point: Point, rule: Rule) -> Outcome:
        while True:
            model = rule.hessians.adopt(point)
            point, certificate = model.point, Certificate(self.problem, model.point)
            gap, tolerance = self.gap_bound(model, certificate), self.limits.tolerance(point.value)
            crude = certificate.from_lower_bound()
            stop = self.record(point, min(gap, crude), len(self.history))
            if gap <= tolerance:
                return Outcome(point, min(gap, crude), "optimal")
            # The judge can finish these at once: h is at its floor, or only Nx = v is in the way.
            nearly = crude <= tolerance or model.decrement < tolerance / 2 < certificate.drift
            status = stop or ("precision_limit" if nearly else self.stall(model, rule.hessians))
            following = None if status else rule.step(model)
            if following is None or not following.finite:
                exact = point if model.exact else self.problem.evaluate(point.x)
                return self.judge.conclude(exact, status or "precision_limit", gap, polish=True)
            point = following

    def gap_bound(self, model: Model, certificate: Certificate) -> float:
        """The free bound, or the dearer ones if lambda^2 says that they might succeed."""
        tolerance = self.limits.tolerance(model.point.value)
        gap = certificate.from_hessian(model.metric, model.source)
        assert model.source.sampling is not None
        if gap > tolerance >= model.decrement / (2 * model.source.sampling.floor):
            gap = certificate.from_hessian(model.metric, model.source, measure=True)
            if gap > tolerance and model.exact:
                gap = min(gap, certificate.from_strong_convexity())
        return gap

    def record(self, point: Point, gap: float, iteration: int) -> Status | None:
        """Add to the history, and say whether a limit has been reached."""
        limits, solves = self.limits, self.problem.solves.total()
        iterate = Iterate(iteration, limits.seconds, point.value, gap, solves, point.x.copy())
        self.history.append(iterate)
        if limits.call_back(iterate) or iteration >= limits.max_iter:
            return "max_iterations"
        return "time_limit" if limits.out_of_time else None

    def stall(self, model: Model, hessians: Hessians) -> Status | None:
        """Whether more iterations would be in vain."""
        point, problem = model.point, self.problem
        lower = point.value < self.least_value - 64 * ROUNDING * abs(point.value)
        self.idle = 0 if lower or model.decrement < self.least_decrement else self.idle + 1
        self.least_value = min(self.least_value, point.value)
        self.least_decrement = min(self.least_decrement, model.decrement)
        if self.idle and not model.exact:
            hessians.distrust()
        if self.idle >= _PATIENCE or not problem.space.rank:
            return "precision_limit"
        far = problem.C * problem.width_bound(model.step) >= 0.5
        if len(self.history) > (_SUSPICION if far else 5 * _SUSPICION) and not self.judge.attained:
            return "no_minimizer"
        return None
