"""A primal-dual Newton method for Lp with p > 1, and for Huber. Each step gives a dual vector."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.certificates.duality import DualityBound
from solvers.common.arrays import ROUNDING, Vector
from solvers.linalg.prepared import Prepared
from solvers.losses import Huber, Lp
from solvers.matrix.engine import Partitioned
from solvers.matrix.terms import Terms
from solvers.methods.driver.monitor import Monitor
from solvers.methods.primal_dual.candidate import Candidate
from solvers.methods.primal_dual.step import WeightedStep
from solvers.methods.primal_dual.stiffness import huber_stiffness, lp_model
from solvers.problem.point import Point

_DAMPING = 1e-6  # times the decrement: what a move of every row by the data's whole range must cost
_PATIENCE = 5  # steps in a row that improve neither h nor the estimate of the gap


class _Progress(NamedTuple):
    """What a step needs to know of the one before."""

    width: float  # a bound on |Ax|
    caution: float  # see `lp_model`
    damping: float  # the least weighted stiffness, which holds x where f'' has vanished


def newton(bound: DualityBound, start: Point, monitor: Monitor) -> Iterator[Candidate]:
    """A candidate for each step, until they stop improving."""
    problem, x = bound.problem, start.x
    y: Partitioned | None = None
    value = decrement = start.value
    least_value = least_estimate = math.inf
    idle = 0
    while idle < _PATIENCE:
        step = WeightedStep(problem, x, _rule, y, _progress(problem, x, value, decrement))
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
        improved = value < least_value * (1 - 4 * ROUNDING) or here.estimate < least_estimate / 2
        idle = 0 if improved else idle + 1
        least_value, least_estimate = min(value, least_value), min(here.estimate, least_estimate)
        x = step.end(step.length())


def _progress(problem: Prepared, x: Vector, value: float, decrement: float) -> _Progress:
    width, left = problem.width_bound(x), min(decrement, value)
    span = width + problem.summary.b_max or 1.0
    damping = _DAMPING * left / problem.matrix.n / span / span
    return _Progress(width, math.sqrt(left / value) if value else 1.0, damping)


def _rule(
    terms: Terms, t: Vector, slope: Vector, stiffness: Vector, y: Vector | None, progress: _Progress
) -> tuple[Vector, Vector]:
    loss = terms.loss
    if isinstance(loss, Huber):
        stiffness = huber_stiffness(loss.delta, t, y)
    elif isinstance(loss, Lp) and loss.p < 2:
        slope, stiffness = lp_model(loss.p, t, slope, y, progress.width, progress.caution)
    heaviest = terms.weight.max(initial=0.0) or 1.0
    return slope, np.maximum(stiffness, progress.damping / heaviest)
