"""l-infinity regression by reweighted least squares: Algorithms 1 and 2.

The paper writes min |Ax|_inf over g'x = -1. Here the residual is Ax - b over any affine space,
of which that is the case b = 0; the Lewis weights are those of A on the space.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solvers.arrays import ROUNDING, Vector
from solvers.matrix.block import Block
from solvers.matrix.engine import Partitioned, each
from solvers.matrix.matrix import max_abs
from solvers.methods.lewis import starting_resistances
from solvers.methods.linf_bounds import Bracket, accurate_width, dual_bound, is_exact_fit
from solvers.methods.options import Limits
from solvers.methods.problem import Problem
from solvers.methods.resistances import Resistances
from solvers.methods.space import inverse_root
from solvers.methods.start import least_squares_start

Event = Literal["energy", "mass", "step", "average", "wide", "narrow"]


@dataclass(frozen=True)
class Round:
    """One solve of Algorithm 2. The event is the exit taken, or else the width case."""

    event: Event
    resistances: Resistances
    energy: float
    t: Partitioned  # the residual of the weighted fit
    fit: Vector  # that fit, and the narrowest point of the round, as moves from the anchor
    move: Vector
    width: float


def is_dual_answer(mean_energy: float, eps: float, M: float) -> bool:
    return mean_energy >= (M / (1 + eps)) ** 2


def subsolver(start: Resistances, eps: float, M: float, lewis: bool) -> Iterator[Round]:
    """Algorithm 2, from resistances that carry the residual of an anchor point.

    It ends with a point of width <= (1 + eps) M, or with energy / mass >= (M / (1 + eps))^2.
    Without Lewis weights, wide rounds scale r too, as in Ene and Vladu (2019).
    """
    problem, r = start.problem, start
    matrix, space = problem.matrix, problem.space
    # Case 1 keeps the invariant only if S^2 >= 2 M^2, which d^(1/3) M misses for d <= 2.
    S = M * max((space.rank if lewis else matrix.n) ** (1 / 3), math.sqrt(2))
    total, total_move, count = None, np.zeros(matrix.d), 0
    while True:
        problem.solves["irls"] += 1
        whitener = space.lift(inverse_root(r.gram)[0])
        fit = move = -whitener @ (r.moment @ whitener)
        (width, energy), t = matrix.map_reduce(
            _weighted_residual, r.carried, r.values, fit, merge=each(max, np.add), keep=1
        )
        event: Event = "wide" if width > S else "narrow"
        if r.mass > start.mass / eps:
            event = "mass"
        elif is_dual_answer(energy / r.mass, eps, M):
            event = "energy"
        elif width <= (1 + eps) * M:
            event = "step"
        elif event == "narrow":
            summed, total = matrix.engine.map_reduce(_accumulate, t, total, merge=max, keep=1)
            total_move, count = total_move + fit, count + 1
            if summed / count < width:
                move, width = total_move / count, summed / count
            if width <= (1 + eps) * M:
                event = "average"
        yield Round(event, r, energy, t, fit, move, width)
        if event == "wide" and lewis:
            r = r.plus_one_at_widest(t)
        elif event in ("wide", "narrow"):
            r = r.scaled_where_wide(t, math.sqrt(1 + eps) * M, M)
        else:
            return


def irls(problem: Problem, limits: Limits, lewis: bool) -> Bracket:
    """Algorithm 1, as a bisection between the best point and the best dual bound so far."""
    anchor = least_squares_start(problem, refine=True)
    width, residual = problem.matrix.matvec(anchor, problem.objective.b)
    bracket = Bracket(anchor, width)
    if not is_exact_fit(problem, bracket):
        start = starting_resistances(problem, lewis).carrying(residual)
        dual = _bisect(start, anchor, bracket, limits, lewis)
        bracket.lower = _verified(problem, anchor, dual)
    bracket.x = problem.space.project(bracket.x)
    bracket.upper = accurate_width(problem, bracket.x)
    return bracket


def _bisect(
    start: Resistances, anchor: Vector, bracket: Bracket, limits: Limits, lewis: bool
) -> Round:
    """Narrow the bracket, and return the round with the best dual bound."""
    # The target leaves a little room for the rounding that the final check allows for.
    target, dual = 0.999 * limits.eps, None
    while True:
        ratio = bracket.upper / bracket.lower if bracket.lower else start.problem.matrix.n**0.5
        # Either answer takes the ratio to sqrt(ratio) (1 + eps), so eps may start coarse.
        eps = min(0.5, max(ratio**0.25 - 1, target / 3))
        before = bracket.upper, bracket.lower
        for step in subsolver(start, eps, bracket.upper / math.sqrt(ratio), lewis):
            bracket.iterations += 1
            bracket.offer(anchor + step.move, step.width)
            bound = math.sqrt(step.energy / step.resistances.mass)
            if dual is None or bound > bracket.lower:
                bracket.lower, dual = bound, step
            if bracket.closed(target):
                return dual
            if bracket.iterations >= limits.max_iter or limits.out_of_time:
                bracket.shortfall = "time_limit" if limits.out_of_time else "max_iterations"
                return dual
        if before == (bracket.upper, bracket.lower):
            assert dual is not None
            return dual


def _verified(problem: Problem, anchor: Vector, dual: Round) -> float:
    """The bound from y = r t, which is at least sqrt(energy / mass) if the solve was exact."""
    matrix, r = problem.matrix, dual.resistances
    sums = matrix.reduce(_dual_sums, r.values, dual.t)
    moment, (y_size, y_squares) = sums[:-2], sums[-2:]
    t_error = problem.residual_error(np.abs(anchor) + np.abs(dual.fit))
    moment_error = ROUNDING * (matrix.sum_depth + 1) * math.sqrt(y_squares) * problem.summary.norms
    y_t = dual.energy * (1 - ROUNDING * matrix.n) - 2 * t_error * y_size
    x = anchor + dual.fit
    width = matrix.matvec(x, problem.objective.b)[0] + t_error
    return dual_bound(problem, x, width, y_t, y_size, moment, moment_error)


def _weighted_residual(
    block: Block, anchored: Vector, r: Vector, move: Vector
) -> tuple[tuple[float, float], Vector]:
    t = block.matvec(move)[0]
    t += anchored
    return (max_abs(t), float(np.einsum("i,i,i", r, t, t))), t


def _accumulate(t: Vector, total: Vector | None) -> tuple[float, Vector]:
    total = t if total is None else total + t
    return max_abs(total), total


def _dual_sums(block: Block, r: Vector, t: Vector) -> Vector:
    y = r * t
    return np.append(block.rmatvec(y), [np.abs(y).sum(), y @ y])
