"""A, as row blocks and the engine that runs passes over them."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from solvers.common import Indices, Table, Vector, require_unmasked
from solvers.matrix import kinds
from solvers.matrix.beside import Beside
from solvers.matrix.block import UNWEIGHTED, Block, merge_roots
from solvers.matrix.columns import on_columns
from solvers.matrix.engine import Engine, Merge, Partitioned, Task, ThreadEngine
from solvers.matrix.kinds import as_block, kind_of, scaled_block
from solvers.matrix.rows import RowLayout, RowVector, with_max_abs

# Rescoring some rows means copying them, which pays only below this share of all rows.
_FEW_LONG_ROWS, _FEW_SHORT_ROWS, _LONG_ROW = 1 / 3, 1 / 8, 32


def is_dask(array: Any) -> bool:
    return hasattr(array, "__dask_graph__") and array.__dask_graph__() is not None


class Matrix(RowLayout):
    """Every read of A goes through `reduce` or `map_reduce`, which hand a task each block first."""

    def __init__(
        self,
        engine: Engine,
        blocks: Partitioned,
        sizes: Sequence[int],
        d: int,
        kind: type[Block] | None = None,
    ) -> None:
        super().__init__(engine, sizes)
        self.blocks, self.d = blocks, d
        self.passes = 0
        self.row_depth = d  # the most terms in an entry of Ax
        self.before_pass: Callable[[], None] | None = None  # it may raise, to end a solve
        self.entries: int | None = None  # that it stores, where that is known without a pass
        # The most roundings that a term of A'y, or of a Gram matrix, can pass through: within its
        # block, in merging the blocks, and in forming the term.
        possible, rows = [kind] if kind else kinds.KINDS, max(sizes)
        self.sum_depth = max(each.sum_depth(rows, d) for each in possible) + len(sizes) + 2
        self.gram_depth = max(each.gram_depth(rows, d) for each in possible) + len(sizes) + 4

    @classmethod
    def of(cls, A: Any, threads: int) -> "Matrix":
        """Wrap one of the `kinds`, or a Dask array of them."""
        if is_dask(A):
            from solvers.matrix.dask_engine import DaskEngine, split_rows

            engine, sizes = DaskEngine(), [size for size in A.chunks[0] if size]
            return cls(engine, engine.map(as_block, split_rows(A, sizes)), sizes, A.shape[1])
        kind = kind_of(A)
        runs, blocks = kind.partition(A, threads)
        sizes = [run.stop - run.start for run in runs]
        matrix = cls(ThreadEngine(threads), Partitioned(blocks), sizes, A.shape[1], kind)
        counts = zip(blocks, sizes, strict=True)
        matrix.entries = sum(getattr(block, "entries", rows * matrix.d) for block, rows in counts)
        matrix.row_depth = max(getattr(block, "longest_row", matrix.d) for block in blocks)
        return matrix

    def split(self, vector: Any) -> RowVector:
        """A vector with an entry for each row, cut to match the blocks. None stands for zeros."""
        if vector is None:
            return RowVector(self, self.engine.map(np.zeros, Partitioned(self.sizes)))
        if not isinstance(self.engine, ThreadEngine):
            from solvers.matrix.dask_engine import split_rows

            return RowVector(self, self.engine.map(_as_floats, split_rows(vector, self.sizes)))
        floats, runs = _as_floats(vector), zip(self.firsts.pieces, self.sizes, strict=True)
        return RowVector(self, Partitioned([floats[first : first + size] for first, size in runs]))

    def begin_pass(self) -> None:
        if self.before_pass:
            self.before_pass()
        self.passes += 1

    def reduce(self, task: Task, *arguments: Any, merge: Merge = np.add) -> Any:
        self.begin_pass()
        return self.engine.reduce(task, self.blocks, *arguments, merge=merge)

    def map_reduce(self, task: Task, *arguments: Any, merge: Merge, keep: int) -> tuple[Any, ...]:
        self.begin_pass()
        return self.engine.map_reduce(task, self.blocks, *arguments, merge=merge, keep=keep)

    def row_vector(self, task: Task, *arguments: Any) -> RowVector:
        """One pass, whose task returns a number for each row."""
        largest, pieces = self.map_reduce(_with_largest, task, *arguments, merge=np.maximum, keep=1)
        return RowVector(self, pieces, float(largest))

    def matvec(self, x: Vector, offset: RowVector | None = None) -> RowVector:
        """Ax - offset."""
        return self.row_vector(_matvec, x, offset)

    def rmatvec(self, y: RowVector) -> Vector:
        """A'y."""
        return self.reduce(_call, "rmatvec", y)

    def gram_matvec(self, weight: RowVector, v: Vector) -> Vector:
        """A' diag(weight) A v, in one pass."""
        return self.reduce(_call, "gram_matvec", weight, v)

    def gram_diagonal(self, weight: RowVector) -> Vector:
        return self.reduce(_call, "gram_diagonal", weight)

    def column_counts(self) -> Vector:
        return self.reduce(_call, "column_counts")

    def column(self, j: int) -> RowVector:
        return RowVector(self, self.engine.defer(_call, self.blocks, "column", j)).stored()

    def gram(self, weight: Partitioned | Vector = UNWEIGHTED, basis: Table | None = None) -> Table:
        """A' diag(weight) A; see `Block.gram`."""
        return self.reduce(Block.gram, weight, basis)

    def root(self, weight: Partitioned | Vector = UNWEIGHTED) -> Table:
        """A short R with R'R = A' diag(weight) A."""
        return self.reduce(Block.root, weight, merge=merge_roots)

    def row_norms(self, scales: Vector) -> RowVector:
        """The 2-norm of each row of A diag(scales)."""
        return self.row_vector(_call, "row_sizes", scales * scales).apply(np.sqrt).stored()

    def scaled(self, factors: Partitioned) -> "Matrix":
        """diag(factors) A. Its blocks are made afresh for each pass, so A is not held twice."""
        other = copy.copy(self)
        other.blocks = self.engine.defer(scaled_block, self.blocks, factors)
        other.before_pass = self.begin_pass
        return other

    def on_columns(self, columns: Indices, zeros: int = 0) -> "Matrix":
        """A copy of these columns, with so many columns of zeros after them."""
        blocks = self.engine.map(on_columns, self.blocks, columns, zeros)
        return self._of_blocks(blocks, self.sizes, columns.size + zeros)

    def above(self, rows: Table) -> "Matrix":
        """With these rows below its own, in a block of their own."""
        more = self.engine.map(as_block, Partitioned([rows]))
        blocks = Partitioned([*self.blocks.pieces, *more.pieces])
        return self._of_blocks(blocks, [*self.sizes, len(rows)], self.d)

    def beside(self, column: RowVector) -> "Matrix":
        """With one more column, and without a copy."""
        return self._of_blocks(self.engine.map(Beside, self.blocks, column), self.sizes, self.d + 1)

    def _of_blocks(self, blocks: Partitioned, sizes: Sequence[int], d: int) -> "Matrix":
        """Its passes count as passes over this matrix."""
        other = Matrix(self.engine, blocks, sizes, d)
        if all(isinstance(block, Block) for block in blocks.pieces):
            other.entries = sum(block.entries for block in blocks.pieces)
            other.row_depth = max(block.longest_row for block in blocks.pieces)
        other.before_pass = self.begin_pass
        return other

    def squared_norms(self, transform: Table) -> RowVector:
        """|a_i @ transform|^2 for each row."""
        return self.row_vector(_call, "squared_norms", transform)

    def squared_norms_above(
        self, level: float, transform: Table, earlier: RowVector, growth: float
    ) -> RowVector:
        """Upper bounds on `squared_norms`, exact above a level, if none has outgrown `earlier`
        by more than the factor `growth`."""
        return self.row_vector(_squared_norms_above, level, transform, earlier, growth)


def _as_floats(vector: Any) -> Vector:
    require_unmasked("b, sample_weight or the loss's data", vector)
    return np.ascontiguousarray(vector, dtype=float)


def _call(block: Block, method: str, *arguments: Any) -> Any:
    return getattr(block, method)(*arguments)


def _with_largest(block: Block, task: Task, *arguments: Any) -> tuple[float, Vector]:
    return with_max_abs(task(block, *arguments))


def _matvec(block: Block, x: Vector, offset: Vector | None) -> Vector:
    return block.matvec(x)[0] if offset is None else block.residual(x, offset)


def _squared_norms_above(
    block: Block, level: float, transform: Table, earlier: Vector, growth: float
) -> Vector:
    doubtful = earlier > level / growth
    few = _FEW_LONG_ROWS if block.shape[1] > _LONG_ROW else _FEW_SHORT_ROWS
    if np.count_nonzero(doubtful) > few * earlier.size:
        return block.squared_norms(transform)
    bounds = earlier * growth
    for rows, part in block.picked(np.flatnonzero(doubtful)):
        bounds[rows] = part.squared_norms(transform)
    return bounds
