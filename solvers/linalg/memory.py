"""Refuse, before any work, a factorisation that cannot be held."""

from solvers.common import vocabulary
from solvers.problem import Problem

_SURELY_FITS = 2**28  # bytes; below this the question is not worth asking
_SQUARE_COPIES = 8  # of d x d, beyond one for each block: two Hessians, factors and magnitudes
_SPARSE_BYTES = 120  # for each entry of a sparse factor: three factors, and SciPy's copies
_WIDE_COPIES = 5  # of n x d, in the singular value decomposition of a wide matrix


def _needed_bytes(problem: Problem, rows: int | None) -> float:
    """For a factor of so many `rows` of a wide matrix, or else for a d x d one."""
    matrix = problem.matrix
    if rows is not None:
        return 8.0 * _WIDE_COPIES * rows * matrix.d
    held = len(matrix.sizes) if matrix.engine.is_local else 1
    return 8.0 * (_SQUARE_COPIES + held) * matrix.d**2


def _free_bytes() -> float:
    from solvers.linalg.free_memory import available_memory  # only a large problem needs psutil

    return available_memory()


def has_room(size: float) -> bool:
    """For so many bytes."""
    return size < _SURELY_FITS or size < _free_bytes()


def fits_in_memory(problem: Problem, rows: int | None = None) -> bool:
    return has_room(_needed_bytes(problem, rows))


def sparse_factor_fits(fill: float) -> bool:
    return has_room(_SPARSE_BYTES * fill)


def require_memory(problem: Problem, rows: int | None) -> None:
    if not fits_in_memory(problem, rows):
        raise MemoryError(
            f"{_shape(problem)}, and factorising it needs about "
            f"{_needed_bytes(problem, rows) / 1e9:,.1f} GB of memory, of which "
            f"{_free_bytes() / 1e9:,.1f} GB is free. Use fewer columns. Or {_remedy(problem)}."
        )


def _shape(problem: Problem) -> str:
    """As the caller gave it."""
    words, K = vocabulary(), problem.objective.classes
    n, d = problem.matrix.n // K, problem.matrix.d // K - words.added_columns
    shape = f"{words.matrix} is {n:,} x {d:,}"
    return shape if K == 1 else f"{shape}, with a coefficient for each of {K:,} classes"


def _remedy(problem: Problem) -> str:
    if advice := vocabulary().without_factor:
        return advice
    columns = "" if problem.objective.has_dual_step else " on every column"
    return (
        f"{vocabulary().add_ridge}{columns}, however little, since the proof then needs no factor"
    )
