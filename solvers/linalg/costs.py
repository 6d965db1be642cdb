"""What a solve with factorised Hessians costs, in passes over A.

The constants are rough times, in units of reading one entry of A in a pass, which memory bounds.
"""

import math

from solvers.linalg.elimination import LDL, DenseTail, Kind
from solvers.linalg.free_columns import MOST_FREE_COLUMNS
from solvers.linalg.memory import fits_in_memory, sparse_factor_fits
from solvers.linalg.sparsity import Sparsity, sparsity_of
from solvers.problem import Problem

FEWEST_PRODUCTS = 30  # conjugate gradients need 20 on an easy problem, and 50 on a correlated one
MANY_PRODUCTS = 3000  # for a method that is meant to have exact solves wherever they are affordable
AT_A_KINK = 30_000  # about what an interior-point method needs, if it gets there at all
_BEFORE_SPARSITY = 400  # passes: about what it costs to estimate the fill
_DENSE_PRODUCT, _SPARSE_PRODUCT = 1 / 30, 1 / 2  # of two entries of a row, in a Gram matrix
_CACHED_COLUMNS, _CACHE_MISSES = 360, 3  # beyond a megabyte, scattered additions cost more
_FACTOR_CUBIC, _FACTOR_SQUARE = 1 / 40, 10  # times d^3 and d^2, for each Hessian
_RESTRICTION = 1 / 8  # times d^3, for the products with a dense basis of ker N
_SCIPY_PRODUCT = 10  # of two entries of a row, in a sparse Gram matrix
_SPARSE_OPERATION, _SPARSE_FILL = 1 / 2, 30  # in a sparse factor
_VECTOR_WORK = 20  # for each column, in an iteration of conjugate gradients
SKETCH_ROWS = 4  # for each column: conjugate gradients then halve the error with each product
_SKETCH_PASSES = 3  # to choose them
_BASIS = 10  # of an orthogonal factorisation, in Gram matrices
_OVERHEAD = 1e5  # of a pass, in Python
_HESSIANS, _SPARSE_HESSIANS = 3, 6  # usually formed; a sparse factor needs more for rank and proof


def _in_passes(problem: Problem, cost: float) -> float:
    matrix = problem.matrix
    return cost / (problem.entries + matrix.n + _VECTOR_WORK * matrix.d + _OVERHEAD)


def dense_cost(problem: Problem) -> float:
    n, d, entries = problem.matrix.n, problem.matrix.d, problem.entries
    sparse_product = _SPARSE_PRODUCT * (1 if d <= _CACHED_COLUMNS else _CACHE_MISSES)
    gram = entries * entries / n * (_DENSE_PRODUCT if entries == n * d else sparse_product)
    cubic = _FACTOR_CUBIC + (_RESTRICTION if problem.constraints else 0.0)
    return _in_passes(problem, _HESSIANS * (gram + cubic * d**3 + _FACTOR_SQUARE * d**2))


def row_space_cost(problem: Problem) -> float:
    """Of a basis of a wide matrix's rows, and of the Hessians in it."""
    n, d = problem.matrix.n, problem.matrix.d
    if 2 * n > d or not fits_in_memory(problem, n):
        return math.inf
    return _in_passes(
        problem, n * (_DENSE_PRODUCT * _BASIS * n * d + _HESSIANS * problem.entries / 4)
    )


def by_rows_cost(problem: Problem) -> float:
    """Of n x n factors for a wide, sparse A with a ridge, which precondition."""
    n, d, objective = problem.matrix.n, problem.matrix.d, problem.objective
    if 2 * n > d or 4 * problem.entries > n * d or not _is_spanned(problem) or not objective.is_sum:
        return math.inf
    work = _SCIPY_PRODUCT * problem.entries + min(
        problem.entries * n, problem.entries**2 / d * _SCIPY_PRODUCT
    )
    work += _FACTOR_CUBIC * n**3 + _FACTOR_SQUARE * n**2
    return (
        _in_passes(problem, _SPARSE_HESSIANS * work) if sparse_factor_fits(n * n / 2) else math.inf
    )


def _is_spanned(problem: Problem) -> bool:
    """Whether a ridge keeps x in the span of the rows and of a few columns."""
    penalty = problem.objective.penalty
    return bool(penalty) and not problem.constraints and penalty.free.sum() <= MOST_FREE_COLUMNS


def more_steps(problem: Problem) -> float:
    """Than the estimates assume, as a factor. Without a C, no Hessian is sampled or kept."""
    return 1.0 if problem.objective.loss.qsc else 3.0


def sketch_cost(problem: Problem) -> float:
    """Of a factorised Hessian from a few rows. Infinite where that would be most of them."""
    n, d = problem.matrix.n, problem.matrix.d
    if not (problem.objective.by_rows and problem.objective.loss.qsc):
        return math.inf
    if problem.entries < n * d or 2 * SKETCH_ROWS * d > n or not fits_in_memory(problem):
        return math.inf
    cubic = SKETCH_ROWS * _DENSE_PRODUCT + _FACTOR_CUBIC
    return _SKETCH_PASSES + _in_passes(problem, cubic * d**3 + _FACTOR_SQUARE * d**2)


def sparsity(problem: Problem) -> Sparsity:
    return problem.fact("sparsity", lambda: sparsity_of(problem))


def _factor_costs(found: Sparsity) -> tuple[float, float]:
    """Of one `LDL`, and of one `DenseTail`."""
    ldl = _SPARSE_OPERATION * found.operations + _SPARSE_FILL * found.fill
    tail = (
        _CACHE_MISSES * found.head_products
        + (_FACTOR_CUBIC * found.tail + _FACTOR_SQUARE) * found.tail**2
    )
    return (
        ldl if sparse_factor_fits(found.fill) else math.inf,
        tail if sparse_factor_fits(found.tail**2 / 2) else math.inf,
    )


def elimination(problem: Problem) -> Kind:
    ldl, tail = _factor_costs(sparsity(problem))
    return DenseTail if tail < ldl else LDL


def sparse_cost(problem: Problem, at_stake: float = math.inf) -> float:
    """Infinite, too, where dense factors are surely cheaper, or where finding out would cost more
    than the passes that are `at_stake`."""
    fewest_products = problem.entries**2 / problem.matrix.n
    least = _in_passes(problem, _SPARSE_HESSIANS * _SCIPY_PRODUCT * fewest_products)
    if at_stake < max(least, _BEFORE_SPARSITY):
        return math.inf
    if least > affordable_dense_cost(problem):
        return math.inf
    work = _SCIPY_PRODUCT * sparsity(problem).products + min(_factor_costs(sparsity(problem)))
    return _in_passes(problem, _SPARSE_HESSIANS * work)


def affordable_dense_cost(problem: Problem) -> float:
    return dense_cost(problem) if fits_in_memory(problem) else math.inf


def least_cost(problem: Problem, at_stake: float = math.inf) -> float:
    """Infinite if no factor can be held."""
    wide = min(row_space_cost(problem), by_rows_cost(problem)) if _is_spanned(problem) else math.inf
    return min(affordable_dense_cost(problem), wide, sparse_cost(problem, at_stake))
