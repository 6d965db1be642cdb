"""h(x) = sum_i w_i f((Ax - b)_i) + penalty(x), as passes over the matrix."""

import math
import operator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from solvers.common import ROUNDING, Indices, Table, Vector, max_abs
from solvers.losses import Loss
from solvers.losses.square import LEAST_SQUARES
from solvers.matrix import (
    ALL_ROWS,
    UNWEIGHTED,
    Block,
    Matrix,
    Partitioned,
    RowVector,
    Sampling,
    Terms,
    derivatives,
    each,
    precise,
    stacked,
)
from solvers.problem.penalty import Penalty
from solvers.problem.point import Accuracy, ColumnSizes, Point

_MERGES = (np.add, np.maximum, np.add, np.add)
_MERGE = {False: each(*_MERGES), True: each(*_MERGES, np.add, np.maximum, operator.add)}


@dataclass
class Objective:
    """Methods use only `evaluate`, `line` and `C`, so a subclass need not be a sum."""

    is_sum: ClassVar[bool] = True
    """Whether each residual has a term of its own. The precise pass and sparse factors need it."""

    by_rows: ClassVar[bool] = True
    """Whether each row of the caller's A has. Samples need it."""

    has_dual_step: ClassVar[bool] = True
    """Whether a proof may use the width of Newton's step, and not that of every step as long."""

    matrix: Matrix
    b: RowVector
    terms: Partitioned  # each block's `Terms`
    loss: Loss  # without its data
    weighted: bool
    penalty: Penalty
    names: list[str] | None = None  # of the columns, for messages
    rounded: bool = False  # whether A and b are the caller's times something, and so rounded

    @classmethod
    def of(cls, matrix: Matrix, b: Any, loss: Loss, weight: Any = None) -> "Objective":
        data = None if loss.data is None else matrix.split(loss.data)
        unweighted = Partitioned([UNWEIGHTED] * len(matrix.sizes))
        weights = unweighted if weight is None else matrix.split(weight)
        bare = loss.with_data(None)
        terms = matrix.engine.map(Terms.of, bare, data, weights)
        return cls(matrix, matrix.split(b), terms, bare, weight is not None, Penalty.none(matrix.d))

    @property
    def C(self) -> float:
        """A move with max |A move| = r changes the Hessian by at most the factor e^(C r)."""
        return self.loss.C

    def evaluate(
        self,
        x: Vector,
        sampling: Sampling | None,
        basis: Table | None = None,
        measure: bool = False,
    ) -> Point:
        """One pass. The Hessian is left out if `sampling` is None; `basis` is as in Block.gram."""
        return self.penalty.added_to(self._loss_at(x, sampling, basis, measure), basis)

    def _loss_at(self, x: Vector, sampling: Sampling | None, basis: Any, measure: bool) -> Point:
        given = (False, measure, self.b, self.terms, self.matrix.firsts, x, sampling, basis)
        summed = self.matrix.reduce(derivatives.derivatives, *given, merge=_MERGE[measure])
        return self._point(x, summed, sampling)

    def evaluate_by_row(self, x: Vector, measure: bool = False) -> Point:
        """One pass, which keeps each row's f'' and forms no Hessian."""
        given = (derivatives.derivatives, True, measure, self.b, self.terms, 0, x, None, None)
        summed, curvatures = self.matrix.map_reduce(*given, merge=_MERGE[measure], keep=1)
        point = self.penalty.added_to(self._point(x, summed, None), None)
        by_row = RowVector(self.matrix, curvatures, point.curvature_max)
        return point._replace(curvatures=by_row, sampling=ALL_ROWS)

    def _point(self, x: Vector, summed: Any, sampling: Sampling | None) -> Point:
        sums, maxima, gradient, hessian, *sizes = summed
        (value, squares, curvature_sum), (slope_max, curvature_max) = sums.tolist(), maxima.tolist()
        return Point(
            x=x,
            value=math.inf if math.isnan(value) else value,
            gradient=gradient,
            hessian=hessian if sampling else None,
            sampling=sampling,
            slope_norm=math.sqrt(squares) if squares < math.inf else slope_max * self.matrix.n**0.5,
            curvature_sum=curvature_sum,
            curvature_max=curvature_max,
            column_sizes=ColumnSizes(*sizes) if sizes else None,
        )

    def with_accurate_gradient(self, point: Point) -> Point:
        """The same point and Hessian, from a slow pass in twice the precision."""
        gradient, sizes, slopes, squares, largest = self._accurate_sums(point.x)
        pull = self.penalty.gradient(point.x)
        error = ROUNDING * (len(self.matrix.sizes) + 1) * (sizes + np.abs(pull))
        slope_error = ROUNDING * (self.loss.rounding + 2) * math.sqrt(slopes)
        if not self.penalty.centred:  # its terms may cancel
            error += self.penalty.gradient_error(point.x)
        accuracy = Accuracy(error, math.sqrt(squares), float(largest), slope_error)
        return point._replace(gradient=gradient + pull, accuracy=accuracy)

    def _accurate_sums(self, x: Vector) -> precise.Sums:
        task = precise.by_class if self.classes > 1 else precise.by_row
        return self.matrix.reduce(task, self.b, self.terms, x, merge=precise.MERGE)

    def line(self, x: Vector, direction: Vector) -> "Line":
        """One pass, after which h is known all along x + length * direction."""
        matrix = self.matrix
        width, t, u = matrix.map_reduce(_images, self.b, x, direction, merge=np.maximum, keep=2)
        return Line(self, x, direction, t, RowVector(matrix, u, float(width)))

    def along(self, residuals: Partitioned, image: Partitioned, length: float) -> Vector:
        """The loss at residuals + length * image, and its first two derivatives in `length`."""
        return self.matrix.engine.reduce(derivatives.along, self.terms, residuals, image, length)

    @property
    def classes(self) -> int:
        """The columns of the caller's x."""
        return 1

    def empty_class(self) -> int | None:
        """The first that no row is of, if there is one."""
        return None

    def centred(self, curvatures: RowVector, u: RowVector) -> RowVector:
        """The v for which the loss's Hessian times u is curvatures * v."""
        return u

    def sparse_hessian(self, x: Vector) -> tuple[Any, Vector] | None:
        """If the loss gives its own: the Hessian in x, and `Point.hessian_sizes` for it."""
        return None

    def routing_weights(self, curvatures: RowVector) -> RowVector:
        """For the rows of the `escape_matrix`, such that its Gram matrix serves for the Hessian in
        a proof."""
        return curvatures

    def mean_move(self, size: float) -> float:
        """If the dual vector must keep its sum, the most that a correction of this size moves that
        by, as a share."""
        return 0.0

    def escape_matrix(self) -> Matrix:
        """The rows to which the loss's `escape_direction` refers."""
        return self.matrix

    def escaping_rows(self) -> RowVector:
        """One where a term has weight and can fall to its floor for good, and zero elsewhere."""
        sizes = Partitioned(self.matrix.sizes)
        return RowVector(self.matrix, self.matrix.engine.defer(_escaping, self.terms, sizes))

    def by_whole_rows(self, chosen: RowVector) -> RowVector:
        """True for all the entries of a row of the caller's A, if it is true for each."""
        return chosen

    def without_rows(self, rows: RowVector) -> "Objective | None":
        """Without these `escaping_rows`, which leaves h nowhere higher. None if no row is left."""
        rest = self.reweighted(rows.apply(np.logical_not))
        return rest if self.matrix.engine.reduce(np.any, rest.weights(), merge=max) else None

    def excess(self, rows: RowVector, x: Vector) -> RowVector:
        """For each of those rows, a bound on what it adds to h(x) beyond its floor."""
        return self.matrix.row_vector(_excess, self.b, self.terms, rows, x)

    def with_weights(self, weights: Any) -> "Objective":
        """They are a vector over the rows, or UNWEIGHTED."""
        terms = self.matrix.engine.map(_changed, self.terms, None, weights)
        return replace(self, terms=terms, weighted=weights is not UNWEIGHTED)

    def reweighted(self, factors: Partitioned) -> "Objective":
        return self.with_weights(self.row_weights().apply(np.multiply, factors))

    def as_sum(self, loss: Loss) -> "Objective":
        """The sum of this loss, which has no data, over the same weighted rows and no more."""
        terms = self.matrix.engine.map(_changed, self.terms, loss, None)
        return Objective(
            self.matrix, self.b, terms, loss, self.weighted, Penalty.none(self.matrix.d)
        )

    def on_columns(self, columns: Indices, zeros: int = 0) -> "Objective":
        """On a copy of these columns, with so many columns of zeros after them, and no penalty."""
        matrix = self.matrix.on_columns(columns, zeros)
        return replace(self, matrix=matrix, penalty=Penalty.none(matrix.d), names=None)

    def base_matrix(self) -> Matrix:
        """The caller's A, without a copy for each class."""
        return self.matrix

    def free_shifts(self, N: Any) -> Any:
        """Rows that span the feasible moves which change Ax, but never h."""
        return np.empty((0, self.matrix.d))

    def smoothing_needed(self, x: Vector) -> float:
        """By what factor h must be `smoothed` for Newton's method to be at home at x."""
        return 1.0

    def on_rows_that_matter(self, x: Vector) -> "Objective | None":
        """Without the rows that add nothing near x, if that leaves few. It proves nothing."""
        return None

    def smoothed(self, factor: float) -> "Objective":
        raise NotImplementedError

    def without_penalty(self) -> "Objective":
        return replace(self, penalty=Penalty.none(self.matrix.d)) if self.penalty else self

    @property
    def ridge(self) -> Penalty | None:
        """The penalty, if there is one, under the name by which released methods ask."""
        return self.penalty or None

    def least_squares(self) -> "Objective":
        """The fit of t to the loss's start target. Without a penalty its Hessian is A'WA."""
        fit, b = (
            self.as_sum(LEAST_SQUARES),
            self.matrix.engine.map(_plus_start_target, self.b, self.terms),
        )
        fit.b, fit.penalty = RowVector(self.matrix, b), self.penalty.in_least_squares
        return fit

    def weights(self) -> Partitioned:
        return self.matrix.engine.map(lambda terms: terms.weight, self.terms)

    def row_weights(self) -> RowVector:
        """The same, with ones where there are none."""
        return RowVector(self.matrix, self.weights()) if self.weighted else self.matrix.full(1.0)

    def data(self) -> RowVector:
        """The loss's own number for each row."""
        return RowVector(self.matrix, self.matrix.engine.map(lambda t: t.loss.data, self.terms))

    def masked(self, vector: RowVector) -> RowVector:
        return RowVector(self.matrix, self.matrix.engine.defer(Terms.masked, self.terms, vector))

    def gather(self) -> list[tuple[Any, Vector, Terms]]:
        """Each block's rows, b and terms, in this process."""
        return self.matrix.reduce(_gathered, self.b, self.terms, merge=list.__add__)

    def in_one_piece(self) -> tuple[Any, Vector, Terms]:
        """The same, stacked, for the rows that have weight."""
        blocks, b, terms = zip(*self.gather(), strict=True)
        A, offsets, joined = stacked(blocks), np.concatenate(b), Terms.joined(terms)
        rows = slice(None) if joined.weight.all() else np.flatnonzero(joined.weight)
        return A[rows], offsets[rows], joined.rows(rows)


@dataclass
class Line:
    objective: Objective
    x: Vector
    direction: Vector
    residuals: Partitioned  # Ax - b
    image: RowVector  # A direction

    def at(self, length: float) -> list[float]:
        """h and its first two derivatives in `length`, without reading A."""
        sums = self.objective.along(self.residuals, self.image, length)
        if penalty := self.objective.penalty:
            sums += penalty.along(self.x + length * self.direction, self.direction)
        return sums.tolist()


def _escaping(terms: Terms, n: int) -> Vector:
    return 1.0 * (terms.weighted(terms.escapes(n)) != 0)


def _changed(terms: Terms, loss: Loss | None, weight: Vector | None) -> Terms:
    return Terms(loss or terms.loss, terms.weight if weight is None else weight)


def _excess(block: Block, b: Vector, terms: Terms, rows: Vector, x: Vector) -> Vector:
    t, error = block.residual_with_error(x, b)
    values = terms.evaluate(t - terms.escapes(t.size) * error)[0]
    above = values - terms.loss.lower_bound() + ROUNDING * terms.loss.rounding * np.abs(values)
    return np.where(rows != 0, terms.weighted(2 * above), 0.0)


def _plus_start_target(b: Vector, terms: Terms) -> Vector:
    target = terms.loss.start_target()
    return b if isinstance(target, float) and not target else b + target


def _images(block: Block, b: Vector, x: Vector, direction: Vector) -> tuple[float, Vector, Vector]:
    t, u = block.matvec(x, direction)
    t -= b
    return max_abs(u), t, u


def _gathered(block: Block, b: Vector, terms: Terms) -> list[tuple[Any, Vector, Terms]]:
    return [(block.to_array(), b, terms)]
