"""The minimiser of a quadratic model of the loss, under the true penalty and constraints."""

from typing import NamedTuple

import numpy as np

from solvers.certificates import Multipliers
from solvers.common import ROUNDING, Vector
from solvers.linalg import Curvature
from solvers.methods.interior.barrier import Barrier
from solvers.methods.interior.quadratic_program import QuadraticProgram
from solvers.methods.proximal.faces import minimize_on_faces
from solvers.problem import Constraints, Polyhedral, Problem, positive

FIRMEST = 1e7  # of a barrier, beside the loss: a factor then keeps half the digits of each
_LEAST_RIDGE = 1e-13  # of the diagonal, which holds x along a flat set of minimisers
_SOFTEST = (1.0, 1e-4, 1e-8, 0.0)  # ever stricter tests of which rows are active
_FLATTEST = 1e-4  # of the mean, for a column of unit norm
_HELD = 1e8  # times the cost of a move, for an entry that should stay at its kink or bound


class Proposal(NamedTuple):
    x: Vector
    descent: float  # minus the change of h on the way there, if the loss were linear
    gain: float  # that the model promises
    multipliers: Multipliers | None = None


def is_separable(penalty: Polyhedral, constraints: Constraints | None) -> bool:
    return not (constraints or penalty.q.size)


def proposal(
    curvature: Curvature,
    gradient: Vector,
    x: Vector,
    penalty: Polyhedral,
    accuracy: float,
    shrinkage: float = ROUNDING,
    damping: Vector | float = 0.0,
) -> Proposal:
    """Args:
    curvature: of the loss.
    gradient: of the loss and the ridge.
    x: where those were found. It meets the equalities.
    penalty: the problem's.
    accuracy: a gap in the model that is close enough, for an interior-point method.
    shrinkage: of the squared subgradient, which is enough for a solve on faces.
    damping: a ridge about x.
    """
    constraints, ridge = curvature.system.problem.constraints, penalty.curvature + damping
    multipliers, direct = None, curvature.system.direct
    if is_separable(penalty, constraints) and (curvature.table is not None or not direct):
        there = minimize_on_faces(curvature, ridge, gradient, x, penalty, shrinkage)
    else:
        # Where f'' has died out in a column's rows, its curvature is no unit for a barrier.
        squares = positive(curvature.system.problem.summary.norms**2)
        least = _FLATTEST * (curvature.scales(0 * ridge) / squares).mean() * squares
        scales = np.maximum(curvature.scales(ridge), least)
        program = QuadraticProgram(
            gradient,
            curvature.times,
            curvature.factorize,
            ridge + _LEAST_RIDGE * scales,
            FIRMEST * scales,
        )
        barrier = Barrier(
            penalty, x, scales, _first_product(penalty, x, gradient, scales) + accuracy
        )
        near, multipliers = x + program.solve(barrier, accuracy), barrier.multipliers()
        there = settled_point(barrier, near, curvature.system.problem, scales)
    move = there - x
    descent = -float(gradient @ move) - penalty.rise(x, there)
    gain = descent - float(move @ (curvature.times(move) + ridge * move)) / 2
    return Proposal(there, descent, max(gain, 0.0), multipliers)


def _first_product(penalty: Polyhedral, x: Vector, gradient: Vector, scales: Vector) -> float:
    """The most that one entry could gain alone, or that one inequality could cost."""
    slopes, outside = np.abs(gradient) + penalty.l1, x - penalty.clipped(x)
    excess = np.maximum(penalty.G @ x - penalty.q, 0.0)
    costs = penalty.row_scales(scales) * excess * excess
    return float((slopes * slopes / scales + scales * outside**2).mean() + costs.max(initial=0.0))


def is_feasible(problem: Problem, penalty: Polyhedral, x: Vector) -> bool:
    return penalty.holds(x) and (not problem.constraints or problem.constraints.holds(x))


def settled_point(barrier: Barrier, near: Vector, problem: Problem, scales: Vector) -> Vector:
    """With as many entries put on their kinks and bounds as the constraints allow."""
    for softest in _SOFTEST:
        x = restored(barrier.snapped(near, softest), barrier.penalty, problem.constraints, scales)
        if is_feasible(problem, barrier.penalty, x):
            break
    return x


def restored(
    x: Vector, penalty: Polyhedral, constraints: Constraints | None, scales: Vector
) -> Vector:
    """Back on Nx = v, by a move of entries that rest at no kink or bound."""
    if not constraints:
        return x
    least, most = penalty.slopes(x)
    held = least < most
    if held[constraints.basic].any():
        constraints = constraints.rebased(np.sqrt(scales) * np.where(held, _HELD, 1.0))
    return penalty.clipped(np.where(held, x, constraints.project(x)))
