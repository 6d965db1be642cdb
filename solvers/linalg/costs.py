"""What a solve with factorised Hessians costs, in passes over A.

The constants are rough times, in units of reading one entry of A in a pass, which memory bounds.
"""

import math

from solvers.linalg.memory import fits_in_memory, sparse_factor_fits
from solvers.linalg.sparsity import Sparsity, sparsity_of
from solvers.problem import Problem

FEWEST_PRODUCTS = 30  # conjugate gradients need 20 on an easy problem, and 50 on a correlated one
_DENSE_PRODUCT, _SPARSE_PRODUCT = 1 / 30, 1 / 2  # of two entries of a row, in a Gram matrix
_CACHED_COLUMNS, _CACHE_MISSES = 360, 3  # beyond a megabyte, scattered additions cost more
_FACTOR_CUBIC, _FACTOR_SQUARE = 1 / 40, 10  # times d^3 and d^2, for each Hessian
_SCIPY_PRODUCT = 10  # of two entries of a row, in a sparse Gram matrix
_SPARSE_OPERATION, _SPARSE_FILL = 1 / 8, 30  # in a sparse factor, whose estimate is high
_VECTOR_WORK = 20  # for each column, in an iteration of conjugate gradients
SKETCH_ROWS = 4  # for each column: conjugate gradients then halve the error with each product
_SKETCH_PASSES = 3  # to choose them
_OVERHEAD = 1e5  # of a pass, in Python
_HESSIANS, _SPARSE_HESSIANS = 3, 6  # usually formed; a sparse factor needs more for rank and proof


def _in_passes(problem: Problem, cost: float) -> float:
    matrix = problem.matrix
    return cost / (problem.entries + matrix.n + _VECTOR_WORK * matrix.d + _OVERHEAD)


def dense_cost(problem: Problem) -> float:
    n, d, entries = problem.matrix.n, problem.matrix.d, problem.entries
    sparse_product = _SPARSE_PRODUCT * (1 if d <= _CACHED_COLUMNS else _CACHE_MISSES)
    gram = entries * entries / n * (_DENSE_PRODUCT if entries == n * d else sparse_product)
    return _in_passes(problem, _HESSIANS * (gram + _FACTOR_CUBIC * d**3 + _FACTOR_SQUARE * d**2))


def sketch_cost(problem: Problem) -> float:
    """Of a factorised Hessian from a few rows. Infinite where that would be most of them."""
    n, d = problem.matrix.n, problem.matrix.d
    if problem.entries < n * d or 2 * SKETCH_ROWS * d > n or not fits_in_memory(problem):
        return math.inf
    cubic = SKETCH_ROWS * _DENSE_PRODUCT + _FACTOR_CUBIC
    return _SKETCH_PASSES + _in_passes(problem, cubic * d**3 + _FACTOR_SQUARE * d**2)


def sparsity(problem: Problem) -> Sparsity | None:
    """None unless A'A has a sparse factor, and there are no constraints."""
    if not problem.objective.is_sum or problem.constraints:
        return None
    return problem.fact("sparsity", lambda: sparsity_of(problem.matrix, problem.entries))


def sparse_cost(problem: Problem) -> float:
    """Infinite, too, where dense factors are surely cheaper: finding the pattern is costly."""
    fewest_products = problem.entries**2 / problem.matrix.n
    least = _in_passes(problem, _SPARSE_HESSIANS * _SCIPY_PRODUCT * fewest_products)
    if least > dense_cost(problem) and fits_in_memory(problem):
        return math.inf
    if (found := sparsity(problem)) is None or not sparse_factor_fits(found.fill):
        return math.inf
    factor = _SPARSE_OPERATION * found.operations + _SPARSE_FILL * found.fill
    return _in_passes(problem, _SPARSE_HESSIANS * (_SCIPY_PRODUCT * found.products + factor))


def least_cost(problem: Problem) -> float:
    """Infinite if no factor can be held."""
    return min(dense_cost(problem) if fits_in_memory(problem) else math.inf, sparse_cost(problem))
