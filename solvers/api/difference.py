"""h(x) - h(y) without cancellation. Two float64 sums would bury it in their rounding."""

from typing import Any

import numpy as np

from solvers.api import frames, limits, validation
from solvers.common import Vector
from solvers.losses import Loss
from solvers.matrix import Block, Terms, own_threads
from solvers.problem import Objective, as_polyhedral, summarize

_SHORT = 0.25  # over a move this many times 1 / C, five Gauss points integrate f' to rounding


def objective_difference(
    A: Any,
    b: Any,
    loss: Loss,
    x: Any,
    y: Any,
    *,
    sample_weight: Any = None,
    ridge: Any = None,
    l1: Any = None,
) -> float:
    """h(x) - h(y), with an error that shrinks with x - y however large h is.

    Args:
        A: n x d, as for `minimize`.
        b: n offsets, or None for zeros.
        loss: f.
        x: the first point.
        y: the second point.
        sample_weight: the non-negative weight of each row.
        ridge: the penalty, as for `minimize`.
        l1: likewise.

    Returns:
        The difference, which is negative if x is the better point.

    Example:
        >>> change = objective_difference([[1.0], [1.0]], [-1e3, 1e3], LpL2(p=2), [1e-6], [0.0])
        >>> f"{change:.3e}"  # h itself is 4e6, with a rounding error of 5e-10
        '4.000e-12'
    """
    with own_threads(A) as threads, np.errstate(all="ignore"):
        objective = validation.objective(A, b, loss, threads, sample_weight, ridge)
        summarize(objective)
        x, y = (
            validation.coefficients("x", x, objective),
            validation.coefficients("y", y, objective),
        )
        frames.warn_of_order("A", A, 1, {"l1": l1})
        penalty = limits.penalty(objective, objective.penalty, l1, None)
        rise = as_polyhedral(penalty).rise(y, x) if penalty.polyhedral else 0.0
        if not objective.is_sum:
            return _along_the_line(objective, x, y) + rise
        change = objective.matrix.reduce(_difference, objective.b, objective.terms, x - y, y)
        return float(change + objective.penalty.gradient(x - y) @ (x + y) / 2 + rise)


def _along_the_line(objective: Objective, x: Vector, y: Vector) -> float:
    line = objective.line(y, x - y)
    if objective.C * line.image.max_abs() > _SHORT:
        return line.at(1.0)[0] - line.at(0.0)[0]
    nodes, weights = np.polynomial.legendre.leggauss(5)
    return float(weights / 2 @ [line.at((1 + node) / 2)[1] for node in nodes])


def _difference(block: Block, b: Vector, terms: Terms, move: Vector, y: Vector) -> float:
    nodes, weights = np.polynomial.legendre.leggauss(5)
    (moves, products), total = block.matvec(move, y), 0.0
    for run, part in terms.runs(b.size):
        t, u = products[run] - b[run], moves[run]
        slopes = [part.evaluate(t + (1 + node) / 2 * u)[1] for node in nodes]
        change = u * (weights / 2 @ slopes)
        if (far := part.loss.C * np.abs(u) > _SHORT).any():
            after, before = part.evaluate(t + u), part.evaluate(t)
            if not part.loss.qsc:  # without a C, a move is short if it keeps off zero and keeps f''
                steady = np.abs(after[2] - before[2]) <= _SHORT * before[2]
                far &= ~(steady & (2 * np.abs(u) <= _SHORT * np.abs(t)))
            # On a linear tail the slopes are exact, and the values may be too large to differ.
            change = np.where(far & (after[1] != before[1]), after[0] - before[0], change)
        total += part.weighted(change).sum()
    return total
