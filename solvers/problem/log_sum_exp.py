"""h(x) = temperature * log sum_i w_i e^(t_i / temperature), from the passes for a sum."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.common import Vector
from solvers.losses.log_sum_exp import LogSumExp, Shifted
from solvers.matrix import ALL_ROWS, Block, Partitioned, RowVector, Sampling, Terms, each, precise
from solvers.problem.objective import Objective
from solvers.problem.point import Point
from solvers.problem.subsample import of_parts

_MANY_ROWS, _FEW = 20_000, 1 / 3
_MARGIN = 60  # temperatures below the top: a stage moves a residual by a few of the last stage's
_WARM = 8  # the residuals' range over a temperature at which Newton's method needs no path


@dataclass
class LogSumExpObjective(Objective):
    loss: LogSumExp

    is_sum = by_rows = False

    def _terms_below(self, top: float) -> Objective:
        return self.as_sum(Shifted(self.loss, top))

    def _accurate_sums(self, x: Vector) -> precise.Sums:
        matrix, inner = self.matrix, self._terms_below(self._top(*self._extremes(x)))
        gradient, sizes, total, squares, largest = matrix.reduce(
            precise.of_exponentials, self.b, inner.terms, x, merge=precise.MERGE
        )
        sizes += (inner.loss.rounding + len(matrix.sizes)) * np.abs(gradient)  # from the total
        squares /= np.float64(total) * self.loss.temperature  # the total may have underflowed
        return precise.Sums(gradient / total, sizes / total, 1.0, squares, largest)

    def _extremes(self, x: Vector) -> tuple[float, float]:
        return self.matrix.reduce(_extremes_at, self.b, self.terms, x, merge=each(min, max))

    def _top(self, low: float, high: float) -> float:
        return float(max(high, -low) if self.loss.two_sided else high)

    def _loss_at(self, x: Vector, sampling: Sampling | None, basis: Any, measure: bool) -> Point:
        """One pass finds the top residual, and another sums the terms relative to it."""
        top = self._top(*self._extremes(x))
        terms = self._terms_below(top).evaluate(x, sampling and ALL_ROWS, basis, measure)
        return self._logarithm(terms, top, basis)

    def evaluate_by_row(self, x: Vector, measure: bool = False) -> Point:
        """The curvatures are those of the Hessian's first term, which is diagonal."""
        top = self._top(*self._extremes(x))
        terms = self._terms_below(top).evaluate_by_row(x, measure)
        assert terms.curvatures is not None
        point, temperature = self._logarithm(terms, top, None), self.loss.temperature
        s, mean = (
            (terms.curvatures * (1 / (np.float64(terms.value) * temperature))).stored(),
            point.gradient,
        )

        def product(v: Vector) -> Vector:
            return self.matrix.gram_matvec(s, v) - mean * (mean @ v / temperature)

        return self.penalty.added_to(point._replace(curvatures=s, product=product), None)

    def mean_move(self, size: float) -> float:
        return size / math.sqrt(self.loss.temperature)

    def _logarithm(self, terms: Point, top: float, basis: Any) -> Point:
        temperature = self.loss.temperature
        total = np.float64(terms.value)
        gradient, hessian, sizes = terms.gradient / total, None, None
        if terms.hessian is not None:
            mean = gradient if basis is None else gradient @ basis
            moments = terms.hessian / (total * temperature)
            hessian, sizes = moments - np.outer(mean, mean / temperature), moments.diagonal()
        value = float(top + temperature * np.log(total))
        return terms._replace(
            value=value if math.isfinite(value) else math.inf,
            gradient=gradient,
            hessian=hessian,
            hessian_sizes=sizes,
            slope_norm=float(terms.slope_norm / total),
            slope_sum=1.0,
            curvature_sum=1 / temperature,
            curvature_max=float(terms.curvature_max / (total * temperature)),
        )

    def along(self, residuals: Partitioned, image: Partitioned, length: float) -> Vector:
        ends = (self.terms, residuals, image, length)
        top = self._top(*self.matrix.engine.reduce(_extremes_along, *ends, merge=each(min, max)))
        total, first, second = self._terms_below(top).along(residuals, image, length)
        mean, temperature = first / total, self.loss.temperature
        variance = max(second / total - mean * mean, 0.0)
        return np.array([top + temperature * np.log(total), mean, variance / temperature])

    def excess(self, rows: RowVector, x: Vector) -> RowVector:
        """From log(1 + s) <= s, for s the ratio of these rows' terms to those of the others."""
        rest = self.without_penalty().without_rows(rows)
        if rest is None:
            return rows * math.inf
        level = rest.evaluate(x, None).value
        return self._terms_below(level).excess(rows, x) * self.loss.temperature

    def smoothed(self, factor: float) -> Objective:
        return replace(self, loss=LogSumExp(factor * self.loss.temperature, self.loss.two_sided))

    def on_rows_that_matter(self, x: Vector) -> Objective | None:
        if self.matrix.n < _MANY_ROWS:
            return None
        least = self._top(*self._extremes(x)) - _MARGIN * self.loss.temperature
        parts = self.matrix.reduce(_near_the_top, self.b, self.terms, x, least, merge=list.__add__)
        return None if None in parts else of_parts(self, [part for part in parts if part[1].size])

    def smoothing_needed(self, x: Vector) -> float:
        low, high = self._extremes(x)
        extent = max(high, -low) if self.loss.two_sided else high - low
        return float(extent) / _WARM / self.loss.temperature


def _near_the_top(block: Block, b: Vector, terms: Terms, x: Vector, least: float) -> list[Any]:
    """[None] if that is too many rows to be worth a copy."""
    t = block.residual(x, b)
    rows = np.flatnonzero((np.abs(t) if getattr(terms.loss, "two_sided", False) else t) >= least)
    if rows.size > _FEW * b.size:
        return [None]
    part = terms.rows(rows)
    return [(block.rows(rows), b[rows], Terms(part.loss, part.weighted(np.ones(rows.size))))]


def _extremes(terms: Terms, t: Vector) -> tuple[float, float]:
    counted = terms.counted(t)
    return counted.min(initial=math.inf), counted.max(initial=-math.inf)


def _extremes_at(block: Block, b: Vector, terms: Terms, x: Vector) -> tuple[float, float]:
    return _extremes(terms, block.residual(x, b))


def _extremes_along(terms: Terms, t: Vector, u: Vector, length: float) -> tuple[float, float]:
    moved = length * u
    moved += t
    return _extremes(terms, moved)
