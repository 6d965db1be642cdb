"""Proved upper and lower bounds on min max |Ax - b|, shared by both l-infinity methods."""

import math
from dataclasses import dataclass

import numpy as np

from solvers.arrays import ROUNDING, Vector
from solvers.compiled.accurate import accurate_residual
from solvers.matrix.block import Block
from solvers.matrix.matrix import max_abs
from solvers.methods.problem import Problem
from solvers.result import Status


@dataclass
class Bracket:
    """The best point so far, and the bounds on the optimum."""

    x: Vector
    upper: float
    lower: float = 0.0
    iterations: int = 0
    shortfall: Status = "precision_limit"  # the status if the bounds stay apart

    def offer(self, x: Vector, width: float) -> None:
        if width < self.upper:
            self.x, self.upper = x, width

    def closed(self, eps: float) -> bool:
        return self.upper <= (1 + eps) * self.lower


def is_exact_fit(problem: Problem, bracket: Bracket) -> bool:
    """Whether the residual is no more than the rounding of the data, where ratios mean nothing."""
    return bracket.upper <= 8 * problem.residual_error(problem.space.origin)


def is_at_rounding(problem: Problem, bracket: Bracket) -> bool:
    """Whether the bounds are as close as a few roundings of b, which no float64 x can improve."""
    return bracket.upper - bracket.lower <= 4 * ROUNDING * problem.summary.b_max


def accurate_width(problem: Problem, x: Vector) -> float:
    """max |Ax - b| to the last bits, however much cancels."""
    error = problem.residual_error(x)
    return problem.matrix.reduce(_accurate_width, problem.objective.b, x, error, merge=max)


def _accurate_width(block: Block, b: Vector, x: Vector, error: float) -> float:
    sizes = np.abs(block.matvec(x)[0] - b)
    rivals = np.flatnonzero(sizes >= sizes.max() - 2 * error)
    residuals = (accurate_residual(part.dense(), x, b[rows]) for rows, part in block.picked(rivals))
    return float(max(map(max_abs, residuals), default=math.inf))


def dual_bound(
    problem: Problem,
    x: Vector,
    width: float,
    y_t: float,
    y_size: float,
    moment: Vector,
    moment_error: Vector,
) -> float:
    """Weak duality for any y, from y't at a point x of this width, |y|_1, and the moment A'y.

    At the optimum, |y|_1 opt >= y't - moment'(x - x*), and |A(x - x*)|_2 <= 2 width sqrt(n).
    """
    metric, constraints = problem.plain_metric, problem.space.constraints
    if not (problem.space.complete and metric.error < 0.5 and y_size > 0):
        return 0.0
    moment_error = moment_error + ROUNDING * x.size * np.abs(moment)
    if constraints:
        shift = constraints.correction(x)
        moment_error += ROUNDING * x.size * constraints.reaction(moment)
        y_t -= float(moment @ shift + moment_error @ np.abs(shift))
        width += problem.width_bound(shift)
    # The metric is 4 A'A, which halves dual norms.
    leak = 2 * (metric.dual_norm(moment) + metric.box_norm(moment_error)) / (1 - metric.error)
    return max(float(y_t - leak * 2 * width * math.sqrt(problem.matrix.n)) / y_size, 0.0)
