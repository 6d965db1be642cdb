"""From the gap of a problem whose far targets were moved in, to the gap of the caller's.

The two objectives differ by a constant while those rows stay on their linear tails. So if no
minimiser is far enough from x to take one off, the gaps are equal. Otherwise convexity gives the
factor between them.
"""

import math

import numpy as np

from solvers.common import ROUNDING, Vector, norm
from solvers.linalg import Prepared, loses_nothing, with_factors
from solvers.losses.base import LinearTails
from solvers.matrix import Block, Partitioned, Terms, each
from solvers.problem import SHARE_IN_LEAST_SQUARES

_SLACK = 2.0  # on a reach, for the rounding in its own sums, none of which cancels
_UNDERFLOW = 1e-300  # for each unit of weight: more than a smooth tail differs from its line


def original_gap(
    near: Prepared, sides: Partitioned, x: Vector, near_gap: float, original_value: float
) -> float:
    """Args:
    near: the problem with the targets moved in, whose rank has been examined.
    sides: the sign of the residual in each row that was moved, and zero in the others.
    x: a point.
    near_gap: a bound on its gap in `near`.
    original_value: the caller's objective there.
    """
    objective, data, constraints = near.objective, near.summary, near.constraints
    tails = objective.loss.linear_tails()
    assert tails is not None
    shift = constraints.correction(x) if constraints else np.zeros_like(x)
    blur = near.residual_error(x) + near.width_bound(shift)
    depth, size = near.matrix.reduce(
        _depth_and_size, objective.b, objective.terms, sides, x, merge=each(min, np.add)
    )
    if not (margin := depth - blur - tails.knee) > 0:
        return math.inf
    # No term of the original objective is larger at a minimiser than all of them are at x.
    reach = 2 * ((original_value / data.least_weight + tails.drop) / tails.gentlest + blur)
    if _SLACK * reach > margin:
        size += data.weight_sum * blur
        reach = min(reach, _reach_by_inliers(near, sides, tails, size, np.abs(x) + np.abs(shift)))
    factor = max(_SLACK * reach / margin, 1.0)
    infeasibility = tails.steepest * data.weight_sum * near.width_bound(shift)
    infeasibility += float(objective.penalty.gradient(np.abs(x) + np.abs(shift)) @ np.abs(shift))
    return factor * (near_gap + _UNDERFLOW * data.weight_sum) + (factor - 1) * infeasibility


def _reach_by_inliers(
    near: Prepared, sides: Partitioned, tails: LinearTails, size: float, x_sizes: Vector
) -> float:
    """A bound on |A(x* - x)| in any row, which does not depend on where the far targets are.

    The other rows balance the pull of the far ones with slopes to spare. What is spare makes the
    objective grow with their residuals, whose weighted 1-norm at x is `size`.
    """
    objective, matrix, data = near.objective, near.matrix, near.summary
    inliers = near.like(objective.reweighted(matrix.engine.defer(np.equal, sides, 0)), facts=False)
    if not near.system.direct:
        direct = with_factors(near.related(inliers.objective))
        if not (direct and direct.space.dropped == near.space.dropped and loses_nothing(direct)):
            return math.inf
        inliers = direct
    if not (factor := inliers.system.normal_equations).reliable:
        return math.inf
    given = (objective.terms, sides, tails)
    zero, merge = np.zeros(matrix.d), each(np.add, np.hypot, max)
    move = factor.solve(matrix.reduce(_balanced, *given, zero, merge=merge)[0])
    rest, length, used = matrix.reduce(_balanced, *given, move, merge=merge)

    penalty = objective.penalty
    pull = penalty.in_least_squares.gradient(move)
    error = ROUNDING * ((matrix.sum_depth + 4) * length * data.norms + 2 * np.abs(pull))
    rest -= pull
    error += 2 * ROUNDING * (matrix.d + 1) * np.abs(rest)
    if constraints := near.constraints:
        error += ROUNDING * matrix.d * constraints.reaction(rest)
    imbalance, longest = (
        factor.dual_norm_bound(rest, error),
        inliers.system.longest_row(factor, True),
    )

    growth = (1 - used - 4 * ROUNDING) * tails.gentlest - imbalance * longest
    if not growth > 0:
        return math.inf
    x_norm, share = penalty.norm(x_sizes), math.sqrt(SHARE_IN_LEAST_SQUARES) if penalty else 0.0
    to_penalty = share * (share * penalty.norm(move) + imbalance)
    budget = ((1 + used) * tails.steepest + imbalance * longest) * size
    budget += tails.drop * data.weight_sum + (x_norm + to_penalty) ** 2
    by_penalty = share * (2 * math.sqrt(budget) + x_norm)
    return longest * (longest * (budget / growth + size) + by_penalty)


def _depth_and_size(
    block: Block, b: Vector, terms: Terms, sides: Vector, x: Vector
) -> tuple[float, float]:
    """How far out the nearest moved row is, and the weighted 1-norm of the others' residuals."""
    t = block.residual(x, b)
    depth = (sides * t).min(where=sides != 0, initial=math.inf)
    return depth, terms.weighted(np.where(sides == 0, np.abs(t), 0.0)).sum()


def _balanced(
    block: Block, terms: Terms, sides: Vector, tails: LinearTails, move: Vector
) -> tuple[Vector, float, float]:
    """A'Wy and |Wy| for the tails' slopes in the moved rows and -A move in the others; and the
    largest share of its range of slopes that one of those others uses."""
    y = -block.matvec(move)[0]
    counted = terms.weighted(1.0 * (sides == 0)) > 0
    used = np.maximum(y / tails.high, y / tails.low).max(where=counted, initial=0.0)
    pull = terms.weighted(np.select([sides > 0, sides < 0], [tails.high, tails.low], y))
    return block.rmatvec(pull), norm(pull), used
