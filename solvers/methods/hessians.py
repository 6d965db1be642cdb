"""Which Hessian each pass forms, and the quadratic model that results.

With shortcuts, a solve goes through three stages. While steps are long, f'' changes so much that a
rough sample is as good as the truth. Then one accurate Hessian is formed. It serves, with BFGS
updates, for as long as convergence stays quick.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from solvers.arrays import Vector
from solvers.matrix.objective import Point
from solvers.matrix.terms import ALL_ROWS, Sampling
from solvers.methods.options import Shortcuts
from solvers.methods.problem import Problem
from solvers.methods.space import Metric

# Rows a column in a sampled Hessian. Each step then shrinks lambda^2 by about this factor.
_ROUGH, _ACCURATE = 200, 10_000
_SETTLED = 0.0625  # a step that changes f'' by less than this share ends the first stage
_QUICK = 0.05  # the shrinking of lambda^2 that a reused Hessian must keep up


@dataclass
class Model:
    """The Hessian from `source`, with a BFGS update for each step taken since."""

    metric: Metric
    source: Point
    point: Point
    pairs: list[tuple[Vector, Vector]] = field(default_factory=list)

    def __post_init__(self) -> None:
        # Iterates leave ker N by their rounding, which an unreduced gradient would magnify.
        constraints, gradient = self.metric.space.constraints, self.point.gradient
        if constraints:
            gradient = constraints.reduced(gradient)
        self.step = -self._solve(gradient)
        self.decrement = float(-gradient @ self.step)  # lambda^2

    @property
    def exact(self) -> bool:
        return self.source is self.point and self.point.sampling is ALL_ROWS

    def moved_to(self, point: Point) -> "Model":
        move, change = point.x - self.point.x, point.gradient - self.point.gradient
        if constraints := self.metric.space.constraints:
            change = constraints.reduced(change)
        pairs = [*self.pairs, (move, change)] if move @ change > 0 else self.pairs
        return Model(self.metric, self.source, point, pairs)

    def _solve(self, gradient: Vector) -> Vector:
        shares = []
        for move, change in reversed(self.pairs):
            shares.append(move @ gradient / (move @ change))
            gradient = gradient - shares[-1] * change
        step = self.metric.solve(gradient)
        for (move, change), share in zip(self.pairs, reversed(shares), strict=True):
            step += (share - change @ step / (move @ change)) * move
        return step


def curvature_change(problem: Problem, point: Point, move: Vector) -> float:
    """C times the f''-weighted root mean square of a Newton-like step's image."""
    if not point.curvature_sum:
        return math.inf
    return problem.C * math.sqrt(abs(point.gradient @ move) / point.curvature_sum)


class Hessians:
    """Without shortcuts, every point gets its exact Hessian."""

    def __init__(self, problem: Problem, shortcuts: Shortcuts) -> None:
        self.problem = problem
        self.reuse, self.sample = shortcuts.hessian_reuse, shortcuts.sampled_hessian
        self.model: Model | None = None
        self.settled = self.trial_settled = False  # at the model's source; at the last point tried
        self.shrinking = 0.0
        self.failures = self.exact_owed = 0

    def first(self, guide: Point) -> Point:
        """One pass at the solution of a subsample."""
        return self.problem.evaluate(guide.x, self._sampling(guide.curvature_sum, _ROUGH))

    def evaluate(self, x: Vector, gain: float) -> Point:
        """One pass at a point that may follow the current model's, and is `gain` lower."""
        model = self.model
        assert model is not None
        if self.reuse and self.settled and (model.source is model.point or self.shrinking < _QUICK):
            return self.problem.evaluate(x, None)
        change = curvature_change(self.problem, model.point, x - model.point.x)
        self.trial_settled = change < _SETTLED
        rows = _ACCURATE if self.trial_settled else _ROUGH
        # f'' falls with f, by orders of magnitude a step if the loss is steep.
        above = model.point.value - self.problem.summary.lower_bound
        left = max(1 - gain / above, 1e-12) if above > 0 else 1.0
        return self.problem.evaluate(x, self._sampling(left * model.point.curvature_sum, rows))

    def distrust(self) -> None:
        """Give up the Hessian in use, and sampling for twice as long as the last time."""
        self.settled = False
        self.failures += 1
        self.exact_owed = 2**self.failures

    def adopt(self, point: Point) -> Model:
        """The model at the next iterate."""
        problem, previous = self.problem, self.model
        problem.solves["newton"] += 1
        self.exact_owed = max(self.exact_owed - 1, 0)
        if point.hessian is None:
            assert previous is not None
            self.model = previous.moved_to(point)
        else:
            metric = problem.metric(point)
            if point.sampling is not ALL_ROWS and not metric.error < 0.1:
                self.distrust()  # the sample has missed the rows that carry some direction
                return self.adopt(problem.evaluate(point.x))
            self.model, self.settled = Model(metric, point, point), self.trial_settled
        if previous and previous.decrement:
            self.shrinking = self.model.decrement / previous.decrement
        return self.model

    def _sampling(self, curvature_sum: float, rows_a_column: float) -> Sampling:
        summary, matrix = self.problem.summary, self.problem.matrix
        if self.exact_owed or not (self.sample and summary.entries and curvature_sum):
            return ALL_ROWS
        share = rows_a_column * matrix.d**2 / summary.entries
        if share > 0.5:
            return ALL_ROWS
        squares = np.where(summary.norms > 0, summary.norms**2, math.inf)
        scales = share * matrix.n**2 / (curvature_sum * matrix.d * squares)
        return Sampling(scales, share / 4)
