"""A validated, reduced problem: everything a method is given."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from solvers.arrays import ROUNDING, Table, Vector
from solvers.lazy import lazy
from solvers.matrix.matrix import Matrix
from solvers.matrix.objective import Objective, Point
from solvers.matrix.summary import DataSummary
from solvers.matrix.terms import ALL_ROWS, Sampling
from solvers.methods.space import Metric, Space


@dataclass
class Problem:
    objective: Objective
    summary: DataSummary
    space: Space
    solves: Counter[str] = field(default_factory=Counter)  # linear solves, by purpose
    oracle_calls: int = 0
    least_squares_pass: Point | None = None  # at the origin, if the reduction has made it

    @property
    def matrix(self) -> Matrix:
        return self.objective.matrix

    @property
    def C(self) -> float:
        return self.objective.loss.C

    def counts(self) -> dict[str, int]:
        return {"passes": self.matrix.passes, "oracle_calls": self.oracle_calls, **self.solves}

    def evaluate(self, x: Vector, sampling: Sampling | None = ALL_ROWS) -> Point:
        return self.objective.evaluate(x, sampling, self.space.pass_basis)

    def metric(self, point: Point) -> Metric:
        """The Hessian that came with a point."""
        assert point.hessian is not None
        assert point.sampling is not None
        spread = self.spread(point)[0] / math.sqrt(point.sampling.floor)
        return Metric(self.space, point.hessian, self.matrix.gram_depth, spread)

    def spread(self, point: Point) -> tuple[Vector, float]:
        """Bounds on the f''-weighted norms of A's columns and of b."""
        total, peak, summary = point.curvature_sum**0.5, point.curvature_max**0.5, self.summary
        columns = np.minimum(total * summary.maxima, peak * summary.norms)
        return columns, min(total * summary.b_max, peak * summary.b_norm)

    def width_bound(self, move: Vector) -> float:
        """A bound on max |A move| that needs no pass."""
        return float(self.summary.maxima @ np.abs(move))

    def residual_error(self, x: Vector) -> float:
        """A bound on the rounding error in any entry of Ax - b."""
        return ROUNDING * (x.size + 1) * (self.width_bound(x) + self.summary.b_max)

    @lazy
    def normal_equations(self) -> tuple[Metric, Vector]:
        """4 A'WA, and the gradient at the origin of the least-squares fit that has that Hessian."""
        space = self.space
        point = self.least_squares_pass or self.objective.least_squares().evaluate(
            space.origin, ALL_ROWS, space.pass_basis
        )
        return self.metric(point), point.gradient

    @lazy
    def plain_metric(self) -> Metric:
        """4 A'A, without sample weights."""
        if not self.objective.weighted:
            return self.normal_equations[0]
        gram = 4 * self.matrix.gram(basis=self.space.pass_basis)
        return Metric(self.space, gram, self.matrix.gram_depth, 2 * self.summary.norms)

    @lazy
    def plain_gram(self) -> Table:
        """A'A in the coordinates of the space."""
        return self.plain_metric.gram / 4
