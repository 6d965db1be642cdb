"""The multinomial objective, on A with a copy for each class and a flat x."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from solvers.arrays import ROUNDING, Table, Vector
from solvers.losses.multinomial import ByClass
from solvers.matrix.block import Block
from solvers.matrix.classes import ClassBlock, MarginBlock, centred
from solvers.matrix.engine import Partitioned
from solvers.matrix.matrix import Matrix
from solvers.matrix.rows import RowVector
from solvers.matrix.terms import Terms
from solvers.problem.objective import Objective
from solvers.problem.ridge import Ridge

_CACHED_ROWS = 4096  # whose temporaries stay in the cache
_CANCELLED = 8 * ROUNDING  # of its terms: a constraint's sum over the classes that is meant as zero


@dataclass
class MultinomialObjective(Objective):
    loss: ByClass

    is_sum = False

    @staticmethod
    def lifted(base: Objective, classes: int, b: Any) -> "MultinomialObjective":
        """From an objective on A whose loss has the labels. b is flat, or None for zeros."""
        plain, engine = base.matrix, base.matrix.engine
        matrix = _lifted(plain, engine.defer(ClassBlock, plain.blocks, classes), classes)
        terms = engine.map(_by_class, base.terms, classes)
        ridge = base.ridge and Ridge(base.ridge.weights.repeat(classes))
        return MultinomialObjective(
            matrix, matrix.split(b), terms, ByClass(None, classes), base.weighted, ridge, base.names
        )

    @property
    def classes(self) -> int:
        return self.loss.classes

    def base_matrix(self) -> Matrix:
        """A itself."""
        matrix, K = self.matrix, self.classes
        blocks = matrix.engine.defer(lambda block: block.base, matrix.blocks)
        return Matrix(matrix.engine, blocks, [size // K for size in matrix.sizes], matrix.d // K)

    def class_weights(self) -> Vector:
        return self.matrix.engine.reduce(_class_weights, self.terms, self.classes)

    def along(self, residuals: Partitioned, image: Partitioned, length: float) -> Vector:
        return self.matrix.engine.reduce(_along, self.terms, residuals, image, length)

    def centred(self, curvatures: RowVector, u: RowVector) -> RowVector:
        return curvatures.apply(centred, u, self.classes).stored()

    def escape_matrix(self) -> Matrix:
        matrix = self.matrix
        blocks = matrix.engine.defer(_margins, matrix.blocks, self.terms)
        return Matrix(matrix.engine, blocks, matrix.sizes, matrix.d)

    def free_shifts(self, N: Table | None) -> Table:
        """Those that add the same to every class, where the ridge and the constraints allow."""
        import scipy.linalg

        K, d = self.classes, self.matrix.d // self.classes
        free = np.flatnonzero(self.ridge.weights[::K] == 0) if self.ridge else np.arange(d)
        mixes = np.eye(free.size)
        if N is not None and free.size:
            by_class = N.reshape(len(N), d, K)[:, free]
            sums = by_class.sum(axis=2)
            sums[np.abs(sums) <= _CANCELLED * np.abs(by_class).sum(axis=2)] = 0.0
            sums /= np.abs(sums).max(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
            sizes = np.where(sums.any(axis=0), np.abs(sums).max(axis=0), 1.0)
            mixes = scipy.linalg.null_space(sums / sizes) / sizes[:, None]
        shifts = np.zeros((mixes.shape[1], d))
        shifts[:, free] = mixes.T
        return shifts.repeat(K, axis=1)


def _lifted(plain: Matrix, blocks: Partitioned, classes: int) -> Matrix:
    sizes = [size * classes for size in plain.sizes]
    matrix = Matrix(plain.engine, blocks, sizes, plain.d * classes)
    matrix.entries = None if plain.entries is None else plain.entries * classes
    matrix.passes, matrix.row_depth = plain.passes, plain.row_depth
    matrix.sum_depth = Block.rmatmat_depth(max(plain.sizes), plain.d) + len(sizes) + classes + 2
    matrix.gram_depth = plain.gram_depth + 2 * classes
    return matrix


def _by_class(terms: Terms, classes: int) -> Terms:
    return Terms(ByClass.of(terms.loss.data, classes), terms.weight.repeat(classes))


def _class_weights(terms: Terms, classes: int) -> Vector:
    return terms.weighted(terms.loss.data).reshape(-1, classes).sum(axis=0)


def _margins(block: ClassBlock, terms: Terms) -> MarginBlock:
    return MarginBlock(block, terms.loss.data)


def _along(terms: Terms, t: Vector, u: Vector, length: float) -> Vector:
    assert isinstance(terms.loss, ByClass)
    total, rows = np.zeros(3), _CACHED_ROWS * terms.loss.classes
    for run in (slice(low, low + rows) for low in range(0, t.size, rows)):
        loss, step = terms.loss.with_data(terms.loss.data[run]), u[run]
        values, slopes, shares = loss.softmax(t[run] + length * step, terms.weight[run])
        spread = centred(shares, step, loss.classes)
        total += values.sum(), slopes @ step, (shares * spread) @ spread
    return total
