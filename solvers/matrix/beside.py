"""A block with one more column, without a copy of it."""

from typing import Any, Self

import numpy as np

from solvers.common import Indices, Table, Vector
from solvers.matrix.block import Block


class Beside(Block):
    """[A b]. Its Gram matrix and row norms use the kernels of A's own kind."""

    def __init__(self, block: Block, column: Vector) -> None:
        self.block, self.last = block, column
        self.shape = block.shape[0], block.shape[1] + 1

    @classmethod
    def accepts(cls, array: Any) -> bool:
        return False

    @classmethod
    def of(cls, array: Any) -> Self:
        raise TypeError("it is made from a block and a column")

    @property
    def entries(self) -> int:
        return self.block.entries + self.last.size

    def rows(self, chosen: slice | Indices) -> "Beside":
        return Beside(self.block.rows(chosen), self.last[chosen])

    def dense(self) -> Table:
        return np.column_stack([self.block.dense(), self.last])

    def matvec(self, *vectors: Vector) -> Table:
        images = self.block.matvec(*(x[:-1] for x in vectors))
        return images + np.outer([x[-1] for x in vectors], self.last)

    def rmatvec(self, y: Vector) -> Vector:
        return np.append(self.block.rmatvec(y), self.last @ y)

    def matmat(self, X: Table) -> Table:
        return self.block.matmat(X[:-1]) + np.outer(self.last, X[-1])

    def column_sizes(self) -> tuple[Vector, Vector]:
        squares, maxima = self.block.column_sizes()
        return np.append(squares, self.last @ self.last), np.append(maxima, abs(self.last).max())

    def _gram(self, weight: Vector) -> Table:
        gram = np.pad(self.block.gram(weight), (0, 1))
        gram[-1] = gram[:, -1] = self.rmatvec(weight * self.last if weight.size else self.last)
        return gram

    def _triangular_norms(self, upper: Table) -> Vector:
        leading, last = map(np.ascontiguousarray, (upper[:-1, :-1], upper[:, -1]))
        return self.block.squared_norms(leading) + self.matvec(last)[0] ** 2
