"""A, as row blocks and the engine that runs passes over them."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from solvers.arrays import Table, Vector, require_unmasked
from solvers.matrix import dense_kernels, sparse, term_kernels
from solvers.matrix.block import UNWEIGHTED, Block, merge_roots
from solvers.matrix.dense import DenseBlock, is_native
from solvers.matrix.engine import Deferred, Engine, Merge, Partitioned, Task, ThreadEngine

WORK_A_THREAD = 2**16  # entries; below this, waking a thread costs more than it saves
_CONVERTED_ENTRIES = 2**21  # in a block that is converted to float64 for each pass
_BLOCK_ENTRIES = 2**26
_SHARES, _ENTRIES_A_SHARE = 6, 2**20  # several blocks a thread even out a slow core


def is_dask(array: Any) -> bool:
    return hasattr(array, "__dask_graph__") and array.__dask_graph__() is not None


def as_block(array: Any) -> Block:
    require_unmasked("A", array)  # the chunks of a Dask array are first seen here
    if scipy.sparse.issparse(array):
        return sparse.SparseBlock.of(sparse.canonical(array))
    return DenseBlock(array)


def stack(blocks: Sequence[Block]) -> Block:
    arrays = [as_array(block) for block in blocks]
    if any(map(scipy.sparse.issparse, arrays)):
        return as_block(scipy.sparse.vstack(arrays, format="csr"))
    return DenseBlock(np.vstack(arrays))


def as_array(block: Block) -> Any:
    return block.csr() if isinstance(block, sparse.SparseBlock) else block.dense()


class Matrix:
    """Every read of A goes through `reduce` or `map_reduce`, which hand a task each block first."""

    def __init__(self, engine: Engine, blocks: Partitioned, sizes: Sequence[int], d: int) -> None:
        self.engine, self.blocks, self.sizes = engine, blocks, list(sizes)
        self.n, self.d = sum(sizes), d
        self.firsts = Partitioned([0, *itertools.accumulate(sizes)][:-1])
        self.passes = 0
        # The most roundings that a term of A'y, or of a Gram matrix, can pass through.
        self.sum_depth = min(max(sizes), term_kernels.RUN) + len(sizes) + 2
        self.gram_depth = max(sizes) + len(sizes) + 4

    @classmethod
    def of(cls, A: Any, threads: int) -> "Matrix":
        """Wrap a NumPy array or memory map, a SciPy sparse matrix or a Dask array."""
        n, d = A.shape
        if is_dask(A):
            from solvers.matrix.dask_engine import DaskEngine, split_rows

            engine, sizes = DaskEngine(), [size for size in A.chunks[0] if size]
            return cls(engine, engine.map(as_block, split_rows(A, sizes)), sizes, d)
        if scipy.sparse.issparse(A):
            csr = sparse.canonical(A)
            runs = _runs(n, csr.nnz + n, threads, _BLOCK_ENTRIES)
            blocks: list[Any] = [sparse.SparseBlock.of(csr, run) for run in runs]
        elif is_native(A) or A.size <= _CONVERTED_ENTRIES:
            runs = _runs(n, A.size, threads, _BLOCK_ENTRIES)
            blocks = [DenseBlock(A[run]) for run in runs]
        else:
            runs = _runs(n, A.size, threads, _CONVERTED_ENTRIES)
            blocks = [Deferred(DenseBlock, A[run]) for run in runs]
        matrix = cls(
            ThreadEngine(threads), Partitioned(blocks), [r.stop - r.start for r in runs], d
        )
        if not scipy.sparse.issparse(A):
            depth = dense_kernels.GRAM_DEPTH
            matrix.gram_depth = min(
                matrix.gram_depth, matrix.gram_depth // depth + depth + len(runs)
            )
        return matrix

    def split(self, vector: Any) -> Partitioned:
        """A vector with an entry for each row, cut to match the blocks. None stands for zeros."""
        if vector is None:
            return self.engine.map(np.zeros, Partitioned(self.sizes))
        if not isinstance(self.engine, ThreadEngine):
            from solvers.matrix.dask_engine import split_rows

            return self.engine.map(_as_floats, split_rows(vector, self.sizes))
        floats, runs = _as_floats(vector), zip(self.firsts.pieces, self.sizes, strict=True)
        return Partitioned([floats[first : first + size] for first, size in runs])

    def join(self, vector: Partitioned) -> Any:
        return self.engine.join(vector, self.sizes)

    def reduce(self, task: Task, *arguments: Any, merge: Merge = np.add) -> Any:
        self.passes += 1
        return self.engine.reduce(task, self.blocks, *arguments, merge=merge)

    def map_reduce(self, task: Task, *arguments: Any, merge: Merge, keep: int) -> tuple[Any, ...]:
        self.passes += 1
        return self.engine.map_reduce(task, self.blocks, *arguments, merge=merge, keep=keep)

    def matvec(self, x: Vector, offset: Partitioned | float = 0.0) -> tuple[float, Partitioned]:
        """The largest magnitude in Ax - offset, and that vector."""
        width, image = self.map_reduce(_multiply, x, offset, merge=np.maximum, keep=1)
        return float(width), image

    def gram(self, weight: Partitioned | Vector = UNWEIGHTED, basis: Table | None = None) -> Table:
        return self.reduce(Block.gram, weight, basis)

    def root(self, weight: Partitioned | Vector = UNWEIGHTED) -> Table:
        return self.reduce(Block.root, weight, merge=merge_roots)

    def squared_norms(self, transform: Table) -> tuple[float, Partitioned]:
        """The largest |a_i @ transform|^2, and all of them."""
        largest, norms = self.map_reduce(_squared_norms, transform, merge=np.maximum, keep=1)
        return float(largest), norms


def max_abs(vector: Vector) -> float:
    """max |vector|, without a temporary."""
    return max(vector.max(), -vector.min())


def _runs(n: int, entries: int, threads: int, limit: int) -> list[slice]:
    threads = max(1, min(threads, entries // WORK_A_THREAD))
    shares = min(_SHARES, max(1, entries // (threads * _ENTRIES_A_SHARE))) if threads > 1 else 1
    count = min(n, threads * max(shares, -(-entries // (limit * threads))))
    return [slice(n * k // count, n * (k + 1) // count) for k in range(count)]


def _as_floats(vector: Any) -> Vector:
    require_unmasked("b, sample_weight or the loss's data", vector)
    return np.ascontiguousarray(vector, dtype=float)


def _multiply(block: Block, x: Vector, offset: Vector | float) -> tuple[float, Vector]:
    image = block.matvec(x)[0]
    if isinstance(offset, np.ndarray):
        image -= offset
    return max_abs(image), image


def _squared_norms(block: Block, transform: Table) -> tuple[float, Vector]:
    norms = block.squared_norms(transform)
    return norms.max(), norms
