"""One pass that is made at many points, where its arguments would cost more than its sums."""

from typing import Any

import numpy as np

from solvers.common import Vector
from solvers.matrix.dense import DenseBlock
from solvers.matrix.dense_kernels import fused_derivatives
from solvers.matrix.engine import Partitioned
from solvers.matrix.matrix import Matrix
from solvers.matrix.term_kernels import MAX_SLOPE, SUM_SLOTS
from solvers.matrix.terms import NO_HESSIAN, UNWEIGHTED, Derivatives
from solvers.matrix.workers import run_all


def is_repeatable(matrix: Matrix) -> bool:
    """Whether the kernels can read every block, in this process and as it lies."""
    return set(map(type, matrix.blocks.pieces)) == {DenseBlock}


class RepeatedPass:
    """The derivatives of a compiled loss, with the Hessian of all rows."""

    def __init__(self, matrix: Matrix, b: Partitioned, terms: Partitioned) -> None:
        self._matrix, self._x, d = matrix, np.empty(matrix.d), matrix.d
        self._parts = np.empty((len(matrix.sizes), SUM_SLOTS + d + d * d))
        all_rows, unasked = (0, UNWEIGHTED, 1.0, UNWEIGHTED), (UNWEIGHTED, NO_HESSIAN)
        self._calls: list[tuple[Any, ...]] = []
        for k, block in enumerate(matrix.blocks.pieces):
            rows, outputs = terms.pieces[k], self._unpacked(self._parts[k])
            given = (block.array, b.pieces[k], rows.weight, *rows.loss.fused(), self._x)
            self._calls.append((*given, *all_rows, *outputs, *unasked))

    def at(self, x: Vector) -> Derivatives:
        self._matrix.begin_pass()
        self._x[:], parts = x, self._parts
        parts.fill(0.0)
        if len(self._calls) == 1:
            fused_derivatives(*self._calls[0])
            return self._unpacked(parts[0].copy())
        run_all(fused_derivatives, self._calls, self._matrix.engine.threads)
        total = parts.sum(axis=0)
        total[MAX_SLOPE:SUM_SLOTS] = parts[:, MAX_SLOPE:SUM_SLOTS].max(axis=0)
        return self._unpacked(total)

    def _unpacked(self, row: Vector) -> Derivatives:
        d = self._x.size
        return row[:SUM_SLOTS], row[SUM_SLOTS : SUM_SLOTS + d], row[SUM_SLOTS + d :].reshape(d, d)
