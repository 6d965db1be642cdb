"""A primal-dual Newton method for Lp with p > 1, and for Huber. Each step gives a dual vector."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from solvers.certificates import Candidate
from solvers.common import Vector
from solvers.linalg import Prepared
from solvers.losses.conjugate import conjugate
from solvers.matrix import Partitioned, Terms
from solvers.methods.driver import Monitor
from solvers.methods.line_search import Progress
from solvers.methods.primal_dual.step import WeightedStep
from solvers.problem import Point

_DAMPING = 1e-6  # times the decrement: what a move of every row by the data's whole range must cost
_PATIENCE = 5  # steps in a row that improve neither h nor the estimate of the gap


class _Scales(NamedTuple):
    """What a step needs to know of the one before."""

    width: float  # a bound on |Ax|
    caution: float  # see `ConjugateLoss.secant`
    damping: float  # the least weighted curvature, which holds x where f'' has vanished


def newton(
    problem: Prepared,
    start: Point,
    monitor: Monitor,
    make: Callable[..., WeightedStep] = WeightedStep,
) -> Iterator[Candidate]:
    """A candidate for each step, until they stop improving."""
    x, value, decrement, progress = start.x, start.value, start.value, Progress()
    y: Partitioned | None = None
    while progress.idle < _PATIENCE:
        step = make(problem, x, _rule, y, _scales(problem, x, value, decrement))
        y, value, decrement = step.model.y, step.value, step.decrement
        tolerance = monitor.tolerance(value)
        yield (here := step.candidate(tolerance))
        if not step.descends:
            return
        if tolerance < here.estimate < math.sqrt(tolerance) * math.sqrt(value):
            # Convergence is quadratic, so this y may prove the step's end without another Hessian.
            ahead = step.candidate_ahead()
            if ahead.estimate <= tolerance / 2:
                yield ahead
        progress = progress.after(value, here.estimate, shrinkage=0.5)
        x = step.end(step.length())


def _scales(problem: Prepared, x: Vector, value: float, decrement: float) -> _Scales:
    width, left = problem.width_bound(x), min(decrement, value)
    span = width + problem.summary.b_max or 1.0
    damping = _DAMPING * left / problem.matrix.n / span / span
    return _Scales(width, math.sqrt(left / value) if value else 1.0, damping)


def _rule(
    terms: Terms, t: Vector, slope: Vector, curvature: Vector, y: Vector | None, scales: _Scales
) -> tuple[Vector, Vector]:
    loss = conjugate(terms.loss)
    slope, curvature = loss.secant(t, slope, curvature, y, scales.width, scales.caution)
    heaviest = terms.weight.max(initial=0.0) or 1.0
    return slope, np.maximum(curvature, scales.damping / heaviest)
