"""A block with only some of its columns."""

import numpy as np
import scipy.sparse

from solvers.common import Indices
from solvers.compiled.jit import In, InIndex, Out, kernel
from solvers.matrix.block import Block
from solvers.matrix.kinds import as_block
from solvers.matrix.peeling import OutIndex
from solvers.matrix.sparse import SparseBlock


def on_columns(block: Block, columns: Indices, zeros: int) -> Block:
    """A copy of these, which are in order, with so many columns of zeros after them."""
    if not isinstance(block, SparseBlock):
        rows = block.to_array()
        if not scipy.sparse.issparse(rows):
            rows = rows.take(columns, axis=1)
            return as_block(np.pad(rows, ((0, 0), (0, zeros))) if zeros else rows)
        block = SparseBlock.of(rows)
    places = np.full(block.shape[1], -1, np.int32)
    places[columns] = np.arange(columns.size)
    starts, kept = np.zeros_like(block.starts), np.empty(block.entries + 1, np.int32)
    values = np.empty(block.entries + 1)
    _copy(
        np.asarray(block.values, float), block.starts, block.columns, places, values, starts, kept
    )
    return SparseBlock(
        starts, kept[: starts[-1]].copy(), values[: starts[-1]].copy(), columns.size + zeros
    )


@kernel
def _copy(
    values: In,
    starts: InIndex,
    columns: InIndex,
    places: InIndex,
    new_values: Out,
    new_starts: OutIndex,
    new_columns: OutIndex,
) -> None:
    """Every entry is written, and then kept or not, since a branch could not be predicted."""
    count = np.uint64(0)
    for i in range(starts.size - 1):
        for k in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            place = places[np.uint64(columns[k])]
            new_values[count], new_columns[count] = values[k], place
            count += np.uint64(place >= 0)
        new_starts[i + 1] = count
