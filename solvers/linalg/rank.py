"""Find a Space on which the normal equations are definite, and can be trusted.

A is never copied or transformed in place: the Space only changes the coordinates of d x d sums.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse
from scipy.linalg import lapack

from solvers.common.arrays import ROUNDING, Indices, Table, Vector
from solvers.linalg.dependence import leaves_out_only_null_directions, nearly_dependent_columns
from solvers.linalg.factor import WELL_CONDITIONED
from solvers.linalg.memory import require_memory
from solvers.linalg.problem import Problem
from solvers.linalg.space import Space
from solvers.linalg.sparse_factor import independent_columns
from solvers.matrix.block import Block, merge_roots
from solvers.matrix.digits import float32_columns
from solvers.matrix.terms import Terms
from solvers.problem.objective import Objective

_SUSPECT = 16 * ROUNDING  # a relative singular value that may be the factorisation's own noise
_NULL = 4 * ROUNDING  # what rounding A's entries can leave of a null direction's image
_FLOAT32_NULL = 2.0**-23  # the same for entries that were rounded to float32
_REFINEMENTS = 4
_MANY_TO_PIVOT = (
    500  # columns; with fewer, eigenvectors are cheap, and give the minimiser of least norm
)
# Working in the span of the rows costs a QR and a product in each pass, so it pays only from here.
_MANY_COLUMNS, _FEW_ROWS = 200, 2


def is_wide(objective: Objective) -> bool:
    """Whether the rows and the penalised columns together are too few to determine x."""
    return _rows_and_penalties(objective) <= objective.matrix.d


def _rows_and_penalties(objective: Objective) -> int:
    penalized = np.count_nonzero(objective.ridge.weights) if objective.ridge else 0
    return objective.matrix.n + int(penalized)


def shows_full_rank(problem: Problem) -> bool:
    """Whether A'WA is definite with room to spare."""
    return problem.normal_equations[0].condition < WELL_CONDITIONED


def without_free_shifts(problem: Problem, through: Vector | None) -> Problem:
    if problem.objective.classes == 1:
        return problem
    if not problem.objective.ridge or not problem.objective.ridge.weights.all():
        require_memory(problem, None)
    return problem.without_free_shifts(through)


def reduce_rank(problem: Problem, through: Vector | None = None) -> Problem:
    """The same problem on a space where Gram matrices can be trusted, which holds `through`."""
    reduced = _reduced(without_free_shifts(problem, through))
    # Beside one huge row, independent columns look alike. The other rows must agree.
    dropped = reduced.space.dropped
    if dropped and reduced.even and _reduced(reduced.even).space.dropped < dropped:
        return reduced.on(replace(reduced.space, complete=False))
    return reduced


def inexact_columns(problem: Problem) -> Indices:
    """Those that are dependent only to within rounding, in any row, and so lose a direction."""
    if not problem.space.dropped or problem.space.columns is not None:
        return np.empty(0, np.intp)  # `columns` are chosen only if the others are exact
    judge = _reduced(problem.even) if problem.even else problem
    if not judge.space.dropped or judge.space.columns is not None:
        return np.empty(0, np.intp)
    return nearly_dependent_columns(judge.objective, judge.space, judge.column_norms)


def loses_nothing(problem: Problem) -> bool:
    """Whether every direction that the space leaves out is null exactly."""
    return problem.space.complete and not inexact_columns(problem).size


def null_directions(problem: Problem) -> Table | None:
    """All the feasible directions that A and the ridge map to zero. None if they are in doubt."""
    require_memory(problem, None)
    if is_wide(problem.objective):
        return None
    reduced = problem.on(_without_null_directions(problem) or _whitened(problem))
    return reduced.space.null if loses_nothing(reduced) else None


def _columns_span_the_rest(problem: Problem) -> bool:
    judge = problem.even.on(problem.space) if problem.even else problem
    factor = judge.normal_equations[0]
    return leaves_out_only_null_directions(judge.objective, factor, judge.column_norms)


def _reduced(problem: Problem) -> Problem:
    if has_few_rows_and_a_ridge(problem):
        require_memory(problem, problem.matrix.n)
        return problem.on(_span_of_rows(problem.checked()))
    require_memory(
        problem, _rows_and_penalties(problem.objective) if is_wide(problem.objective) else None
    )
    if is_wide(problem.objective):
        return problem.on(_whitened(problem.checked()))
    if shows_full_rank(problem):
        return problem
    if independent := _without_dependent_columns(problem):
        return independent
    return problem.on(_without_null_directions(problem) or _whitened(problem))


def on_independent_columns(problem: Problem) -> Problem | None:
    """The same problem with sparse Gram matrices. Each column that is exactly a combination of
    others keeps its entry of x. None if some are only nearly so."""
    d, ridge = problem.matrix.d, problem.objective.least_squares_ridge()
    sparse = problem.on(replace(problem.space, columns=np.arange(d), sparse=True))
    if problem.free_columns is not None:
        return sparse
    summed = sparse.least_squares_pass.hessian
    assert summed is not None
    columns = independent_columns(ridge.added_to_hessian(summed, None) if ridge else summed)
    if columns is None:
        return None
    sparse = sparse.on(replace(sparse.space, columns=columns, dropped=d - columns.size))
    return sparse if columns.size == d or _columns_span_the_rest(sparse) else None


def without_ridge(problem: Problem) -> Problem:
    """The problem of A alone, whose rank may be lower."""
    if not problem.objective.ridge:
        return problem
    space = problem.space
    if space.reduced_basis is not None:
        space = Space(space.origin, space.constraints)
    return reduce_rank(problem.on(space, problem.objective.without_ridge()))


def has_few_rows_and_a_ridge(problem: Problem) -> bool:
    n, d = problem.matrix.n, problem.matrix.d
    return d >= max(_MANY_COLUMNS, _FEW_ROWS * n) and problem.free_columns is not None


def _span_of_rows(problem: Problem) -> Space:
    """At the minimiser, ridge * x = -A'f'. So its penalised part is a combination of A's rows,
    each divided by the ridge, and n coordinates serve for d."""
    objective, free = problem.objective, problem.free_columns
    assert free is not None
    scales = np.sqrt(free.inverse_ridge)
    rows = objective.matrix.root(objective.weights()) * scales
    penalized = scales > 0
    span = np.zeros((scales.size, len(rows)))
    span[penalized] = scales[penalized, None] * np.linalg.qr(rows[:, penalized].T)[0]
    basis = np.hstack([span, free.basis()])
    return replace(problem.space, reduced_basis=basis, explicit=True, restricted=True)


def within_span(problem: Problem, x: Vector) -> Vector:
    """The point of a restricted space with the same Ax, and no more ridge."""
    basis, ridge = problem.space.basis, problem.objective.ridge
    assert basis is not None and ridge is not None
    return np.where(ridge.weights > 0, basis @ (ridge.weights * x @ basis), x)


def _free_sizes(space: Space, norms: Vector) -> Vector:
    sizes = space.constraints.free_sizes(norms) if space.constraints else norms
    return np.where(sizes > 0, sizes, 1.0)


def _lift(space: Space, free_moves: Table) -> Table:
    return space.constraints.lift(free_moves) if space.constraints else free_moves


def _without_dependent_columns(problem: Problem) -> Problem | None:
    """With many columns, a pivoted Cholesky factor finds exact dependences ten times as quickly as
    eigenvectors do, and leaves no dense basis to multiply each Hessian by."""
    d, gram = problem.matrix.d, problem.normal_equations[0].gram
    if d < _MANY_TO_PIVOT or problem.space.constraints:
        return None
    sizes = _free_sizes(problem.space, np.sqrt(gram.diagonal()))
    _, order, rank, _ = lapack.dpstrf(gram / np.outer(sizes, sizes), tol=1 / WELL_CONDITIONED)
    if not 0 < rank < d:
        return None
    columns = np.sort(order[:rank] - 1).astype(np.intp)
    basis = scipy.sparse.eye_array(d, format="csc")[:, columns]
    other = problem.on(
        replace(problem.space, reduced_basis=basis, columns=columns, dropped=d - rank)
    )
    return other if shows_full_rank(other) and _columns_span_the_rest(other) else None


def _without_null_directions(problem: Problem) -> Space | None:
    """The cheap case: A is well conditioned but for exact dependences, such as dummy columns."""
    space, (factor, point) = problem.space, problem.normal_equations
    assert point.hessian is not None
    norms = np.sqrt(point.hessian.diagonal())
    sizes = _free_sizes(space, norms)
    values, vectors = np.linalg.eigh(factor.gram / np.outer(sizes, sizes))
    directions, kept = _lift(space, vectors / sizes[:, None]), values > 1 / WELL_CONDITIONED
    basis, null = directions[:, kept] / np.sqrt(values[kept]), directions[:, ~kept]
    if not _are_null(problem.objective, null, basis, norms, _coarse_noise(problem, norms)):
        return None
    return replace(space, reduced_basis=basis, dropped=null.shape[1], null=null)


def _whitened(problem: Problem) -> Space:
    """A basis that makes A orthonormal, from QR and SVD, at a cost set by min(n, d)."""
    objective, space, maxima = problem.objective, problem.space, problem.summary.maxima
    root = objective.matrix.root(objective.weights())
    if ridge := objective.least_squares_ridge():
        root = merge_roots(root, ridge.root())
    sizes = norms = np.linalg.norm(root, axis=0)
    if is_wide(objective):
        # The scales choose among a wide problem's many minimisers. Unlike norms, maxima make the
        # same choice whether a row is repeated or weighted.
        maxima = np.maximum(maxima, np.sqrt(ridge.weights)) if ridge else maxima
        sizes = maxima * np.max(norms[maxima > 0] / maxima[maxima > 0], initial=0.0)
    sizes = _free_sizes(space, sizes)
    free = space.constraints.restrict(root) if space.constraints else root
    vectors, values, _ = np.linalg.svd((free / sizes).T, full_matrices=False)
    directions = _lift(space, vectors / sizes[:, None])
    noise = _coarse_noise(problem, norms)
    kept = values > np.maximum(_SUSPECT * values.max(initial=1.0), noise @ np.abs(directions))
    basis, null = directions[:, kept] / values[kept], directions[:, ~kept]
    return replace(
        space,
        reduced_basis=basis,
        explicit=True,
        dropped=sizes.size - basis.shape[1],
        null=null,
        complete=_are_null(objective, null, basis, norms, noise),
    )


def _coarse_noise(problem: Problem, norms: Vector) -> Vector:
    """The norm of each column's errors if it was rounded to float32, and otherwise zero."""
    return _FLOAT32_NULL * norms * float32_columns(problem.matrix)


def _are_null(
    objective: Objective, suspects: Table, basis: Table, norms: Vector, noise: Vector
) -> bool:
    """Whether A and the ridge map each suspect to zero, to within the rounding of A's entries.

    A suspect from a factorisation leans a little into the whitened `basis`; that is refined away.
    """
    if not suspects.size:
        return True
    for _ in range(_REFINEMENTS):
        sums = objective.matrix.reduce(_normal_products, objective.terms, suspects)
        products, squares = sums[:-1], sums[-1]
        if ridge := objective.least_squares_ridge():
            products = products + ridge.weights[:, None] * suspects
            squares = squares + ridge.weights @ suspects**2
        allowed = _NULL * np.maximum(norms @ np.abs(suspects), 1.0) + noise @ np.abs(suspects)
        if np.all(np.sqrt(squares) <= allowed):
            return True
        suspects = suspects - basis @ (basis.T @ products)
    return False


def _normal_products(block: Block, terms: Terms, directions: Table) -> Table:
    """A'WAz for each column z, and below it |Az|^2 in the same weights."""
    sums = np.empty((directions.shape[0] + 1, directions.shape[1]))
    for k, direction in enumerate(directions.T):
        image = block.matvec(direction)[0]
        weighted = terms.weighted(image)
        sums[:-1, k], sums[-1, k] = block.rmatvec(weighted), weighted @ image
    return sums
