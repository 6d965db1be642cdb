"""Vectors with an entry for each row of A, wherever those rows live."""

import itertools
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from solvers.common import Indices, Vector, max_abs
from solvers.matrix.engine import Engine, Partitioned


class RowLayout:
    """How n rows are cut into blocks, and the engine that works on them."""

    def __init__(self, engine: Engine, sizes: Sequence[int]) -> None:
        self.engine, self.sizes, self.n = engine, list(sizes), sum(sizes)
        self.firsts = Partitioned([0, *itertools.accumulate(sizes)][:-1])

    def full(self, value: float) -> "RowVector":
        return RowVector(self, self.engine.defer(np.full, Partitioned(self.sizes), value))


class RowVector(Partitioned):
    """Arithmetic is put off, and done again for each use, so it holds no memory until `stored`.

    A task that is given a RowVector receives its block's piece.
    """

    def __init__(
        self, layout: RowLayout, pieces: Partitioned, largest: float | None = None
    ) -> None:
        self.layout, self.pieces, self._largest = layout, pieces.pieces, largest

    def apply(self, function: Callable[..., Vector], *others: Any) -> "RowVector":
        return RowVector(self.layout, self.layout.engine.defer(function, self, *others))

    def __add__(self, other: "RowVector | float") -> "RowVector":
        return self.apply(operator.add, other)

    def __mul__(self, other: "RowVector | float") -> "RowVector":
        return self.apply(operator.mul, other)

    def __abs__(self) -> "RowVector":
        return self.apply(np.abs)

    def plus_at(self, rows: Indices, amounts: Vector) -> "RowVector":
        return self.apply(_plus_at, self.layout.firsts, rows, amounts)

    def stored(self) -> "RowVector":
        largest, pieces = self.layout.engine.map_reduce(with_max_abs, self, merge=max, keep=1)
        return RowVector(self.layout, pieces, float(largest))

    def sum(self) -> float:
        return float(self.layout.engine.reduce(np.sum, self))

    def dot(self, other: "RowVector") -> float:
        return float(self.layout.engine.reduce(np.dot, self, other))

    def max_abs(self) -> float:
        if self._largest is None:
            self._largest = float(self.layout.engine.reduce(max_abs, self, merge=max))
        return self._largest

    def argmax_abs(self) -> int:
        return self.layout.engine.reduce(_argmax_abs, self, self.layout.firsts, merge=max)[1]

    def entry(self, row: int) -> float:
        return self.dot(self.layout.full(0.0).plus_at(np.array([row]), np.ones(1)))

    def to_array(self) -> Any:
        """A NumPy array, or a Dask array if A is one."""
        return self.layout.engine.join(self, self.layout.sizes)


def with_max_abs(piece: Vector) -> tuple[float, Vector]:
    return max_abs(piece), piece


def _plus_at(piece: Vector, first: int, rows: Indices, amounts: Vector) -> Vector:
    total, here = piece.copy(), (first <= rows) & (rows < first + piece.size)
    total[rows[here] - first] += amounts[here]
    return total


def _argmax_abs(piece: Vector, first: int) -> tuple[float, int]:
    row = int(np.abs(piece).argmax())
    return abs(piece[row]), first + row
