"""Newton's steps with nothing around them, for a problem so small that a pass costs no more than
a model, a schedule and an attempt at a proof. They only choose points, and prove nothing."""

import math
from collections.abc import Generator

import numpy as np

from solvers.common import ROUNDING, Vector
from solvers.compiled.jit import In, InTable, Out, kernel
from solvers.linalg import Prepared
from solvers.matrix import ALL_ROWS, repeated
from solvers.methods.driver import Monitor
from solvers.methods.fast.schedule import NEAR, OVERSHOOT
from solvers.methods.line_search import VALUE_NOISE
from solvers.methods.trust_region.ours import GUARANTEED
from solvers.problem import Point

_MOST_PRODUCTS = 2**22  # n d^2, beyond which sampled and reused Hessians save more than they cost
_MOST_STEPS = 10  # after so many, the prover needs models to learn whether a minimiser exists
_LONGEST = 2.0  # times Newton's step


def suits_bare_steps(problem: Prepared, start: Point) -> bool:
    """A compiled loss on a small dense A, whose exact Hessian is in the coordinates of x."""
    matrix, objective = problem.matrix, problem.objective
    if matrix.n * matrix.d**2 > _MOST_PRODUCTS or start.sampling is not ALL_ROWS:
        return False
    plain = problem.system.has_inverse and not problem.constraints and problem.space.basis is None
    compiled = objective.is_sum and objective.loss.fused() is not None
    return plain and compiled and repeated.is_repeatable(matrix)


def bare_steps(
    problem: Prepared, point: Point, monitor: Monitor
) -> Generator[Point, None, tuple[Point, bool]]:
    """The iterates, until a proof is in reach or a step needs more care. Returns the last one, and
    whether it has been yielded."""
    objective, floor = problem.objective, problem.summary.lower_bound
    passes = repeated.RepeatedPass(problem.matrix, objective.b, objective.terms)
    step, length = np.zeros(point.x.size), 1.0
    decrement = _next_step(point, step)[0]
    for _ in range(_MOST_STEPS):
        value = point.value
        least = min(decrement / 2, value - floor)  # that a proof could show
        far = least > monitor.tolerance(value) and decrement > ROUNDING * abs(value)
        if not (far and problem.C * math.sqrt(decrement) < NEAR * math.sqrt(point.curvature_sum)):
            break
        problem.solves["newton"] += 1
        yield point
        end = objective.penalty.added_to(_evaluate(passes, point.x + length * step), None)
        following, slope, curvature = _next_step(end, step)
        enough = value - end.value >= GUARANTEED * decrement - VALUE_NOISE * abs(value)
        finite = math.isfinite(following + end.value + end.slope_norm + end.curvature_sum)
        if not (finite and enough and slope < -OVERSHOOT * decrement):
            return point, True
        # The logarithm of the curvature is taken to fall as quickly as it did along this step.
        fall = math.log(decrement / curvature) / length if 0 < curvature < decrement else 0.0
        length = _length(fall * math.sqrt(following / curvature)) if fall else 1.0
        point, decrement = end, following
    return point, False


def _evaluate(passes: repeated.RepeatedPass, x: Vector) -> Point:
    sums, gradient, hessian = passes.at(x)
    value, squares, curvature_sum, carry, _, curvature_max = sums.tolist()
    sizes = math.sqrt(squares), curvature_sum, curvature_max
    return Point(x, value + carry, gradient, hessian, ALL_ROWS, *sizes)


def _next_step(point: Point, step: Vector) -> tuple[float, float, float]:
    assert point.hessian is not None
    return _replace_step(point.hessian, point.gradient, step)


def _length(fall: float) -> float:
    """If the curvature falls by the factor e^fall over Newton's step, the minimum is at the length
    -log(1 - fall) / fall. Its series stays finite, and keeps the convergence quadratic."""
    return min(1 + fall / 2 + fall * fall / 3, _LONGEST)


@kernel
def _replace_step(hessian: InTable, gradient: In, step: Out) -> tuple[float, float, float]:
    """Replace a step by Newton's. Returns lambda^2, or NaN if Cholesky's method fails; and the
    slope and the curvature along the old step."""
    d, slope, curvature, decrement = step.size, 0.0, 0.0, 0.0
    for j in range(d):
        slope += gradient[j] * step[j]
        for k in range(d):
            curvature += step[j] * hessian[j, k] * step[k]
    root = np.empty((d, d))
    for j in range(d):
        for k in range(j + 1):
            rest = hessian[j, k]
            for i in range(k):
                rest -= root[j, i] * root[k, i]
            root[j, k] = rest / root[k, k] if k < j else math.sqrt(rest)
        if not 0 < root[j, j] < math.inf:
            return math.nan, slope, curvature
        rest = -gradient[j]
        for i in range(j):
            rest -= root[j, i] * step[i]
        step[j] = rest / root[j, j]
        decrement += step[j] * step[j]
    for j in range(d - 1, -1, -1):
        step[j] /= root[j, j]
        for i in range(j):
            step[i] -= root[j, i] * step[j]
    return decrement, slope, curvature
