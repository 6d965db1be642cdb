"""A primal-dual Newton method for Lp with p > 1, and for Huber. Each step gives a dual vector."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.arrays import ROUNDING, Table, Vector, max_abs
from solvers.certificates.duality import DualityBound
from solvers.losses import Huber, Lp
from solvers.losses.conjugate import conjugate
from solvers.matrix.block import Block
from solvers.matrix.engine import Partitioned, each
from solvers.matrix.rows import RowVector
from solvers.matrix.terms import Terms
from solvers.methods.monitor import Monitor
from solvers.methods.primal_dual.candidate import Candidate, Linearization, factorized, residuals
from solvers.methods.primal_dual.stiffness import huber_stiffness, lp_model
from solvers.problem.objective import Line
from solvers.problem.point import Point
from solvers.problem.problem import Problem

_DAMPING = 1e-6  # times the decrement: what a move of every row by the data's whole range must cost
_SWAMPED = 16 * ROUNDING  # a relative decrement that neither values nor slopes can confirm
_NOISY = 1e3 * ROUNDING  # a relative rise of h that may be the residuals' rounding
_PATIENCE = 5  # steps in a row that improve neither h nor the estimate of the gap
_FLAT = 0.1  # of the first slope, at which a line search ends
_MAX_TRIALS = 60  # enough to halve or double across float64's digits


class _Progress(NamedTuple):
    """What a step needs to know of the one before."""

    width: float  # a bound on |Ax|
    caution: float  # see `lp_model`
    damping: float  # the least weighted stiffness, which holds x where f'' has vanished


def newton(bound: DualityBound, start: Point, monitor: Monitor) -> Iterator[Candidate]:
    """A candidate for each step, until they stop improving."""
    problem, x = bound.problem, start.x
    objective, matrix = problem.objective, problem.matrix
    y: Partitioned | None = None
    value = decrement = start.value
    least_value = least_estimate = math.inf
    idle = 0
    while idle < _PATIENCE:
        progress = _progress(problem, x, value, decrement)
        arguments = (objective.b, objective.terms, y, x, progress, problem.space.pass_basis)
        (value, gradient, summed), t, slope, stiffness = matrix.map_reduce(
            _linearized, *arguments, merge=each(np.add, np.add, np.add), keep=3
        )
        value = float(value)
        if ridge := objective.ridge:
            value, gradient = value + ridge.value(x), gradient + ridge.weights * x
        factor = factorized(problem, matrix, objective.terms, stiffness, summed)
        step, size = -factor.solve(gradient), factor.dual_norm(gradient)
        problem.solves["newton"] += 1
        width, u, y, target = matrix.map_reduce(
            _stepped, objective.terms, t, slope, stiffness, step, merge=max, keep=3
        )
        assert y is not None
        model, tolerance = Linearization(y, target, stiffness, factor), monitor.tolerance(value)
        estimate = decrement = size * size
        if decrement <= tolerance:  # near a kink, the gap may still be far above it
            estimate = max(decrement, _candidate(problem, x, t, model).estimate)
        yield Candidate(x, value, estimate, model)
        if not (value > 0 and 0 < decrement < math.inf):
            return
        if tolerance < estimate < math.sqrt(tolerance) * math.sqrt(value):
            # Convergence is quadratic, so this y may prove the step's end without another Hessian.
            ahead = _candidate(problem, problem.space.project(x + step), target, model)
            if ahead.estimate <= tolerance / 2:
                yield ahead
        improved = value < least_value * (1 - 4 * ROUNDING) or estimate < least_estimate / 2
        idle = 0 if improved else idle + 1
        least_value, least_estimate = min(value, least_value), min(estimate, least_estimate)
        line = Line(objective, x, step, t, RowVector(matrix, u, width))
        x = problem.space.project(x + _length(line, value, decrement) * step)


def _progress(problem: Problem, x: Vector, value: float, decrement: float) -> _Progress:
    width, left = problem.width_bound(x), min(decrement, value)
    span = width + problem.summary.b_max or 1.0
    damping = _DAMPING * left / problem.matrix.n / span / span
    return _Progress(width, math.sqrt(left / value) if value else 1.0, damping)


def _candidate(problem: Problem, x: Vector, t: Partitioned, model: Linearization) -> Candidate:
    """With the rows' Fenchel-Young gaps as its estimate, from x's residuals and without a pass."""
    objective = problem.objective
    gap, value = problem.matrix.engine.reduce(_gap_and_value, objective.terms, t, model.y)
    value += objective.ridge.value(x) if objective.ridge else 0.0
    return Candidate(x, float(value), float(gap), model)


def _gap_and_value(terms: Terms, t: Vector, y: Vector) -> Vector:
    return terms.weighted(conjugate(terms.loss).worst_case(t, np.zeros(t.size), y, 0.0)).sum(axis=1)


def _linearized(
    block: Block,
    b: Vector,
    terms: Terms,
    y: Vector | None,
    x: Vector,
    progress: _Progress,
    basis: Table | None,
) -> tuple[tuple[float, Vector, Table], Vector, Vector, Vector]:
    t, loss = residuals(block, terms, x, b), terms.loss
    value, slope, stiffness = loss.evaluate(t)
    if isinstance(loss, Huber):
        stiffness = huber_stiffness(loss.delta, t, y)
    elif isinstance(loss, Lp) and loss.p < 2:
        slope, stiffness = lp_model(loss.p, t, slope, y, progress.width, progress.caution)
    heaviest = terms.weight.max(initial=0.0) or 1.0
    stiffness = np.maximum(stiffness, progress.damping / heaviest)
    gradient, gram = (
        block.rmatvec(terms.weighted(slope)),
        block.gram(terms.weighted(stiffness), basis),
    )
    return (terms.weighted(value).sum(), gradient, gram), t, slope, stiffness


def _stepped(
    block: Block, terms: Terms, t: Vector, slope: Vector, stiffness: Vector, step: Vector
) -> tuple[float, Vector, Vector, Vector]:
    u = residuals(block, terms, step)
    return max_abs(u), u, slope + stiffness * u, t + u


def _length(line: Line, value: float, decrement: float) -> float:
    """Near where the slope along the line vanishes. Values alone would drown in rounding."""
    if decrement <= _SWAMPED * value and line.at(1.0)[0] <= value * (1 + _NOISY):
        return 1.0
    low, high, length = 0.0, math.inf, 1.0
    for _ in range(_MAX_TRIALS):
        there, slope, curvature = line.at(length)
        # The slope is that of log h, or a high power would seem flat long before its minimum.
        if abs(slope) <= _FLAT * decrement * (there / value) and there <= value * (1 + _NOISY):
            return length
        low, high = (length, high) if slope < 0 and there < math.inf else (low, length)
        if high - low <= _FLAT * low:
            break
        guess = length - slope / curvature if curvature else math.nan
        if high == math.inf:
            length *= 2
        else:
            margin = (high - low) / 4
            length = guess if low + margin < guess < high - margin else (low + high) / 2
    return low
