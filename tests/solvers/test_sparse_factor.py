"""Dummies and graphs, whose Gram matrices are factorised as sparse ones."""

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

from solvers import ConvergenceWarning, certify, minimize, objective_difference
from solvers.api import validation
from solvers.linalg.choice import Accepts, choose
from solvers.linalg.sparsity import _column_counts
from solvers.losses import LogCosh, Logistic, LpL2
from tests.solvers.independent import LOSSES, has_no_minimum, quietly, true_gap
from tests.solvers.structured import grid, incidence


@pytest.fixture
def forced(monkeypatch):
    """Sparse factors alone, on problems small enough for high precision."""
    monkeypatch.setattr("solvers.linalg.sparsity._LEAST_COLUMNS", 0)
    monkeypatch.setattr("solvers.linalg.sparsity._DENSEST", 1)
    monkeypatch.setattr("solvers.linalg.costs.sparse_cost", lambda *given: 0.0)


@pytest.mark.parametrize("seed", range(22))
def test_no_bound_is_contradicted(seed, forced):
    """A graph with scaled columns. Its last node is a combination of the others."""
    rng = np.random.default_rng(seed)
    n, d = 30, 6
    tails = np.arange(n) % d
    scales = 2.0 ** rng.integers(-20, 20, d)
    A = incidence(tails, (tails + 1 + np.arange(n) // d) % d).toarray() * scales
    A *= rng.uniform(0.3, 1, (n, 1))
    b, loss = 0.5 * rng.normal(size=n), list(LOSSES.values())[seed % len(LOSSES)](n)
    weight = rng.exponential(size=n) if seed % 3 else None
    ridge = rng.exponential(size=d - 1) * scales[:-1] ** 2 * (seed % 4 == 0)
    given = A[:, :-1] if ridge.any() else A
    terms = {"sample_weight": weight, "ridge": ridge if ridge.any() else None}
    result = quietly(scipy.sparse.csr_array(given), b, loss, **terms)
    if has_no_minimum(A[:, :-1], loss, ridge=ridge):
        assert result.status == "no_minimizer"
        return
    assert (result.status, result.rank) == ("optimal", d - 1)
    assert "sparse factor" in result.message
    for distance in (1e-2, 1e-5):
        x = result.x + distance * rng.normal(size=result.x.size) / scales[: result.x.size]
        grounded = x if ridge.any() else x[:-1] - x[-1] * scales[-1] / scales[:-1]
        gap = true_gap(A[:, :-1], b, loss, grounded, weight=weight, ridge=ridge)
        bound = certify(scipy.sparse.csr_array(given), b, loss, x, **terms)
        assert gap <= bound
    assert bound <= 1.01 * gap


def test_the_least_eigenvalue_is_bounded_closely(forced):
    objective = validation.objective(grid(12), None, LpL2(2), 1)
    problem = choose(validation.problem(objective), accepts=Accepts(sparse_factors=True))
    kept = problem.space.pull(grid(12)).toarray()
    least = np.linalg.svd(kept / np.linalg.norm(kept, axis=0))[1][-1] ** 2
    assert 1 <= least * problem.system.normal_equations.condition <= 5


def test_the_fill_is_that_of_a_cholesky_factor(rng):
    A = scipy.sparse.random_array((50, 40), density=0.05, format="csr", random_state=rng)
    gram = (A.T @ A + scipy.sparse.eye_array(40)).tocsr()
    expected = np.count_nonzero(np.linalg.cholesky(gram.toarray()), axis=0)
    assert _column_counts(gram).tolist() == expected.tolist()


@pytest.mark.parametrize("kind", [lambda A: A, lambda A: da.from_array(A, (5000, -1))])
def test_a_graph_with_too_many_nodes_for_a_dense_factor(kind, rng, monkeypatch):
    monkeypatch.setattr("solvers.linalg.memory._free_bytes", lambda: 2**28)
    A = grid(70)
    b = rng.normal(size=A.shape[0])
    result = minimize(kind(A), b, LpL2(2))
    x = scipy.sparse.linalg.spsolve((A.T @ A).tocsc()[1:, 1:], (A.T @ b)[1:])
    np.testing.assert_allclose(result.x[1:] - result.x[0], x, atol=1e-7)
    assert result.rank == 70 * 70 - 1


def test_nearly_dependent_columns_go_to_the_dense_factor(forced, rng):
    A = grid(5).toarray()
    A[0, 0] += 1e-7
    result = quietly(scipy.sparse.csr_array(A), rng.normal(size=len(A)), LpL2(2), eps=1e-6)
    assert (result.status, result.rank) == ("optimal", 25)
    assert "sparse factor" not in result.message


def test_a_group_that_always_wins_has_no_finite_strength(forced):
    """No single player separates, so it takes the linear program to tell."""
    A = incidence([0, 1, 2, 3, 0, 1], [1, 0, 3, 2, 2, 3])
    with pytest.warns(ConvergenceWarning, match="no minimum"):
        assert minimize(A, None, Logistic(np.ones(6))).status == "no_minimizer"


def test_an_exact_fit_on_a_long_path_is_optimal(rng):
    A = incidence(np.arange(1, 60_000), np.arange(59_999))
    assert minimize(A, rng.normal(size=59_999), LpL2(4), eps=1e-15).objective < 1e-15


@pytest.mark.parametrize("method", ["fast", "newton"])
def test_a_robust_fit_is_proved_where_some_levels_have_no_curvature(method, rng):
    """A level with rows far out on both sides can move freely between them."""
    A = scipy.sparse.csr_array((np.ones(240), (np.arange(240), np.arange(240) % 60)))
    b = 100 * rng.normal(size=240)
    result = minimize(A, b, LogCosh(), method=method, rtol=1e-9)
    medians = np.median(b.reshape(4, 60), axis=0)
    assert result.objective <= LogCosh().value(A @ medians - b).sum() + result.gap_bound
    x = result.x + 1e-3 * rng.normal(size=60)
    assert (
        objective_difference(A, b, LogCosh(), x, result.x)
        <= certify(A, b, LogCosh(), x)
        < result.objective / 10
    )


def test_no_pattern_is_found_where_dense_factors_are_surely_cheaper(rng, monkeypatch):
    monkeypatch.delattr("solvers.linalg.costs.sparsity_of")
    A = scipy.sparse.random_array((30_000, 500), density=0.01, format="csr", random_state=rng)
    assert minimize(A, None, Logistic(rng.random(30_000) < 0.5), eps=1e-6).status == "optimal"
