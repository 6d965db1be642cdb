"""Minimise a quadratic plus an l1 norm within bounds.

Each round solves on the face that x is on, or that its subgradient leads into, and projects the
move on it. If the Hessian is a table, coordinate descent goes first, and finds the face.
"""

import numpy as np

from solvers.common import Vector
from solvers.compiled.jit import In, Out, OutTable, kernel
from solvers.linalg import Curvature
from solvers.problem import Polyhedral

_ROUNDS, _ROUNDS_OF_PRODUCTS = 50, 5
_SWEEPS, _COLUMNS_FOR_A_SWEEP = 3, 20  # together they cost about as much as a factor
_LEAST_DAMPING, _MOST_DAMPING, _DAMPING_GROWTH = 1e-13, 1e-3, 1e3  # of the diagonal
_TIE = 1e-12
_BACKTRACKS, _SHORTER = 12, 3.0


def minimize_on_faces(
    curvature: Curvature,
    ridge: Vector,
    gradient: Vector,
    x: Vector,
    penalty: Polyhedral,
    shrinkage: float,
) -> Vector:
    """The model has this gradient at x, and the Hessian curvature + diag(ridge). It is minimised
    until the squared subgradient has shrunk by the given factor."""
    x, slope, table = x.copy(), gradient.copy(), curvature.table
    scales, damping = curvature.scales(ridge), _LEAST_DAMPING
    steepest = penalty.steepest(x, slope)
    enough = shrinkage * float(steepest / scales @ steepest)
    for _ in range(_ROUNDS_OF_PRODUCTS if table is None else _ROUNDS):
        if table is not None:
            sweeps = _SWEEPS + x.size // _COLUMNS_FOR_A_SWEEP
            limits = (penalty.l1, penalty.lower, penalty.upper)
            _descend(np.ascontiguousarray(table), ridge, scales, *limits, sweeps, enough, x, slope)
            steepest = penalty.steepest(x, slope)
        least, most = penalty.slopes(x)
        moving = np.flatnonzero((least == most) | (steepest != 0))
        if not steepest.any():
            break
        move = np.zeros(x.size)
        move[moving] = -curvature.solve_on(moving, ridge + damping * scales, steepest, enough)
        (low, high), length = penalty.piece(x, -steepest), 1.0
        for _ in range(_BACKTRACKS):
            there = np.minimum(np.maximum(x + length * move, low), high)
            change = curvature.times(step := there - x) + ridge * step
            if (slope + change / 2) @ step + penalty.rise(x, there) < 0:
                x, slope = there, slope + change
                break
            length /= _SHORTER
        steepest = penalty.steepest(x, slope)
        if steepest / scales @ steepest <= enough:
            break
        # On a face where the Hessian is singular, the move is far too long.
        growth = _DAMPING_GROWTH if length < 1 else 1 / _DAMPING_GROWTH
        if length < 1 and damping == _MOST_DAMPING and x is not there:
            break
        damping = min(max(growth * damping, _LEAST_DAMPING), _MOST_DAMPING)
    # Where a slope only ties with l1, rounding alone has moved x off zero.
    return penalty.clipped(np.where(np.abs(x) * scales <= _TIE * penalty.l1, 0.0, x))


@kernel
def _descend(
    table: OutTable,
    ridge: In,
    scales: In,
    l1: In,
    lower: In,
    upper: In,
    sweeps: int,
    enough: float,
    x: Out,
    slope: Out,
) -> None:
    for _ in range(sweeps):
        moved = 0.0
        for j in range(x.size):
            free = x[j] - slope[j] / scales[j]
            free -= min(max(free, -l1[j] / scales[j]), l1[j] / scales[j])
            new = min(max(free, lower[j]), upper[j])
            step, row = new - x[j], table[j]
            if step != 0:
                x[j] = new
                moved += scales[j] * step * step
                slope[j] += ridge[j] * step
                for k in range(x.size):
                    slope[k] += row[k] * step
        if moved <= enough:
            return
