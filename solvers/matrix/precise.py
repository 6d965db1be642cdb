"""A block's gradient in twice the precision, for when ordinary rounding alone blocks a proof."""

import math
from typing import NamedTuple

import numpy as np

from solvers.common import Vector, max_abs
from solvers.losses.multinomial import ByClass
from solvers.matrix.block import Block
from solvers.matrix.classes import ClassBlock
from solvers.matrix.engine import each
from solvers.matrix.moments import moment_parts
from solvers.matrix.terms import Terms

_FLAT = 1e3  # |f'| / f'' over the size of t, from which a row is on a linear tail


class Sums(NamedTuple):
    gradient: Vector
    sizes: Vector  # each of which is charged two roundings or more
    slopes: float  # the squared norm of the f' whose rounding counts as an error of the gradient
    squares: float  # of the sensitivities, weighted
    largest: float  # sensitivity


MERGE = each(np.add, np.add, np.add, np.add, np.maximum)


def by_row(block: Block, b: Vector, terms: Terms, x: Vector) -> Sums:
    """Where f'' has died out, no small move of t explains the rounding of f'."""
    t = block.accurate_residual(x, b)
    _, f1, f2 = map(terms.weighted, terms.evaluate(t))
    flat = np.abs(f1) > _FLAT * f2 * (np.abs(t) + 1 / (terms.loss.C or math.inf))
    sensitivity = np.where((f1 != 0) | (f2 != 0), np.abs(t), 0.0)
    sensitivity += np.divide(np.abs(f1), f2, out=np.zeros(t.size), where=~flat & (f1 != 0))
    squares = float(f2 @ sensitivity**2)
    return Sums(*_moment(block, f1), f1[flat].dot(f1[flat]), squares, sensitivity.max())


def by_class(block: ClassBlock, b: Vector, terms: Terms, x: Vector) -> Sums:
    """Rounded slopes do not sum to zero in a row, as a move of t would leave them. So their errors
    count with those of the sums."""
    assert isinstance(terms.loss, ByClass)
    t = block.accurate_residual(x, b)
    _, slopes, shares = terms.loss.softmax(t, terms.weight)
    by_class = slopes.reshape(-1, block.classes).T.copy()
    gradient, sizes = np.stack([_moment(block.base, y) for y in by_class], axis=2)
    norms = np.outer(np.sqrt(block.base.column_sizes()[0]), np.linalg.norm(by_class, axis=1))
    sizes += terms.loss.rounding / 2 * norms
    return Sums(gradient.ravel(), sizes.ravel(), 0.0, float(shares @ (t * t)), max_abs(t))


def of_exponentials(block: Block, b: Vector, terms: Terms, x: Vector) -> Sums:
    """For the terms under a logarithm. Their sum takes the place of `slopes`."""
    t = block.accurate_residual(x, b)
    f, f1, _ = map(terms.weighted, terms.evaluate(t))
    t[f == 0] = 0.0
    total, squares = math.fsum(f[f > 0]), float(f @ (t * t))
    return Sums(*_moment(block, f1), total, squares, max_abs(t))


def _moment(block: Block, y: Vector) -> tuple[Vector, Vector]:
    """y @ A, and sizes that its error is within one rounding of."""
    total = moment_parts(block, y).sum(axis=0)
    return total, np.abs(total)
