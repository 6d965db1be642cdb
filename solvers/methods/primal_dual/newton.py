"""A primal-dual Newton method for Lp and Huber (after Chan, Golub and Mulet, 1999).

Where f' is nearly a step, f'' says nothing of the kink ahead. So each row's stiffness also depends
on how far its dual variable is from f': it starts as in reweighted least squares, and becomes f''.
"""

import math
from collections.abc import Iterator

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
from solvers.problem.objective import Line
from solvers.problem.point import Point
from solvers.problem.problem import Problem

_LEAST_STIFFNESS = 1e-18  # of the greatest, so that rows which a high power ignores still hold x
_PATIENCE = 5  # steps in a row that improve neither h nor the decrement
_FLAT = 0.1  # of the first slope, at which a line search ends
_MAX_TRIALS = 40


def newton(bound: DualityBound, start: Point, monitor: Monitor) -> Iterator[Candidate]:
    """A candidate for each step, until they stop improving."""
    problem, x = bound.problem, start.x
    objective, matrix, ridge = problem.objective, problem.matrix, problem.objective.ridge
    y: Partitioned | None = None
    least_value = least_decrement = math.inf
    idle = 0
    while idle < _PATIENCE:
        noise = ROUNDING * problem.width_bound(x) or ROUNDING * problem.summary.b_max or 1.0
        arguments = (objective.b, objective.terms, y, x, noise, problem.space.pass_basis)
        (value, gradient, summed), t, slope, stiffness = matrix.map_reduce(
            _linearized, *arguments, merge=each(np.add, np.add, np.add), keep=3
        )
        if ridge:
            value, gradient = value + ridge.value(x), gradient + ridge.weights * x
        factor = factorized(problem, matrix, objective.terms, stiffness, summed)
        step = -factor.solve(gradient)
        problem.solves["newton"] += 1
        (width, straying), u, y, target = matrix.map_reduce(
            _stepped, objective.terms, t, slope, stiffness, step, merge=each(max, np.add), keep=3
        )
        size = factor.dual_norm(gradient)
        decrement = size * size
        assert y is not None
        model = Linearization(y, target, stiffness, factor)
        yield Candidate(x, float(value), max(decrement, straying), model)
        tolerance = monitor.tolerance(value)
        if tolerance < decrement < math.sqrt(tolerance) * math.sqrt(value):
            # Convergence is quadratic, so this y may prove the step's end without another Hessian.
            ahead = _at_target(problem, problem.space.project(x + step), model)
            if ahead.estimate <= tolerance / 2:
                yield ahead
        if not 0 < decrement < math.inf:
            return
        improved = value < least_value * (1 - 4 * ROUNDING) or decrement < least_decrement / 2
        idle = 0 if improved else idle + 1
        least_value, least_decrement = min(value, least_value), min(decrement, least_decrement)
        line = Line(objective, x, step, t, RowVector(matrix, u, width))
        x = problem.space.project(x + _length(line, float(value), decrement) * step)


def _at_target(problem: Problem, x: Vector, model: Linearization) -> Candidate:
    objective = problem.objective
    gap, value = problem.matrix.engine.reduce(
        _gap_and_value, objective.terms, model.target, model.y
    )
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
    noise: float,
    basis: Table | None,
) -> tuple[tuple[float, Vector, Table], Vector, Vector, Vector]:
    t, loss = residuals(block, terms, x, b), terms.loss
    value, slope, stiffness = loss.evaluate(t)
    if isinstance(loss, Huber):
        stiffness = _huber_stiffness(loss.delta, t, y)
    elif isinstance(loss, Lp) and loss.p < 2:
        slope, stiffness = _lp_model(loss.p, t, slope, y, noise)
    stiffness = np.maximum(stiffness, _LEAST_STIFFNESS * stiffness.max())
    gradient, gram = (
        block.rmatvec(terms.weighted(slope)),
        block.gram(terms.weighted(stiffness), basis),
    )
    return (terms.weighted(value).sum(), gradient, gram), t, slope, stiffness


def _huber_stiffness(delta: float, t: Vector, y: Vector | None) -> Vector:
    size = np.abs(t)
    room = delta if y is None else np.abs(delta - y * np.sign(t))
    return np.where(size <= delta, 1.0, np.minimum(room, 2 * delta) / size)


def _lp_model(
    p: float, t: Vector, slope: Vector, y: Vector | None, noise: float
) -> tuple[Vector, Vector]:
    """From y |t|^(2 - p) = p t. Within the residuals' rounding of zero, f is taken as quadratic."""
    near = np.abs(t) <= noise
    secant = np.where(near, p * noise ** (p - 2), slope / t)
    slope = secant * t
    if y is None:
        return slope, secant
    disagreement = np.where(near, 1.0, np.minimum(np.abs(1 - y / slope), 2.0))
    return slope, secant * (p - 1 + (2 - p) * disagreement)


def _stepped(
    block: Block, terms: Terms, t: Vector, slope: Vector, stiffness: Vector, step: Vector
) -> tuple[tuple[float, float], Vector, Vector, Vector]:
    u = residuals(block, terms, step)
    y, straying = slope + stiffness * u, 0.0
    if isinstance(terms.loss, Huber):  # beyond delta, the gap is of first order in y's error
        straying = terms.weighted(terms.loss.fenchel_gap(t, y, 0.0)).sum()
    return (max_abs(u), straying), u, y, t + u


def _length(line: Line, value: float, decrement: float) -> float:
    """Near where the slope along the line vanishes. Values alone would drown in rounding."""
    low, high, length = 0.0, math.inf, 1.0
    for _ in range(_MAX_TRIALS):
        there, slope, curvature = line.at(length)
        if abs(slope) <= _FLAT * decrement and there <= value * (1 + 8 * ROUNDING):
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
