"""The rows near a fit, with the others merged by their sign (Portnoy and Koenker, 1997)."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from solvers.certificates import Linearization
from solvers.common import Table, Vector, stream
from solvers.linalg import Prepared
from solvers.losses.conjugate import conjugate
from solvers.matrix import Block, Matrix, Partitioned, Terms, each, stacked
from solvers.problem import Objective

Sides: TypeAlias = NDArray[np.int8]  # the sign that a row is taken to have, or 0 within the band
_Part: TypeAlias = tuple[Any, Vector, Vector]  # some rows of A, with their b and weights
_THINNEST = 1e-3  # of the mean |t| over all rows
_TIED = 1e-6  # of the mean |t|
_PROBES = 20_000  # scores from which the band's edge is read


@dataclass(frozen=True)
class Band:
    """The objective of the band's rows, and of the mean row on each side of it.

    By Jensen's inequality it is nowhere above h. It equals h where no merged row has crossed over.
    """

    problem: Prepared
    sides: Partitioned
    objective: Objective
    counts: list[int]  # of the band's rows in each block

    @staticmethod
    def of(problem: Prepared, sides: Partitioned) -> "Band":
        objective = problem.objective
        parts, sums = problem.matrix.reduce(
            _split, objective.b, objective.terms, sides, merge=each(list.__add__, np.add)
        )
        weights = sums[:, -1]
        means = sums / np.where(weights > 0, weights, 1.0)[:, None]
        merged = (means[:, :-2], means[:, -2], weights)
        counts = [b.size for _, b, _ in parts]
        return Band(problem, sides, _joined(problem, [*parts, merged]), counts)

    def width(self, x: Vector) -> float:
        """The mean weighted |t| of the band's own rows, with a floor in case all are ties."""
        matrix = self.objective.matrix
        sizes = np.abs(matrix.matvec(x, self.objective.b).to_array())
        sizes *= matrix.engine.join(self.objective.weights(), matrix.sizes)
        return float(
            max(sizes[:-2].sum() / matrix.n, _THINNEST * sizes.sum() / self.problem.matrix.n)
        )

    def lifted(self, model: Linearization) -> Linearization:
        """On all rows: each merged one takes its mean row's y, which keeps A'Wy as it is."""
        join, sizes = self.objective.matrix.engine.join, self.objective.matrix.sizes
        y, target, curvature = (join(part, sizes) for part in model[:3])
        return Linearization(
            self._spread(y, y[-2:]),
            self._spread(target, np.zeros(2)),
            self._spread(curvature, np.zeros(2)),
            model.factor,
        )

    def _spread(self, values: Vector, outside: Vector) -> Partitioned:
        pieces = Partitioned(np.split(values, np.cumsum(self.counts))[:-1])
        return self.problem.matrix.engine.defer(_scattered, self.sides, pieces, outside)

    def checked(self, x: Vector) -> tuple[float, float, int, Partitioned]:
        """h(x), a bound on what merging hides of it, the number of rows that have crossed over,
        and the sides with those rows in the band."""
        objective = self.problem.objective
        sums, sides = self.problem.matrix.map_reduce(
            _crossed, objective.b, objective.terms, self.sides, x, merge=np.add, keep=1
        )
        value = sums[0] + objective.penalty.value(x)
        return float(value), float(sums[1]), int(sums[2]), sides


def sample(problem: Prepared, leverage: Partitioned, rows: int) -> Objective:
    """About this many rows, weighted to stand for all. A row of high leverage is not missed."""
    matrix, objective = problem.matrix, problem.objective
    total = matrix.engine.reduce(_total_influence, objective.terms, leverage)
    rates = (rows / total, rows / problem.space.rank)
    arguments = (objective.b, objective.terms, leverage, matrix.firsts, rates, problem.seed)
    return _joined(problem, matrix.reduce(_sampled, *arguments, merge=list.__add__))


def sides_at(problem: Prepared, leverage: Partitioned, x: Vector, share: float) -> Partitioned:
    """Put in the band this share of the rows: those that the least move of x takes across."""
    matrix, objective = problem.matrix, problem.objective
    arguments = (objective.b, objective.terms, leverage, x, 1 + matrix.n // _PROBES)
    probes, scores = matrix.map_reduce(_scores, *arguments, merge=np.append, keep=1)
    place = int(share * probes.size)
    edge = np.partition(probes, place)[place] if probes.size else np.inf
    return matrix.engine.map(_sides, objective.terms, scores, edge)


def _joined(problem: Prepared, parts: list[_Part]) -> Objective:
    tables, b, weights = zip(*parts, strict=True)
    matrix = Matrix.of(stacked(tables), problem.matrix.engine.threads)
    joined = Objective.of(
        matrix, np.concatenate(b), problem.objective.loss, np.concatenate(weights)
    )
    joined.penalty = problem.objective.penalty
    return joined


def _part(block: Block, b: Vector, terms: Terms, chosen: NDArray[np.bool_]) -> _Part:
    rows = np.flatnonzero(chosen)
    return block.rows(rows).to_array(), b[rows], terms.rows(rows).weighted(np.ones(rows.size))


def _total_influence(terms: Terms, leverage: Vector) -> float:
    return terms.weighted(np.sqrt(np.abs(leverage))).sum()


def _sampled(
    block: Block,
    b: Vector,
    terms: Terms,
    leverage: Vector,
    first: int,
    rates: tuple[float, float],
    seed: int,
) -> list[_Part]:
    chances = terms.weighted(
        np.maximum(rates[0] * np.sqrt(np.abs(leverage)), rates[1] / 2 * leverage)
    )
    chosen = stream(seed, first).random(b.size) < chances
    rows, offsets, weights = _part(block, b, terms, chosen)
    return [(rows, offsets, weights / np.minimum(chances[chosen], 1.0))]


def _knee(terms: Terms) -> float:
    return tails.knee if (tails := terms.loss.linear_tails()) else 0.0


def _scores(
    block: Block, b: Vector, terms: Terms, leverage: Vector, x: Vector, stride: int
) -> tuple[Vector, Vector]:
    t = terms.masked(block.residual(x, b))
    if knee := _knee(terms):
        t -= np.clip(t, -knee, knee)
    sizes = np.abs(t)
    t[sizes <= _TIED * sizes.mean()] = 0.0  # or noise would leave whole groups of ties out
    scores = t / np.sqrt(np.maximum(leverage, np.finfo(float).tiny))
    probes = np.abs(scores[::stride])
    return terms.rows(slice(None, None, stride)).counted(probes), scores


def _sides(terms: Terms, scores: Vector, edge: float) -> Sides:
    sides = (scores > edge).view(np.int8) - (scores < -edge).view(np.int8)
    if terms.weight.size:
        sides[terms.weight == 0] = 1  # where they add nothing
    return sides


def _split(block: Block, b: Vector, terms: Terms, sides: Sides) -> tuple[list[_Part], Table]:
    sums = np.empty((2, block.shape[1] + 2))
    for row, side in zip(sums, (-1, 1), strict=True):
        weights = terms.weighted((sides == side).astype(float))
        row[:-2], row[-2], row[-1] = block.rmatvec(weights), weights.dot(b), weights.sum()
    return [_part(block, b, terms, sides == 0)], sums


def _scattered(sides: Sides, inside: Vector, outside: Vector) -> Vector:
    values = outside.take(sides > 0)
    values[sides == 0] = inside
    return values


def _crossed(
    block: Block, b: Vector, terms: Terms, sides: Sides, x: Vector
) -> tuple[Vector, Sides]:
    t, knee = terms.masked(block.residual(x, b)), _knee(terms)
    value = sum(part.weighted(terms.loss.value(t[run])).sum() for run, part in terms.runs(t.size))
    crossed = (sides * t < knee) & (sides != 0)
    rows = np.flatnonzero(terms.masked(crossed))
    low, high = conjugate(terms.loss).slopes
    hidden = (high - low) * terms.rows(rows).weighted(knee - sides[rows] * t[rows]).sum()
    sides = sides.copy()
    sides[rows] = 0
    return np.array([value, hidden, rows.size]), sides
