"""Proved bounds on h(x) - h*, rounding included. docs/certificate.md derives each one."""

import math

import numpy as np

from solvers.arrays import ROUNDING, Vector
from solvers.lazy import lazy
from solvers.matrix.objective import Point
from solvers.matrix.precise import with_accurate_gradient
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
        columns, b = problem.spread(point)
        inside = ROUNDING * loss.rounding * loss.cancellation_scale
        depth = problem.matrix.sum_depth + loss.rounding + x.size
        self.gradient_error = ROUNDING * depth * point.slope_norm * problem.summary.norms
        # How far the true residuals can be from those at which f' was found: the most in any row,
        # and in the f''-weighted norm. The Hessian always comes from the ordinary residuals.
        peak = self.hessian_offset = problem.residual_error(x)
        noise = ROUNDING * (x.size + 1) * (columns @ np.abs(x) + b)
        if precision := point.precision:
            second_order, relative = ROUNDING * problem.matrix.n, ROUNDING * (loss.rounding + 2)
            self.gradient_error *= second_order * problem.matrix.n / depth
            self.gradient_error += precision.gradient_error + ROUNDING * x.size * np.abs(
                point.gradient
            )
            peak = second_order * peak + relative * precision.sensitivity_max
            noise = second_order * noise + relative * precision.sensitivity_norm
        # The proof is made at the feasible point x - shift. By convexity, h(x) is at most
        # `drift` above h there.
        shift = constraints.correction(x) if constraints else np.zeros(x.size)
        self.residual_error = peak + problem.width_bound(shift) + inside
        self.growth = _exp(problem.C * (self.residual_error + self.hessian_offset))
        noise += columns @ np.abs(shift) + inside * math.sqrt(point.curvature_sum)
        self.noise, self.drift = self.growth * float(noise), 0.0
        if constraints:
            self.gradient_error += ROUNDING * x.size * constraints.reaction(point.gradient)
            unsure = self.gradient_error @ np.abs(shift) + self.noise * self.noise
            self.drift = max(float(point.gradient @ shift + unsure), 0.0)

    @lazy
    def value_error(self) -> float:
        """A bound on the rounding error in the point's objective."""
        point, problem = self.point, self.problem
        size = abs(point.value) + 2 * problem.summary.lower_bound_size
        moved = (
            (self.residual_error + self.hessian_offset)
            * math.sqrt(problem.matrix.n)
            * point.slope_norm
        )
        moved += self.hessian_offset * self.hessian_offset * point.curvature_sum * self.growth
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
        if source.x is not point.x:
            moved = self._width(point.x - source.x, measure) + problem.residual_error(source.x)
            inflation *= _exp(C * moved)
        decrement = self._decrement(metric)
        reach = metric.box_norm(problem.summary.maxima) / math.sqrt(1 - metric.error)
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
        steepest = self.point.curvature_max / problem.summary.least_weight
        root = 2 * self._decrement(metric) + self.noise * math.sqrt(steepest)
        return _number(root * root / (2 * least) + self.drift)

    def from_lower_bound(self) -> float:
        """h(x) - B. It alone says nothing of whether a minimiser exists."""
        above = self.point.value - self.problem.summary.lower_bound
        slack = self.value_error if self.value_error < math.inf else abs(above)
        return _number(above + slack)

    def best(self, metric: Metric, source: Point) -> float:
        """The least bound, at the cost of a few passes."""
        if not self.point.finite:
            return math.inf
        hessian = self.from_hessian(metric, source, measure=True)
        return min(hessian, self.from_strong_convexity(), self.from_lower_bound())

    def is_mostly_rounding(self, metric: Metric) -> bool:
        """Whether the allowance for rounding is a fair part of the bounds."""
        allowance = metric.box_norm(self.gradient_error) + self.noise + math.sqrt(self.drift)
        return self._usable(metric) and 10 * allowance > metric.dual_norm(self.point.gradient)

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
        return self.problem.matrix.matvec(move)[0] + ROUNDING * (move.size + 1) * bound


def _number(bound: float) -> float:
    return math.inf if math.isnan(bound) else bound


def bound_at(problem: Problem, point: Point) -> float:
    """The least bound at a point that came with its own Hessian."""
    if not point.finite:
        return math.inf
    metric, certificate = problem.metric(point), Certificate(problem, point)
    bound = certificate.best(metric, point)
    if bound > 1e-13 and certificate.is_mostly_rounding(metric):
        precise = Certificate(problem, with_accurate_gradient(problem.objective, point))
        bound = min(bound, precise.best(metric, point))
    return bound
