"""Proved bounds on h(x) - h*, rounding included. docs/certificate.md derives each one."""

import math
from functools import cached_property

import numpy as np

from solvers.arrays import ROUNDING, Vector
from solvers.matrix.objective import Point
from solvers.methods.problem import Problem
from solvers.methods.space import Metric

_LARGEST_ERROR = 0.5  # of a Metric that may be used in a proof


def omega(rho: float) -> float:
    """((1 - rho) log(1 - rho) + rho) / rho^2, which rises from 1/2 to 1 on [0, 1]."""
    if rho < 1e-2:  # the formula cancels here; this bounds its series from above
        return 0.5 + rho / 6 + rho * rho / 10
    return ((1 - rho) * math.log1p(-rho) + rho) / (rho * rho)


def _exp(x: float) -> float:
    return math.exp(x) if x < 700 else math.inf


class Certificate:
    """The bounds at one point. Each is inf where its conditions are not met."""

    def __init__(self, problem: Problem, point: Point) -> None:
        self.problem, self.point = problem, point
        loss, constraints, x = problem.objective.loss, problem.space.constraints, point.x
        depth = problem.matrix.sum_depth + loss.rounding + x.size
        self.gradient_error = ROUNDING * depth * point.slope_norm * problem.survey.norms
        # The proof is made at the feasible point x - shift, whose residuals are within
        # `residual_error` of the computed ones. Convexity then gives h(x) - h(x - shift) <= drift.
        self.shift, self.drift = np.zeros(x.size), 0.0
        if constraints:
            self.shift = constraints.correction(x)
            self.gradient_error += ROUNDING * x.size * constraints.reaction(point.gradient)
        inside = ROUNDING * loss.rounding * loss.cancellation_scale
        self.residual_error = problem.residual_error(x) + problem.width_bound(self.shift) + inside
        self.growth = _exp(problem.C * self.residual_error)
        columns, b = problem.spread(point)
        relative = ROUNDING * (x.size + 1)
        self.noise = self.growth * float(  # bounds the f''-weighted norm of those errors
            columns @ (relative * np.abs(x) + np.abs(self.shift))
            + relative * b
            + inside * math.sqrt(point.curvature_sum)
        )
        if constraints:
            unsure = self.gradient_error @ np.abs(self.shift) + self.noise * self.noise
            self.drift = max(float(point.gradient @ self.shift + unsure), 0.0)

    @cached_property
    def value_error(self) -> float:
        """A bound on the rounding error in the point's objective."""
        point, problem = self.point, self.problem
        size = abs(point.value) + 2 * problem.survey.lower_bound_size
        moved = self.residual_error * math.sqrt(problem.matrix.n) * point.slope_norm
        summed = ROUNDING * (problem.matrix.sum_depth + problem.objective.loss.rounding) * size
        return summed + moved + self.noise * self.noise

    def from_hessian(self, metric: Metric, source: Point, measure: bool = False) -> float:
        """lambda^2 omega(rho), with the Hessian that came with `source`: sampled, stale or exact.

        `measure` spends passes on the widths that are otherwise bounded by column maxima.
        """
        problem, point, C = self.problem, self.point, self.problem.C
        if not self._usable(metric):
            return math.inf
        assert source.sampling is not None
        # No weight in the metric exceeds `inflation` times the true f'' of its row.
        inflation = self.growth * self.growth / source.sampling.floor
        if source is not point:
            moved = self._width(point.x - source.x, measure) + problem.residual_error(source.x)
            inflation *= _exp(C * moved)
        decrement = self._decrement(metric)
        reach = metric.box_norm(problem.survey.peaks) / math.sqrt(1 - metric.error)
        width = reach * decrement
        if measure:
            unsure = metric.box_norm(self.gradient_error) + metric.error * decrement
            measured = self._width(metric.solve(point.gradient), measure)
            width = min(width, measured + 2 * reach * unsure)
        rho = C * (inflation * width + self.growth * self.growth * self.residual_error)
        if not rho < 1:
            return math.inf
        root = math.sqrt(inflation) * decrement + self.growth * self.noise
        return root * root * omega(rho) + self.drift

    def from_strong_convexity(self) -> float:
        """|g|^2 / 2m in the metric of A'WA, where f'' >= m. It holds at any distance."""
        problem, least = self.problem, self.problem.objective.strong_convexity
        if not least or not self._usable(metric := problem.normal_equations[0]):
            return math.inf
        steepest = self.point.curvature_peak / problem.survey.least_weight
        root = 2 * self._decrement(metric) + self.noise * math.sqrt(steepest)
        return _number(root * root / (2 * least) + self.drift)

    def from_lower_bound(self) -> float:
        """h(x) - B. It alone says nothing of whether a minimiser exists."""
        above = self.point.value - self.problem.survey.lower_bound
        slack = self.value_error if self.value_error < math.inf else abs(above)
        return _number(above + slack)

    def best(self, metric: Metric, source: Point) -> float:
        """The least bound, at the cost of a few passes."""
        if not self.point.finite:
            return math.inf
        hessian = self.from_hessian(metric, source, measure=True)
        return min(hessian, self.from_strong_convexity(), self.from_lower_bound())

    def _usable(self, metric: Metric) -> bool:
        return self.problem.space.complete and metric.error < _LARGEST_ERROR

    def _decrement(self, metric: Metric) -> float:
        """A bound on the exact gradient's dual norm in the exact metric."""
        computed = metric.dual_norm(self.point.gradient) + metric.box_norm(self.gradient_error)
        return computed / math.sqrt(1 - metric.error)

    def _width(self, move: Vector, measure: bool) -> float:
        bound = self.problem.width_bound(move)
        if not measure:
            return bound
        return self.problem.matrix.multiply(move)[0] + ROUNDING * (move.size + 1) * bound


def _number(bound: float) -> float:
    return math.inf if math.isnan(bound) else bound


def bound_at(problem: Problem, point: Point) -> float:
    """The least bound at a point that came with its own Hessian."""
    if not point.finite:
        return math.inf
    return Certificate(problem, point).best(problem.metric(point), point)
