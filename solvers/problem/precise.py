"""A slow pass in twice the precision, for when ordinary rounding is all that blocks a proof."""

import math
from typing import NamedTuple

import numpy as np

from solvers.common.arrays import ROUNDING, Vector, max_abs
from solvers.losses.multinomial import ByClass
from solvers.matrix.block import Block
from solvers.matrix.classes import ClassBlock
from solvers.matrix.engine import each
from solvers.matrix.terms import Terms
from solvers.problem.log_sum_exp import LogSumExpObjective
from solvers.problem.objective import Objective
from solvers.problem.point import Accuracy, Point

_FLAT = 1e3  # |f'| / f'' over the size of t, from which a row is on a linear tail


class Sums(NamedTuple):
    gradient: Vector
    sizes: Vector  # each of which is charged two roundings or more
    slopes: float  # the squared norm of the f' whose rounding counts as an error of the gradient
    squares: float  # of the sensitivities, weighted
    largest: float  # sensitivity


_MERGE = each(np.add, np.add, np.add, np.add, np.maximum)


def with_accurate_gradient(objective: Objective, point: Point) -> Point:
    """The same point and Hessian, with a gradient that is free of cancellation."""
    matrix = objective.matrix
    if isinstance(objective, LogSumExpObjective):
        gradient, sizes, slopes, squares, largest = _of_log_sum_exp(objective, point.x)
    elif objective.by_rows:
        of_block = _by_class if objective.classes > 1 else _by_row
        gradient, sizes, slopes, squares, largest = matrix.reduce(
            of_block, objective.b, objective.terms, point.x, merge=_MERGE
        )
    else:  # a user's own F is always evaluated as accurately as it can be
        return point
    pull = objective.penalty.gradient(point.x)
    gradient, sizes = gradient + pull, sizes + np.abs(pull)
    error = ROUNDING * (len(matrix.sizes) + 1) * sizes
    slope_error = ROUNDING * (objective.loss.rounding + 2) * math.sqrt(slopes)
    accuracy = Accuracy(error, math.sqrt(squares), float(largest), slope_error)
    return point._replace(gradient=gradient, accuracy=accuracy)


def _by_row(block: Block, b: Vector, terms: Terms, x: Vector) -> Sums:
    """Where f'' has died out, no small move of t explains the rounding of f'."""
    t = block.accurate_residual(x, b)
    _, f1, f2 = map(terms.weighted, terms.evaluate(t))
    flat = np.abs(f1) > _FLAT * f2 * (np.abs(t) + 1 / (terms.loss.C or math.inf))
    sensitivity = np.where((f1 != 0) | (f2 != 0), np.abs(t), 0.0)
    sensitivity += np.divide(np.abs(f1), f2, out=np.zeros(t.size), where=~flat & (f1 != 0))
    squares = float(f2 @ sensitivity**2)
    return Sums(*block.accurate_rmatvec(f1), f1[flat].dot(f1[flat]), squares, sensitivity.max())


def _by_class(block: ClassBlock, b: Vector, terms: Terms, x: Vector) -> Sums:
    """Rounded slopes do not sum to zero in a row, as a move of t would leave them. So their errors
    count with those of the sums."""
    assert isinstance(terms.loss, ByClass)
    t = block.accurate_residual(x, b)
    _, slopes, shares = terms.loss.softmax(t, terms.weight)
    by_class = slopes.reshape(-1, block.classes).T.copy()
    gradient, sizes = np.stack([block.base.accurate_rmatvec(y) for y in by_class], axis=2)
    norms = np.outer(np.sqrt(block.base.column_sizes()[0]), np.linalg.norm(by_class, axis=1))
    sizes += terms.loss.rounding / 2 * norms
    return Sums(gradient.ravel(), sizes.ravel(), 0.0, float(shares @ (t * t)), max_abs(t))


def _of_log_sum_exp(objective: LogSumExpObjective, x: Vector) -> Sums:
    matrix, inner = objective.matrix, objective.terms_at(x)
    gradient, sizes, (squares, total), largest = matrix.reduce(
        _unnormalized, objective.b, inner.terms, x, merge=each(np.add, np.add, np.add, np.maximum)
    )
    sizes += (inner.loss.rounding + len(matrix.sizes)) * np.abs(gradient)  # from the total
    squares /= total * objective.loss.temperature
    return Sums(gradient / total, sizes / total, 1.0, squares, largest)  # the shares sum to one


def _unnormalized(
    block: Block, b: Vector, terms: Terms, x: Vector
) -> tuple[Vector, Vector, Vector, float]:
    t = block.accurate_residual(x, b)
    f, f1, _ = map(terms.weighted, terms.evaluate(t))
    t[f == 0] = 0.0
    return *block.accurate_rmatvec(f1), np.array([f @ (t * t), math.fsum(f[f > 0])]), max_abs(t)
