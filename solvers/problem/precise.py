"""A slow pass in twice the precision, for when ordinary rounding is all that blocks a proof."""

import math

import numpy as np

from solvers.arrays import ROUNDING, Vector
from solvers.compiled.accurate import accurate_residual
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
    parts, squares, largest = [], 0.0, 0.0
    for chunk in block.chunks(block.shape[1]):
        rows, some = block.rows(chunk).dense(), terms.rows(chunk)
        t = accurate_residual(rows, x, b[chunk])
        _, f1, f2 = map(some.weighted, some.evaluate(t))
        parts.append(accurate_residual(rows.T, f1))
        sensitivity = np.where((f1 != 0) | (f2 != 0), np.abs(t) + np.abs(f1) / f2, 0.0)
        squares += f2 @ sensitivity**2
        largest = np.maximum(largest, sensitivity.max())
    gradient = accurate_residual(np.transpose(parts), np.ones(len(parts)))
    return gradient, np.abs(parts).sum(axis=0), squares, largest
