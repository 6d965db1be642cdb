"""Find a Space on which the normal equations are definite, and can be trusted.

A is never copied or transformed in place: the Space only changes the coordinates of d x d sums.
"""

from dataclasses import replace

import numpy as np
import scipy.sparse

from solvers.common import ROUNDING, Indices, Table, Vector
from solvers.linalg import costs
from solvers.linalg.dense import DenseSystem, WhitenedSystem
from solvers.linalg.dense_factor import leading_columns
from solvers.linalg.dependence import leaves_out_only_null_directions, nearly_dependent_columns
from solvers.linalg.factor import WELL_CONDITIONED
from solvers.linalg.memory import require_memory
from solvers.linalg.prepared import Prepared
from solvers.linalg.routing import Routing
from solvers.linalg.space import Space
from solvers.linalg.sparse import SparseSystem, independent_columns
from solvers.linalg.system import NormalSystem
from solvers.matrix import Block, Terms, float32_columns, merge_roots
from solvers.problem import Objective, Problem

_SUSPECT = 16 * ROUNDING  # a relative singular value that may be the factorisation's own noise
_NULL = 4 * ROUNDING  # what rounding A's entries can leave of a null direction's image
_FLOAT32_NULL = 2.0**-23  # the same for entries that were rounded to float32
_REFINEMENTS = 4
_MANY_TO_PIVOT = 500  # columns; with fewer, eigenvectors are cheap, and give the x of least norm


def is_wide(objective: Objective) -> bool:
    """Whether the rows and the penalised columns together are too few to determine x."""
    return _rows_and_penalties(objective) <= objective.matrix.d


def _rows_and_penalties(objective: Objective) -> int:
    return objective.matrix.n + int(np.count_nonzero(objective.penalty.curvature))


def shows_full_rank(system: NormalSystem) -> bool:
    """Whether A'WA is definite with room to spare."""
    return system.normal_equations.condition < WELL_CONDITIONED


def reduce_rank(problem: Prepared) -> Prepared:
    """The same problem on a space where Gram matrices can be trusted."""
    if problem.system.examined:
        return problem
    system = _reduced(problem.system)
    # Beside one huge row, independent columns look alike. The other rows must agree.
    if (dropped := system.space.dropped) and _on_even_rows(system).space.dropped < dropped:
        system = system.on(type(system), replace(system.space, complete=False))
    return Prepared.on(system)


def inexact_columns(problem: Prepared) -> Indices:
    """Those that are dependent only to within rounding, in any row, and so lose a direction."""
    system = problem.system
    if system.space.dropped and system.space.null is not None:  # whole columns go only if exact
        system = _on_even_rows(system)
    if not system.space.dropped or system.space.null is None:
        return np.empty(0, np.intp)
    return nearly_dependent_columns(system.problem, system.space)


def loses_nothing(problem: Prepared) -> bool:
    """Whether every direction that the space leaves out is null exactly."""
    return problem.space.complete and not inexact_columns(problem).size


def null_directions(problem: Prepared) -> Table | None:
    """All the feasible directions that A and the penalty map to zero. None if they are in doubt."""
    require_memory(problem, None)
    if is_wide(problem.objective):
        return None
    reduced = Prepared.on(_without_null_directions(problem.system) or _whitened(problem.system))
    return reduced.space.null if loses_nothing(reduced) else None


def on_independent_columns(system: SparseSystem) -> Prepared | None:
    """Each column that is exactly a combination of others keeps its entry of x. None if some are
    only nearly so."""
    # Routes are not misled by a light row, as a pivot is.
    if system.problem.objective.is_sum and isinstance(routing := system.balancer, Routing):
        kept = np.delete(np.arange(system.problem.matrix.d), routing.dependent)
        system = system.on(SparseSystem, system.space.on_columns(kept))
        vars(system)["balancer"] = routing
        return Prepared.on(system)
    if system.free_columns is None:
        objective = system.problem.objective
        gram = system.plus(system.gram(objective.row_weights()), objective.penalty.in_least_squares)
        if (columns := independent_columns(gram, costs.elimination(system.problem))) is None:
            return None
        system = system.on(SparseSystem, system.space.on_columns(columns))
        vars(system)["normal_equations"] = system.factorize(system.space.restrict(gram))
    return Prepared.on(system) if not system.space.dropped or _spans_the_rest(system) else None


def _on_even_rows(system: NormalSystem) -> NormalSystem:
    return _reduced(DenseSystem.of(system.even)) if system.even else system


def _spans_the_rest(system: NormalSystem) -> bool:
    judge = replace(system, problem=system.even) if system.even else system
    return leaves_out_only_null_directions(judge.problem, judge.normal_equations)


def _reduced(system: NormalSystem) -> NormalSystem:
    problem = system.problem
    if is_wide(problem.objective):
        require_memory(problem, _rows_and_penalties(problem.objective))
        return _whitened(system)
    require_memory(problem, None)
    if shows_full_rank(system):
        system.examined = True
        return system
    return (
        _without_dependent_columns(system) or _without_null_directions(system) or _whitened(system)
    )


def _free_sizes(space: Space, norms: Vector) -> Vector:
    sizes = space.constraints.free_sizes(norms) if space.constraints else norms
    return np.where(sizes > 0, sizes, 1.0)


def _without_dependent_columns(system: NormalSystem) -> NormalSystem | None:
    """With many columns, a pivoted Cholesky factor finds exact dependences ten times as quickly as
    eigenvectors do, and leaves no dense basis to multiply each Hessian by."""
    d, gram = system.problem.matrix.d, system.normal_equations.gram
    if d < _MANY_TO_PIVOT or system.space.constraints:
        return None
    sizes = _free_sizes(system.space, np.sqrt(gram.diagonal()))
    if not 0 < (columns := leading_columns(gram, sizes, 1 / WELL_CONDITIONED)).size < d:
        return None
    other = system.on(DenseSystem, system.space.on_columns(columns))
    return other if shows_full_rank(other) and _spans_the_rest(other) else None


def _without_null_directions(system: NormalSystem) -> NormalSystem | None:
    """The cheap case: A is well conditioned but for exact dependences, such as dummy columns."""
    problem, space, factor = system.problem, system.space, system.normal_equations
    summed, penalty = system.least_squares_pass.hessian, problem.objective.penalty.in_least_squares
    assert summed is not None
    norms = np.sqrt(summed.diagonal() + penalty.curvature)
    sizes = _free_sizes(space, norms)
    values, vectors = np.linalg.eigh(factor.gram / np.outer(sizes, sizes))
    directions, kept = space.lift(vectors / sizes[:, None]), values > 1 / WELL_CONDITIONED
    basis, null = directions[:, kept] / np.sqrt(values[kept]), directions[:, ~kept]
    if not _are_null(problem.objective, null, basis, norms, _coarse_noise(problem, norms)):
        return None
    space = replace(space, reduced_basis=basis, dropped=null.shape[1], null=null)
    return system.on(DenseSystem, space)


def _whitened(system: NormalSystem) -> NormalSystem:
    """A basis that makes A orthonormal, from QR and SVD, at a cost set by min(n, d)."""
    problem, space = system.problem, system.space
    objective, maxima = problem.objective, problem.summary.maxima
    root = objective.matrix.root(objective.weights())
    roots = np.sqrt(objective.penalty.in_least_squares.curvature)
    if objective.penalty:
        root = merge_roots(root, scipy.sparse.diags_array(roots).tocsr()[roots > 0].toarray())
    sizes = norms = np.linalg.norm(root, axis=0)
    if is_wide(objective):
        # The scales choose among a wide problem's many minimisers. Unlike norms, maxima make the
        # same choice whether a row is repeated or weighted.
        maxima = np.maximum(maxima, roots)
        sizes = maxima * np.max(norms[maxima > 0] / maxima[maxima > 0], initial=0.0)
    sizes = _free_sizes(space, sizes)
    free = space.constraints.restrict(root) if space.constraints else root
    vectors, values, _ = np.linalg.svd((free / sizes).T, full_matrices=False)
    directions = vectors / sizes[:, None]
    directions = space.constraints.lift(directions) if space.constraints else directions
    noise = _coarse_noise(problem, norms)
    kept = values > np.maximum(_SUSPECT * values.max(initial=1.0), noise @ np.abs(directions))
    basis, null = directions[:, kept] / values[kept], directions[:, ~kept]
    dropped, complete = sizes.size - basis.shape[1], _are_null(objective, null, basis, norms, noise)
    space = replace(space, reduced_basis=basis, dropped=dropped, null=null, complete=complete)
    return system.on(WhitenedSystem, space)


def _coarse_noise(problem: Problem, norms: Vector) -> Vector:
    """The norm of each column's errors if it was rounded to float32, and otherwise zero."""
    return _FLOAT32_NULL * norms * float32_columns(problem.matrix)


def _are_null(
    objective: Objective, suspects: Table, basis: Table, norms: Vector, noise: Vector
) -> bool:
    """Whether A and the penalty map each suspect to zero, to within the rounding of A's entries.

    A suspect from a factorisation leans a little into the whitened `basis`; that is refined away.
    """
    if not suspects.size:
        return True
    for _ in range(_REFINEMENTS):
        sums = objective.matrix.reduce(_normal_products, objective.terms, suspects)
        curvature = objective.penalty.in_least_squares.curvature
        products = sums[:-1] + curvature[:, None] * suspects
        squares = sums[-1] + curvature @ suspects**2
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
