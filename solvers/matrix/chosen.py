"""Choosing a few rows of A to bring to the client."""

import functools
from dataclasses import dataclass

import numpy as np

from solvers.common import Indices, Table, Vector
from solvers.matrix.block import Block
from solvers.matrix.engine import Merge, Partitioned, each
from solvers.matrix.matrix import Matrix

_POOL_PER_DRAW = 25  # candidates; more would not change the draw's quality
_SAMPLE_FIRST = 64  # times the count: from this length, a sample saves more than it costs


@dataclass(frozen=True)
class ChosenRows:
    """Rows with their numbers in A, the scores that chose them, and a value for each."""

    numbers: Indices
    scores: Vector
    rows: Table
    values: Vector

    @staticmethod
    def of(
        block: Block, first: int, local: Indices, scores: Vector, values: Vector | None = None
    ) -> "ChosenRows":
        rows = block.rows(local).dense()
        return ChosenRows(local + first, scores, rows, scores if values is None else values)

    def __len__(self) -> int:
        return self.numbers.size

    def __getitem__(self, which: np.ndarray) -> "ChosenRows":
        return ChosenRows(*(part[which] for part in vars(self).values()))

    def __add__(self, other: "ChosenRows") -> "ChosenRows":
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return ChosenRows(*map(np.concatenate, pairs))

    def without(self, other: "ChosenRows") -> "ChosenRows":
        held = set(other.numbers.tolist())  # on so few, `np.isin` costs several times as much
        return self[np.array([number not in held for number in self.numbers.tolist()], bool)]


def keep_top(count: int) -> Merge:
    return functools.partial(_keep_top, count)


def _keep_top(count: int, left: ChosenRows, right: ChosenRows) -> ChosenRows:
    both = left + right
    return both[top_indices(both.scores, count)]


def high_scorers(matrix: Matrix, scores: Partitioned, count: int, above: float) -> ChosenRows:
    """About `count` rows that score above a level: half the highest, half drawn by their scores.

    The highest alone are often near-copies of one another, and pin down too few directions.
    """
    given = (matrix.blocks, matrix.firsts, scores, count // 2, matrix.n, above)
    merge = each(keep_top(count // 2), ChosenRows.__add__)
    top, drawn = matrix.engine.reduce(_scorers, *given, merge=merge)
    return top + drawn.without(top)


def _scorers(
    block: Block, first: int, scores: Vector, count: int, n: int, above: float
) -> tuple[ChosenRows, ...]:
    top, draws = top_indices(scores, count, above), -(-count * scores.size // n)
    stride = 1 + scores.size // (_POOL_PER_DRAW * draws)  # thinning keeps the draw cheap
    pool = stride * np.flatnonzero(scores[::stride] > above)
    if pool.size > draws:
        totals = np.cumsum(scores[pool])
        pool = pool[np.searchsorted(totals, (np.arange(draws) + 0.5) * (totals[-1] / draws))]
        pool = pool[np.append(True, pool[1:] > pool[:-1])]
    return tuple(ChosenRows.of(block, first, rows, scores[rows]) for rows in (top, pool))


def top_indices(scores: Vector, count: int, above: float = -np.inf) -> Indices:
    """Where the `count` highest scores above a level are, in order of position."""
    if scores.size > _SAMPLE_FIRST * count:
        # A sample's top scores bound the threshold, which spares partitioning the whole vector.
        sample = scores[:: int((scores.size / count) ** 0.5)]
        above = max(above, np.nextafter(np.partition(sample, -count)[-count], -np.inf))
    candidates = np.flatnonzero(scores > above)
    if candidates.size <= count:
        return candidates
    return np.sort(candidates[np.argpartition(scores[candidates], -count)[-count:]])


def worst_in_runs(scores: Vector, count: int, above: float) -> Indices:
    """The worst row of each of about `count` runs, if it is above a level.

    On gridded data the very worst rows are neighbours, and would teach the LP only one thing.
    """
    size = max(1, scores.size // count)
    whole = scores.size - scores.size % size
    rows = scores[:whole].reshape(-1, size).argmax(axis=1) + np.arange(0, whole, size)
    if whole < scores.size:
        rows = np.append(rows, whole + scores[whole:].argmax())
    return rows[scores[rows] > above]


def worst_residuals(
    matrix: Matrix, x: Vector, b: Partitioned, count: int, above: float
) -> ChosenRows:
    """Up to `count` rows with |Ax - b| above a level, with their b as values.

    Each is signed so that its residual is positive, and a negated row i has the number ~i.
    """
    return matrix.reduce(_worst_residuals, b, matrix.firsts, x, count, above, merge=keep_top(count))


def _worst_residuals(
    block: Block, b: Vector, first: int, x: Vector, count: int, above: float
) -> ChosenRows:
    t = block.residual(x, b)
    local = worst_in_runs(np.abs(t), count, above)
    chosen, signs = (
        ChosenRows.of(block, first, local, np.abs(t[local])),
        np.where(t[local] < 0, -1, 1),
    )
    numbers = np.where(signs < 0, ~chosen.numbers, chosen.numbers)
    return ChosenRows(numbers, chosen.scores, signs[:, None] * chosen.rows, signs * b[local])
