"""A slow pass in twice the precision, for when ordinary rounding is all that blocks a proof."""

import math

import numpy as np

from solvers.arrays import ROUNDING, Vector
from solvers.matrix.block import Block
from solvers.matrix.engine import each
from solvers.matrix.terms import Terms
from solvers.problem.objective import Objective
from solvers.problem.point import Accuracy, Point

_MERGE = each(np.add, np.add, np.add, np.maximum)


def with_accurate_gradient(objective: Objective, point: Point) -> Point:
    """The same point and Hessian, with a gradient that is free of cancellation."""
    matrix = objective.matrix
    gradient, sizes, squares, largest = matrix.reduce(
        _accurate_gradient, objective.b, objective.terms, point.x, merge=_MERGE
    )
    if objective.ridge:
        gradient = gradient + objective.ridge.weights * point.x
        sizes = sizes + objective.ridge.weights * np.abs(point.x)
    error = ROUNDING * (len(matrix.sizes) + 1) * sizes
    accuracy = Accuracy(error, math.sqrt(squares), float(largest))
    return point._replace(gradient=gradient, accuracy=accuracy)


def _accurate_gradient(
    block: Block, b: Vector, terms: Terms, x: Vector
) -> tuple[Vector, Vector, float, float]:
    t = block.accurate_residual(x, b)
    _, f1, f2 = map(terms.weighted, terms.evaluate(t))
    sensitivity = np.where((f1 != 0) | (f2 != 0), np.abs(t) + np.abs(f1) / f2, 0.0)
    return *block.accurate_rmatvec(f1), float(f2 @ sensitivity**2), sensitivity.max()
