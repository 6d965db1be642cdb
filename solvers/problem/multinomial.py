"""The multinomial objective, on A with a copy for each class and a flat x."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from solvers.common import ROUNDING, Indices, Vector
from solvers.losses.multinomial import ByClass
from solvers.matrix import (
    Block,
    ClassBlock,
    MarginBlock,
    Matrix,
    Partitioned,
    RowVector,
    Terms,
    centred,
)
from solvers.problem.objective import Objective
from solvers.problem.penalty import Penalty
from solvers.problem.point import Point

_CACHED_ROWS = 4096  # whose temporaries stay in the cache
_RULED_OUT = 400.0  # the softmax takes a share below e^-300 as zero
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
        loss, penalty = ByClass(None, classes), Penalty(base.penalty.curvature.repeat(classes))
        return MultinomialObjective(
            matrix, matrix.split(b), terms, loss, base.weighted, penalty, base.names
        )

    @property
    def classes(self) -> int:
        return self.loss.classes

    def base_matrix(self) -> Matrix:
        matrix, K = self.matrix, self.classes
        blocks = matrix.engine.defer(lambda block: block.base, matrix.blocks)
        return Matrix(matrix.engine, blocks, [size // K for size in matrix.sizes], matrix.d // K)

    def on_columns(self, columns: Indices, zeros: int = 0) -> Objective:
        """They must come with all their classes."""
        K = self.classes
        plain = self.base_matrix().on_columns(columns[::K] // K, zeros // K)
        matrix = _lifted(plain, plain.engine.defer(ClassBlock, plain.blocks, K), K)
        matrix.before_pass = self.matrix.begin_pass
        return replace(self, matrix=matrix, penalty=Penalty.none(matrix.d), names=None)

    def empty_class(self) -> int | None:
        weights = self.matrix.engine.reduce(_class_weights, self.terms, self.classes)
        return None if weights.all() else int(weights.argmin())

    def along(self, residuals: Partitioned, image: Partitioned, length: float) -> Vector:
        return self.matrix.engine.reduce(_along, self.terms, residuals, image, length)

    def centred(self, curvatures: RowVector, u: RowVector) -> RowVector:
        return curvatures.apply(centred, u, self.classes).stored()

    def evaluate_by_row(self, x: Vector, measure: bool = False) -> Point:
        point = super().evaluate_by_row(x, measure)
        product = partial(self.matrix.reduce, ClassBlock.softmax_matvec, point.curvatures)
        return point._replace(product=product)

    def routing_weights(self, curvatures: RowVector) -> RowVector:
        """A flow between the label and a rival passes through both, and the rivals share the
        label's part."""
        return curvatures.apply(_in_series, self.data(), self.classes)

    def escape_matrix(self) -> Matrix:
        matrix = self.matrix
        blocks = matrix.engine.defer(MarginBlock, matrix.blocks, self.data())
        margins = Matrix(matrix.engine, blocks, matrix.sizes, matrix.d)
        margins.before_pass = matrix.before_pass
        return margins

    def escaping_rows(self) -> RowVector:
        """Those of the classes that are not the label."""
        return super().escaping_rows() * self.data().apply(np.logical_not)

    def by_whole_rows(self, chosen: RowVector) -> RowVector:
        return chosen.apply(_in_all_classes, self.classes)

    def without_rows(self, rows: RowVector) -> Objective | None:
        """A class is ruled out of a row by an offset, at which its share is exactly zero."""
        rest = super().without_rows(self.by_whole_rows(rows + self.data()))
        return rest and replace(rest, b=(self.b + rows * _RULED_OUT).stored())

    def excess(self, rows: RowVector, x: Vector) -> RowVector:
        return self.matrix.row_vector(_excess, self.b, self.terms, rows, x)

    def free_shifts(self, N: Any) -> Any:
        """Those that add the same to every class, where the penalty and the constraints allow."""
        K, d = self.classes, self.matrix.d // self.classes
        free = np.flatnonzero(self.penalty.free.reshape(-1, K).all(axis=1))
        mixes = scipy.sparse.eye_array(free.size)
        if N is not None and free.size:
            rows = N.toarray() if scipy.sparse.issparse(N) else N
            by_class = rows.reshape(-1, d, K)[:, free]
            sums = by_class.sum(axis=2)
            sums[np.abs(sums) <= _CANCELLED * np.abs(by_class).sum(axis=2)] = 0.0
            sums /= np.abs(sums).max(axis=1, keepdims=True).clip(min=np.finfo(float).tiny)
            sizes = np.where(sums.any(axis=0), np.abs(sums).max(axis=0), 1.0)
            mixes = scipy.linalg.null_space(sums / sizes) / sizes[:, None]
        shifts = scipy.sparse.csr_array(mixes.T) @ scipy.sparse.eye_array(d, format="csr")[free]
        return scipy.sparse.kron(shifts, np.ones((1, K)), "csr")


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


def _in_series(shares: Vector, labelled: Vector, classes: int) -> Vector:
    own = shares[labelled != 0].repeat(classes) / (classes - 1)
    return np.where(labelled != 0, 0.0, (1 - 4 * ROUNDING) / (1 / shares + 1 / own))


def _in_all_classes(chosen: Vector, classes: int) -> Vector:
    return chosen.reshape(-1, classes).min(axis=1).repeat(classes)


def _excess(block: ClassBlock, b: Vector, terms: Terms, rows: Vector, x: Vector) -> Vector:
    """A rival adds at most e^(its entry less the label's) to the row's loss."""
    t, error = block.residual_with_error(x, b)
    own = (t - error)[terms.loss.data != 0].repeat(block.classes)
    return np.where(rows != 0, terms.weighted(2 * np.exp(t + error - own)), 0.0)


def _along(terms: Terms, t: Vector, u: Vector, length: float) -> Vector:
    assert isinstance(terms.loss, ByClass)
    total, rows = np.zeros(3), _CACHED_ROWS * terms.loss.classes
    for run in (slice(low, low + rows) for low in range(0, t.size, rows)):
        loss, step = terms.loss.with_data(terms.loss.data[run]), u[run]
        values, slopes, shares = loss.softmax(t[run] + length * step, terms.weight[run])
        spread = centred(shares, step, loss.classes)
        total += values.sum(), slopes @ step, (shares * spread) @ spread
    return total
