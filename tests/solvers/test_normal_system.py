"""Each back end of the normal system, against NumPy's solve."""

import numpy as np
import pytest
import scipy.sparse

from solvers.api import validation
from solvers.linalg.choice import Accepts, Shortfall, choose, choose_again
from solvers.linalg.dense import DenseSystem, WhitenedSystem
from solvers.linalg.iterative import IterativeSystem
from solvers.linalg.rank import reduce_rank
from solvers.linalg.resistances import Resistances
from solvers.linalg.row_space import RowSpaceSystem
from solvers.linalg.sparse import SparseSystem
from solvers.losses import LpL2


def dense(rng):
    return rng.normal(size=(60, 5)), Accepts()


def nearly_dependent(rng):
    A = rng.normal(size=(60, 5))
    A[:, 1] = A[:, 0] + 1e-5 * A[:, 1]
    return A, Accepts()


def wide(rng):
    return rng.normal(size=(20, 300)), Accepts()


def banded(rng):
    A = scipy.sparse.diags_array([1.0, -0.5], offsets=[0, -1], shape=(701, 700), format="csr")
    return A, Accepts(sparse_factors=True)


def square(rng):
    return rng.normal(size=(300, 300)) / 30, Accepts(products=1)


BACK_ENDS = {
    DenseSystem: dense,
    WhitenedSystem: nearly_dependent,
    RowSpaceSystem: wide,
    SparseSystem: banded,
    IterativeSystem: square,
}


def prepared(kind, rng):
    A, accepts = BACK_ENDS[kind](rng)
    b, ridge = rng.normal(size=A.shape[0]), 0.5 * (np.arange(A.shape[1]) > 1)
    objective = validation.objective(A, b, LpL2(4), 1, ridge=ridge)
    problem = reduce_rank(choose(validation.problem(objective), accepts=accepts))
    assert type(problem.system) is kind
    return problem, A.toarray() if scipy.sparse.issparse(A) else A, b, ridge


def assert_solves(factor, G, r):
    """In the norm of G, to the 1e-3 at which conjugate gradients stop."""
    error = factor.solve(r) - (right := np.linalg.solve(G, r))
    assert error @ G @ error <= 1e-5 * (right @ G @ right)


@pytest.mark.parametrize("kind", BACK_ENDS)
def test_solves_with_any_weights(kind, rng):
    problem, A, b, ridge = prepared(kind, rng)
    system, matrix, weights = problem.system, problem.matrix, rng.uniform(0.5, 2, len(A))
    r, rows = A.T @ rng.normal(size=len(A)), matrix.split(weights)
    factor = system.with_penalty(matrix.reduce(system.summand(), rows), rows)
    assert_solves(factor, A.T * weights @ A + np.diag(ridge), r)
    hessian = system.hessian(problem.evaluate(np.zeros(ridge.size)))
    assert_solves(hessian, A.T * (12 * b * b + 2) @ A + np.diag(ridge), r)
    combined = system.factorize(0.5 * hessian.gram + Resistances.of(problem, rows).plus(1.0).gram)
    assert_solves(combined, A.T * (6 * b * b + 2 + weights) @ A + np.diag(ridge) / 2, r)
    assert system.rank == ridge.size


@pytest.mark.parametrize("kind", BACK_ENDS)
def test_a_balance_bounds_the_least_correction(kind, rng):
    """No u and z with A'Du + Pz = r are shorter than r is in the inverse of A'DA + P."""
    problem, A, _, ridge = prepared(kind, rng)
    r, data, G = rng.normal(size=ridge.size), problem.summary, A.T @ A + np.diag(ridge)
    least = np.sqrt(r @ np.linalg.solve(G, r))
    if free := problem.system.free_columns:
        found = free.balance(problem.matrix.full(1.0), data.norms, r, 0 * r)
        assert least <= np.hypot(found.size, found.rest) < np.inf
    assert least <= problem.system.normal_equations.dual_norm_bound(r, 0 * r) * (1 + 1e-5)
    assert problem.system.proves


def test_the_course_changes_from_products_to_a_factor_and_then_ends(rng):
    first, *_ = prepared(IterativeSystem, rng)
    problem, x = first.related(first.objective), np.zeros(300)
    second = choose_again(problem, Accepts(products=1), Shortfall(first, x, 1e-9))
    assert second.system.direct
    assert choose_again(problem, Accepts(products=1), Shortfall(second, x, 1e-9)) is None
