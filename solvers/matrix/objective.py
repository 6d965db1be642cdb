"""h(x) = sum w_i f_i((Ax - b)_i), as passes over the matrix."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.arrays import Table, Vector
from solvers.losses import Loss, LpL2
from solvers.matrix import terms as block_terms
from solvers.matrix.block import UNWEIGHTED, Block
from solvers.matrix.dense import DenseBlock
from solvers.matrix.engine import Partitioned, ThreadEngine, each
from solvers.matrix.matrix import WORK_A_THREAD, Matrix, as_array, max_abs, stack
from solvers.matrix.terms import Sampling, Terms


class _TwiceSquare(LpL2):
    """2 t^2, under its own type so that it is never taken for the user's loss."""


TWICE_SQUARE = _TwiceSquare(p=2, mu=1.0)


@dataclass(frozen=True)
class Precision:
    gradient_error: Vector  # from summation
    sensitivity_norm: float  # of |t| + |f'| / f'', weighted by f''
    sensitivity_max: float


@dataclass(frozen=True)
class Point:
    """What one pass learns at x. Sums and maxima run over the weighted rows."""

    x: Vector
    value: float
    gradient: Vector
    slope_norm: float  # |f'|_2
    curvature_sum: float
    curvature_max: float
    hessian: Table | None
    sampling: Sampling | None
    precision: Precision | None = None  # set by the pass in twice the precision

    @property
    def finite(self) -> bool:
        sums = self.value + self.curvature_sum + self.gradient.sum()
        return math.isfinite(sums) and (self.hessian is None or math.isfinite(self.hessian.trace()))


class Objective:
    names: list[str] | None = None  # of the columns, for messages

    def __init__(
        self, matrix: Matrix, b: Partitioned, terms: Partitioned, loss: Loss, weighted: bool
    ) -> None:
        self.matrix, self.b, self.terms, self.weighted = matrix, b, terms, weighted
        self.loss = loss
        self.strong_convexity = loss.strong_convexity

    @classmethod
    def of(cls, matrix: Matrix, b: Any, loss: Loss, weight: Any = None) -> "Objective":
        data = None if loss.data is None else matrix.split(loss.data)
        weights = (
            Partitioned([UNWEIGHTED] * len(matrix.sizes))
            if weight is None
            else matrix.split(weight)
        )
        bare = loss.with_data(None)
        terms = matrix.engine.map(Terms.of, bare, data, weights)
        return cls(matrix, matrix.split(b), terms, bare, weight is not None)

    def with_ridge(self, ridge: Vector) -> "Objective":
        """Add sum ridge_j x_j^2 / 2, as one more block of rows with a quadratic loss."""
        rows, old = np.diag(np.sqrt(ridge) / 2)[ridge > 0], self.matrix
        blocks = Partitioned([*old.blocks.pieces, DenseBlock(rows)])
        matrix = Matrix(old.engine, blocks, [*old.sizes, len(rows)], old.d)
        b = Partitioned([*self.b.pieces, np.zeros(len(rows))])
        terms = Partitioned([*self.terms.pieces, Terms(TWICE_SQUARE, UNWEIGHTED)])
        penalised = Objective(matrix, b, terms, self.loss, self.weighted)
        penalised.strong_convexity = min(self.strong_convexity, TWICE_SQUARE.strong_convexity)
        penalised.names = self.names
        return penalised

    def least_squares(self) -> "Objective":
        """The fit of t to the loss's start target, whose Hessian is 4 A'WA."""
        engine = self.matrix.engine
        b = engine.map(_aimed, self.b, self.terms)
        terms = engine.map(_squared, self.terms)
        return Objective(self.matrix, b, terms, TWICE_SQUARE, self.weighted)

    def weights(self) -> Partitioned:
        return self.matrix.engine.map(lambda terms: terms.weight, self.terms)

    def evaluate(self, x: Vector, sampling: Sampling | None, basis: Table | None = None) -> Point:
        """One pass. The Hessian is left out if `sampling` is None; `basis` is as in Block.gram."""
        (value, squares, curvature), (steepest, highest), gradient, hessian = self.matrix.reduce(
            block_terms.derivatives,
            self.b,
            self.terms,
            self.matrix.firsts,
            x,
            sampling,
            basis,
            merge=_MERGE_DERIVATIVES,
        )
        slope_norm = math.sqrt(squares) if squares < math.inf else steepest * self.matrix.n**0.5
        return Point(
            x,
            math.inf if math.isnan(value) else float(value),
            gradient,
            slope_norm,
            float(curvature),
            float(highest),
            hessian if sampling else None,
            sampling,
        )

    def images(self, x: Vector, direction: Vector) -> tuple[float, Partitioned, Partitioned]:
        """max |A direction|, then Ax - b and A direction, in one pass."""
        width, t, u = self.matrix.map_reduce(
            _images, self.b, x, direction, merge=np.maximum, keep=2
        )
        return float(width), t, u

    def along(self, t: Partitioned, u: Partitioned, length: float) -> list[float]:
        """h, h' and h'' along a line, from its images alone."""
        return self.matrix.engine.reduce(block_terms.along, self.terms, t, u, length).tolist()

    def subsample(self, rows: int, seed: int) -> "Objective":
        """An unbiased estimate of h from about this many rows, held in this process."""
        matrix = self.matrix
        parts = matrix.engine.reduce(
            _subsample,
            matrix.blocks,
            self.b,
            self.terms,
            matrix.firsts,
            rows / matrix.n,
            matrix.d,
            seed,
            merge=list.__add__,
        )
        blocks, b, terms = zip(*_regrouped(parts), strict=True)
        sizes = [block.shape[0] for block in blocks]
        small = Matrix(ThreadEngine(matrix.engine.threads), Partitioned(blocks), sizes, matrix.d)
        sample = Objective(small, Partitioned(b), Partitioned(terms), self.loss, weighted=True)
        sample.strong_convexity = self.strong_convexity
        return sample

    def gather(self) -> list[tuple[Any, Vector, Terms]]:
        """Each block's rows, b and terms, in this process."""
        return self.matrix.reduce(
            lambda block, b, terms: [(as_array(block), b, terms)],
            self.b,
            self.terms,
            merge=list.__add__,
        )


_MERGE_DERIVATIVES = each(np.add, np.maximum, np.add, np.add)
_Sample = list[tuple[Block, Vector, Terms]]


def _aimed(b: Vector, terms: Terms) -> Vector:
    target = terms.loss.start_target()
    return b + target if np.any(target) else b


def _squared(terms: Terms) -> Terms:
    return Terms(TWICE_SQUARE, terms.weight)


def _images(block: Block, b: Vector, x: Vector, direction: Vector) -> tuple[float, Vector, Vector]:
    t, u = block.matvec(x, direction)
    t -= b
    return max_abs(u), t, u


def _subsample(
    block: Block, b: Vector, terms: Terms, first: int, share: float, least: int, seed: int
) -> _Sample:
    """One random row from each of equal runs. A short block, such as a ridge, is kept whole."""
    n = b.size
    count = n if n <= least else math.ceil(share * n)
    draws = np.random.default_rng([seed, first]).random(count)
    chosen = np.minimum(((np.arange(count) + draws) * (n / count)).astype(np.intp), n - 1)
    part = terms.rows(chosen)
    weight = part.weighted(np.full(count, n / count))
    return [(block.rows(chosen), b[chosen], Terms(part.loss, weight))]


def _regrouped(parts: _Sample) -> _Sample:
    """Join small blocks with the same loss, so that a pass over the sample makes few calls."""
    entries = sum(block.entries for block, _, _ in parts)
    if entries > len(parts) * WORK_A_THREAD / 2:
        return parts
    joined: _Sample = []
    for _, alike in itertools.groupby(parts, key=lambda part: type(part[2].loss)):
        blocks, b, terms = zip(*alike, strict=True)
        loss = terms[0].loss
        data = None if loss.data is None else np.concatenate([t.loss.data for t in terms])
        weight = np.concatenate([t.weight for t in terms])
        joined.append((stack(blocks), np.concatenate(b), Terms.of(loss, data, weight)))
    return joined
