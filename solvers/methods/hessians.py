"""Which Hessian each pass forms, and the quadratic model that results."""

import math
from dataclasses import dataclass, field

from solvers.arrays import Vector
from solvers.matrix.objective import Point
from solvers.matrix.terms import ALL_ROWS, Sampling
from solvers.methods.options import Shortcuts
from solvers.methods.problem import Problem
from solvers.methods.space import Metric

import os


def _T(k, v):
    return float(os.environ.get(k, v))


_ROWS_A_COLUMN = _T("M1", 60)
_NEAR_ROWS = _T("M2", 600)
_NEAR = _T("NEAR", 0.3)
_SLOW = _T("SLOW", 0.03)


@dataclass
class Model:
    """The Hessian from `source`, with a BFGS update for each step taken since."""

    metric: Metric
    source: Point
    point: Point
    pairs: list[tuple[Vector, Vector]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.step = -self._solve(self.point.gradient)
        self.decrement = float(-self.point.gradient @ self.step)  # lambda^2

    @property
    def exact(self) -> bool:
        return self.source is self.point and self.point.sampling == ALL_ROWS

    def moved_to(self, point: Point) -> "Model":
        move, change = point.x - self.point.x, point.gradient - self.point.gradient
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


class Hessians:
    """Without shortcuts, every point gets its exact Hessian."""

    def __init__(self, problem: Problem, shortcuts: Shortcuts) -> None:
        self.problem, self.reuse = problem, shortcuts.hessian_reuse
        self.sample = shortcuts.sampled_hessian
        self.model: Model | None = None
        self.settled = False
        self.contraction = 1.0

    def first(self, guide: Point) -> Point:
        """One pass at the solution of a subsample."""
        mean = guide.curvature_sum / self.problem.matrix.n
        return self.problem.evaluate(guide.x, self._sampling(mean, _ROWS_A_COLUMN))

    def evaluate(self, x: Vector) -> Point:
        """One pass at the point that follows the current model's."""
        model, problem = self.model, self.problem
        assert model is not None
        point = model.point
        moved = abs(point.gradient @ (x - point.x))
        change = problem.C * math.sqrt(moved / point.curvature_sum) if point.curvature_sum else 1e9
        mean = point.curvature_sum / problem.matrix.n
        if os.environ.get("V"):
            print(
                f"   change {change:.2e} dec {model.decrement:.2e} contraction {self.contraction:.1e} settled {self.settled} drift {problem.C * problem.width_bound(x - model.source.x):.1e}"
            )
        if self.reuse and self.settled:
            if model.source is point or self.contraction < _SLOW:
                return problem.evaluate(x, None)
            self.sample = False
        self.settled = change < _NEAR
        return problem.evaluate(
            x, self._sampling(mean, _NEAR_ROWS if self.settled else _ROWS_A_COLUMN)
        )

    def distrust(self) -> None:
        """Form exact Hessians from now on, until one can be reused."""
        self.sample = self.settled = False

    def adopt(self, point: Point) -> Model:
        """The model at the next iterate."""
        problem, previous = self.problem, self.model
        problem.solves["newton"] += 1
        if point.hessian is None:
            assert previous is not None
            self.model = previous.moved_to(point)
        else:
            metric = problem.metric(point)
            if point.sampling != ALL_ROWS and not metric.error < 0.1:
                self.distrust()  # the sample has missed the rows that carry some direction
                return self.adopt(problem.evaluate(point.x))
            self.model = Model(metric, point, point)
        if previous and previous.decrement:
            self.contraction = self.model.decrement / previous.decrement
        return self.model

    def _sampling(self, mean_curvature: float, rows_a_column: float) -> Sampling:
        share = rows_a_column * max(self.problem.space.rank, 32) / self.problem.matrix.n
        if not self.sample or share > 0.3 or not mean_curvature > 0:
            return ALL_ROWS
        return Sampling(share / mean_curvature, share / 2)
