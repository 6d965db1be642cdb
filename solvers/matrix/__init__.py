"""A, and everything else that has an entry for each row.

No other package indexes A. It is cut into `Block`s of rows (dense, sparse, or a user's own kind),
and a `Matrix` runs a task on each block and merges the small results. That is one pass. An `Engine`
decides where the tasks run, on threads or on Dask's workers, so the code above is the same for
both. Long vectors stay with their blocks, as a `RowVector`.

A pass is bound by memory, so the kernels do as much as they can in one read: the residuals, the
loss, the gradient and the Hessian together. Each kind of block also says how deep its sums are,
which the proofs need for their bounds on rounding.
"""

from solvers.matrix.block import UNWEIGHTED, Block, merge_roots
from solvers.matrix.chosen import (
    ChosenRows,
    high_scorers,
    keep_top,
    top_indices,
    worst_in_runs,
    worst_residuals,
)
from solvers.matrix.classes import ClassBlock, MarginBlock, centred
from solvers.matrix.dense import FLOAT32_DEPTH, DenseBlock
from solvers.matrix.digits import float32_columns
from solvers.matrix.engine import Partitioned, Task, ThreadEngine, each
from solvers.matrix.gram import BLAS_COLUMNS
from solvers.matrix.kinds import as_block, is_known, scaled_block
from solvers.matrix.matrix import Matrix, is_dask
from solvers.matrix.partition import WORK_PER_THREAD
from solvers.matrix.peeling import OutIndex, Pattern, Triangle
from solvers.matrix.precise import exact_product, moment_parts
from solvers.matrix.rows import RowVector
from solvers.matrix.sparse import SparseBlock, stacked
from solvers.matrix.terms import ALL_ROWS, Sampling, Terms
from solvers.matrix.threads import own_threads
