"""Remove the constraints and any rank deficiency, leaving a Space on which A has full rank.

A is never copied or transformed in place: the Space only changes the coordinates of d x d sums.
"""

import dataclasses
from typing import Any

import numpy as np

from solvers import validation
from solvers.arrays import ROUNDING, Table, Vector
from solvers.matrix.block import Block
from solvers.matrix.objective import Objective
from solvers.matrix.summary import summarize
from solvers.matrix.terms import ALL_ROWS, Terms
from solvers.methods.constraints import Constraints
from solvers.methods.problem import Problem
from solvers.methods.space import Space

_WELL_CONDITIONED = 1e8  # for a Gram matrix with unit diagonal


def prepare(objective: Objective, N: Any, v: Any) -> Problem:
    return reduce_rank(pose(objective, N, v))


def pose(objective: Objective, N: Any, v: Any) -> Problem:
    """Check the data and apply the constraints. The rank is still to be examined."""
    d = objective.matrix.d
    N, v = validation.constraints(N, v, d)
    facts = summarize(objective)
    constraints = None if N is None or v is None else Constraints.of(N, v, facts.norms)
    if constraints is None:
        return Problem(objective, facts, Space(np.zeros(d), None, None))
    origin = constraints.project(constraints.project(np.zeros(d)))
    basis = None if is_wide(objective) else constraints.lift(np.eye(constraints.free.size))
    return Problem(objective, facts, Space(origin, basis, constraints))


def is_wide(objective: Objective) -> bool:
    return objective.matrix.n <= objective.matrix.d


def shows_full_rank(problem: Problem) -> bool:
    """Whether A'WA is definite with room to spare. On a sample, this vouches for all of A."""
    metric = problem.normal_equations[0]
    if not metric.condition < _WELL_CONDITIONED:
        return False
    # Rows left out of a sample may dwarf it, so it is also measured against the whole columns.
    size = metric.box_norm(problem.summary.norms)
    return problem.objective.matrix.n == problem.summary.rows or size * size < _WELL_CONDITIONED


def reduce_rank(problem: Problem) -> Problem:
    """The same problem on a space where Gram matrices can be trusted."""
    objective, space = problem.objective, problem.space
    if is_wide(objective):
        return dataclasses.replace(problem, space=_whitened(problem))
    point = objective.least_squares().evaluate(space.origin, ALL_ROWS)
    reduced = dataclasses.replace(problem, least_squares_pass=point)
    if shows_full_rank(reduced):
        return reduced
    assert point.hessian is not None
    if smaller := _without_null_directions(objective, space, point.hessian / 4):
        return dataclasses.replace(reduced, space=smaller)
    return dataclasses.replace(problem, space=_whitened(problem))


def _free_sizes(space: Space, norms: Vector) -> Vector:
    sizes = space.constraints.free_sizes(norms) if space.constraints else norms
    return np.where(sizes > 0, sizes, 1.0)


def _lift(space: Space, free_moves: Table) -> Table:
    return space.constraints.lift(free_moves) if space.constraints else free_moves


def _without_null_directions(objective: Objective, space: Space, gram: Table) -> Space | None:
    """The cheap case: A is well conditioned but for exact dependences, such as dummy columns."""
    norms = np.sqrt(np.diag(gram))
    sizes = _free_sizes(space, norms)
    values, vectors = np.linalg.eigh(space.restrict(gram) / np.outer(sizes, sizes))
    directions, kept = _lift(space, vectors / sizes[:, None]), values > 1 / _WELL_CONDITIONED
    basis = directions[:, kept] / np.sqrt(values[kept])
    if not _are_null(objective, directions[:, ~kept], basis, norms):
        return None
    return dataclasses.replace(space, basis=basis, dropped=int(np.sum(~kept)))


def _whitened(problem: Problem) -> Space:
    """A basis that makes A orthonormal, from QR and SVD, at a cost set by min(n, d)."""
    objective, space, maxima = problem.objective, problem.space, problem.summary.maxima
    root = objective.matrix.root(objective.weights())
    norms = np.linalg.norm(root, axis=0)
    # The scales choose among a wide problem's many minimisers. Unlike norms, maxima make the same
    # choice whether a row is repeated or weighted.
    scale = np.max(norms[maxima > 0] / maxima[maxima > 0], initial=0.0)
    sizes = _free_sizes(space, scale * maxima if is_wide(objective) else norms)
    free = space.constraints.restrict(root) if space.constraints else root
    vectors, values, _ = np.linalg.svd((free / sizes).T, full_matrices=False)
    directions = _lift(space, vectors / sizes[:, None])
    kept = values > 16 * ROUNDING * values.max(initial=1.0)
    basis = directions[:, kept] / values[kept]
    return dataclasses.replace(
        space,
        basis=basis,
        explicit=True,
        dropped=sizes.size - basis.shape[1],
        complete=_are_null(objective, directions[:, ~kept], basis, norms),
    )


def _are_null(objective: Objective, suspects: Table, basis: Table, norms: Vector) -> bool:
    """Whether A maps each suspect to zero, to within the rounding of A's own entries.

    A suspect from a factorisation leans a little into the whitened `basis`; that is refined away.
    """
    if not suspects.size:
        return True
    for _ in range(4):
        sums = objective.matrix.reduce(_normal_products, objective.terms, suspects)
        if np.all(np.sqrt(sums[-1]) <= 4 * ROUNDING * np.maximum(norms @ np.abs(suspects), 1.0)):
            return True
        suspects = suspects - basis @ (basis.T @ sums[:-1])
    return False


def _normal_products(block: Block, terms: Terms, directions: Table) -> Table:
    """A'WAz for each column z, and below it |Az|^2 in the same weights."""
    sums = np.empty((directions.shape[0] + 1, directions.shape[1]))
    for k, direction in enumerate(directions.T):
        image = block.matvec(direction)[0]
        weighted = terms.weighted(image)
        sums[:-1, k], sums[-1, k] = block.rmatvec(weighted), weighted @ image
    return sums
