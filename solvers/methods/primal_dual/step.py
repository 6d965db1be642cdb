"""A weighted least-squares step, which gives a direction and a dual vector at once."""

import math
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from solvers.certificates import Candidate, Linearization
from solvers.common import ROUNDING, Table, Vector, max_abs
from solvers.linalg import Factor, Prepared
from solvers.losses.conjugate import conjugate
from solvers.matrix import Block, Partitioned, RowVector, Task, Terms, each
from solvers.problem import Line, Point

Rule: TypeAlias = Callable[..., tuple[Vector, Vector]]

_SWAMPED = 16 * ROUNDING  # a relative decrement that neither values nor slopes can confirm
_NOISY = 1e3 * ROUNDING  # a relative rise of h that may be the residuals' rounding
_FLAT = 0.1  # of the first slope, at which a line search ends
_MAX_TRIALS = 60  # enough to halve or double across float64's digits


class WeightedStep:
    """Newton's step at x, with a curvature of your choice in the place of f''. It takes two passes.

    Args:
        problem: the problem.
        x: the point.
        rule: gets a block's `Terms`, t, f', f'' and the `arguments`, and returns its rows' slopes
            and curvatures.
        *arguments: for the rule.

    Attributes:
        value: h(x).
        direction: the step, which keeps Nx = v.
        decrement: minus the slope of h along it.
        line: h along it.
        model: has the dual vector y.

    Example:
        >>> from solvers.losses import Huber
        >>> from solvers.methods import PrimalDualMethod, WeightedStep
        >>> class Classical(PrimalDualMethod):
        ...     def candidates(self, problem, start, monitor):
        ...         x = start.x
        ...         while True:
        ...             step = WeightedStep(problem, x, lambda terms, t, f1, f2: (f1, f1 / t))
        ...             yield step.candidate(monitor.tolerance(step.value))
        ...             x = step.end(1.0)
        >>> minimize(A, b, Huber(), method=Classical(), eps=1e-6).status
        'optimal'
    """

    def __init__(self, problem: Prepared, x: Vector, rule: Rule, *arguments: Any) -> None:
        objective, matrix = problem.objective, problem.matrix
        given = (objective.b, objective.terms, x, problem.system.summand(), rule, *arguments)
        (value, gradient, summed), t, slope, curvature = matrix.map_reduce(
            _linearized, *given, merge=each(np.add, np.add, operator.add), keep=3
        )
        if penalty := objective.penalty:
            value, gradient = value + penalty.value(x), gradient + penalty.gradient(x)
        weights = RowVector(matrix, matrix.engine.defer(Terms.weighted, objective.terms, curvature))
        self.problem, self.x, self.value = problem, x, float(value)
        self.direction, self.decrement, factor = self._solved(summed, weights, gradient)
        width, u, y, target = matrix.map_reduce(
            _stepped, objective.terms, t, slope, curvature, self.direction, merge=max, keep=3
        )
        self.model = Linearization(y, target, curvature, factor)
        self.line = Line(objective, x, self.direction, t, RowVector(matrix, u, width))

    def _solved(
        self, summed: Any, weights: RowVector, gradient: Vector
    ) -> tuple[Vector, float, Factor | None]:
        """The direction, its decrement, and the factor that gave them."""
        factor = self.problem.system.with_penalty(summed, weights, at=Point.at(self.x, self.value))
        direction = -factor.step(gradient)
        size = factor.step_norm(gradient, direction)
        self.problem.solves[factor.purpose] += 1
        return direction, size * size, factor

    @property
    def descends(self) -> bool:
        return self.value > 0 and 0 < self.decrement < math.inf

    def end(self, length: float) -> Vector:
        return self.problem.space.project(self.x + length * self.direction)

    def candidate(self, tolerance: float) -> Candidate:
        """x itself. Near a kink its gap may far exceed the decrement, which is then checked."""
        estimate = self.decrement
        if estimate <= tolerance:
            estimate = max(estimate, self._measured(self.x, self.line.residuals).estimate)
        return Candidate(self.x, self.value, estimate, self.model)

    def candidate_ahead(self) -> Candidate:
        """The end of the full step, with the same dual vector."""
        return self._measured(self.end(1.0), self.model.target)

    def _measured(self, x: Vector, t: Partitioned) -> Candidate:
        """With the rows' Fenchel-Young gaps as its estimate, which needs no pass."""
        objective, engine = self.problem.objective, self.problem.matrix.engine
        gap, value = engine.reduce(_gap_and_value, objective.terms, t, self.model.y)
        value += objective.penalty.value(x)
        return Candidate(x, float(value), float(gap), self.model)

    def length(self, flat: float = _FLAT) -> float:
        """Where the slope has fallen to this share. Values alone would drown in rounding."""
        return flat_length(self.line, self.value, self.decrement, flat=flat)


def flat_length(
    line: Line, value: float, decrement: float, longest: float = math.inf, flat: float = _FLAT
) -> float:
    """From a start at this value with the slope -decrement, and no further than `longest`."""
    ceiling = value + _NOISY * abs(value)  # a likelihood's h may be negative
    if decrement <= _SWAMPED * abs(value) and line.at(1.0)[0] <= ceiling:
        return 1.0
    low, high, length = 0.0, math.inf, 1.0
    for _ in range(_MAX_TRIALS):
        there, slope, curvature = line.at(length)
        # The slope is that of log h, or a high power would seem flat long before its minimum.
        share = there / value if value > 0 and there >= 0 else 1.0
        if abs(slope) <= flat * decrement * share and there <= ceiling:
            return length
        low, high = (length, high) if slope < 0 and there < math.inf else (low, length)
        if high - low <= flat * low or low == longest:
            break
        guess = length - slope / curvature if curvature else math.nan
        if high == math.inf:
            length = min(2 * length, longest)
        else:
            margin = (high - low) / 4
            length = guess if low + margin < guess < high - margin else (low + high) / 2
    return low


def _linearized(
    block: Block,
    b: Vector,
    terms: Terms,
    x: Vector,
    summand: Task,
    rule: Rule,
    *arguments: Any,
) -> tuple[tuple[float, Vector, Table], Vector, Vector, Vector]:
    t = terms.masked(block.residual(x, b))
    value, slope, curvature = terms.loss.evaluate(t)
    slope, curvature = rule(terms, t, slope, curvature, *arguments)
    gradient = block.rmatvec(terms.weighted(slope))
    gram = summand(block, terms.weighted(curvature))
    return (terms.weighted(value).sum(), gradient, gram), t, slope, curvature


def _stepped(
    block: Block, terms: Terms, t: Vector, slope: Vector, curvature: Vector, step: Vector
) -> tuple[float, Vector, Vector, Vector]:
    u = terms.masked(block.matvec(step)[0])
    return max_abs(u), u, slope + curvature * u, t + u


def _gap_and_value(terms: Terms, t: Vector, y: Vector) -> Vector:
    return terms.weighted(conjugate(terms.loss).worst_case(t, np.zeros(t.size), y, 0.0)).sum(axis=1)
