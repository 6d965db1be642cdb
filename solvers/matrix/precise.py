"""A slow pass in twice the precision, for when ordinary rounding is all that blocks a proof."""

import dataclasses
import math

import numpy as np

from solvers.arrays import ROUNDING, Vector
from solvers.compiled.accurate import accurate_residual
from solvers.matrix.block import Block
from solvers.matrix.engine import each
from solvers.matrix.objective import Objective, Point, Precision
from solvers.matrix.terms import Terms


def with_accurate_gradient(objective: Objective, point: Point) -> Point:
    """The same point and Hessian, with a gradient that is free of cancellation."""
    gradient, sizes, squares, peak = objective.matrix.reduce(
        _precise_gradient,
        objective.b,
        objective.terms,
        point.x,
        merge=each(np.add, np.add, np.add, np.maximum),
    )
    error = ROUNDING * (len(objective.matrix.sizes) + 1) * sizes
    precision = Precision(error, math.sqrt(squares), float(peak))
    return dataclasses.replace(point, gradient=gradient, precision=precision)


def _precise_gradient(
    block: Block, b: Vector, terms: Terms, x: Vector
) -> tuple[Vector, Vector, float, float]:
    """Rounding t or f' by a relative r is like moving t by r times `reach` = |t| + |f'| / f''."""
    parts, squares, peak = [], 0.0, 0.0
    for chunk in block.chunks(block.shape[1]):
        rows, some = block.rows(chunk).dense(), terms.rows(chunk)
        t = accurate_residual(rows, x, b[chunk])
        _, f1, f2 = map(some.weighted, some.evaluate(t))
        parts.append(accurate_residual(rows.T, f1))
        reach = np.where((f1 != 0) | (f2 != 0), np.abs(t) + np.abs(f1) / f2, 0.0)
        squares, peak = squares + f2 @ reach**2, np.maximum(peak, reach.max())
    gradient = accurate_residual(np.transpose(parts), np.ones(len(parts)))
    return gradient, np.abs(parts).sum(axis=0), squares, peak
