"""Which columns were rounded to float32, whatever type holds them now.

The values tell, so it makes no difference whether a frame or a file has widened them since.
"""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from solvers.common import Table
from solvers.matrix.block import Block
from solvers.matrix.matrix import Matrix

_LAST_BITS = 0b111  # of a float32. Halves, quarters and the like leave them zero, and are exact
_LARGEST_WHOLE = 2**24  # up to here, float32 holds whole numbers exactly


def float32_columns(matrix: Matrix) -> NDArray[np.bool_]:
    longer, full = matrix.engine.reduce(_count_digits, matrix.blocks)
    return (longer == 0) & (full > 0)


def _count_digits(block: Block) -> Table:
    """In each column, the entries with more digits than float32 has, and with just as many."""
    entries = scipy.sparse.coo_array(block.some_rows().to_array())
    narrow = entries.data.astype(np.float32)
    whole = (narrow == np.rint(narrow)) & (np.abs(narrow) <= _LARGEST_WHOLE)
    kinds = narrow != entries.data, (narrow.view(np.int32) & _LAST_BITS != 0) & ~whole
    return np.array([np.bincount(entries.col, kind, block.shape[1]) for kind in kinds])
