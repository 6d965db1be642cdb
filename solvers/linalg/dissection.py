"""Nested dissection, by the level sets of breadth-first searches (George and Liu, 1978)."""

from typing import Any

import numpy as np

from solvers.common import Indices
from solvers.compiled.jit import InIndex, helper, kernel
from solvers.matrix import OutIndex

_SMALL = 8  # nodes, in a piece that is not cut further
_PLACED = -1


def dissection_order(graph: Any) -> Indices:
    """Each separator comes after the pieces that it separates. `graph` is symmetric, and in CSR."""
    order = np.empty(graph.shape[0], np.int32)
    _dissect(graph.indptr.astype(np.int32), graph.indices.astype(np.int32), order)
    return order.astype(np.intp)


@helper
def _search(starts: InIndex, columns: InIndex, root: int, mark: int, work: Any) -> int:
    """Queue the root's piece by levels, and return its size. Each node in it gets the mark."""
    marks, levels, queue = work[0], work[1], work[2]
    queue[0], marks[root], levels[root], head, size = root, mark, 0, 0, 1
    while head < size:
        node, head = queue[head], head + 1
        for other in columns[starts[node] : starts[node + 1]]:
            if _PLACED < marks[other] < mark:
                queue[size], marks[other], levels[other] = other, mark, levels[node] + 1
                size += 1
    return size


@kernel
def _dissect(starts: InIndex, columns: InIndex, order: OutIndex) -> None:
    """Each round cuts every piece at its median level from a far node."""
    work, left, mark = np.zeros((3, order.size), np.int32), order.size, 0
    marks, levels, queue = work[0], work[1], work[2]
    while left:
        mark += 2
        for root in range(order.size):
            if not _PLACED < marks[root] < mark:
                continue
            size = _search(starts, columns, root, mark, work)
            _search(starts, columns, queue[size - 1], mark + 1, work)
            middle, last = levels[queue[size // 2]], levels[queue[size - 1]]
            for node in queue[:size]:
                separates = size <= _SMALL or levels[node] == middle == last
                if levels[node] == middle:
                    for other in columns[starts[node] : starts[node + 1]]:
                        separates |= marks[other] > mark and levels[other] > middle
                if separates:
                    left -= 1
                    order[left], marks[node] = node, _PLACED
