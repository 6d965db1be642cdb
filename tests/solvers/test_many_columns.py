"""Conjugate gradients, and the bound that a ridge gives."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from sklearn.linear_model import LogisticRegression

from solvers import ConvergenceWarning, certify, lewis_weights, linf_regression, minimize
from solvers.api import validation
from solvers.certificates.balanced import balanced_bound
from solvers.certificates.rounding import Allowances
from solvers.estimators import QSCRegressor
from solvers.linalg.choice import Accepts, choose
from solvers.linalg.model import Model
from solvers.losses import Huber, Logistic, LogSumExp, LpL2, Quantile
from solvers.methods import Fast
from tests.solvers.independent import LOSSES, quietly, true_gap


@pytest.fixture
def forced(monkeypatch):
    """Conjugate gradients alone, on problems small enough for high precision."""
    monkeypatch.setattr("solvers.linalg.costs.dense_cost", lambda problem: np.inf)


def penalized(seed):
    """Over losses, scales, weights, tall and wide shapes, and up to two unpenalised columns."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(12, 20), rng.choice([3, 5, 16])
    A, b = rng.standard_t(4, (n, d)) / d**0.5, 0.5 * rng.normal(size=n)
    A[:, 0] = np.resize([1, -1], n)
    scales = 10.0 ** rng.integers(-5, 6, d)
    ridge = 10.0 ** rng.uniform(-3, 2, d) * scales**2 * (np.arange(d) >= rng.integers(0, 3))
    weight = rng.exponential(size=n) if rng.random() < 0.4 else None
    return A * scales, b, list(LOSSES.values())[seed % len(LOSSES)](n), ridge, weight


@pytest.mark.parametrize("seed", range(33))
def test_no_bound_from_the_ridge_is_contradicted(seed, forced):
    A, b, loss, ridge, weight = penalized(seed)
    result = quietly(A, b, loss, ridge=ridge, sample_weight=weight, eps=1e-12)
    assert (result.status, "newton" in result.counts) == ("optimal", False)
    problem = validation.problem(validation.objective(A, b, loss, 1, weight, ridge))
    problem = choose(problem, accepts=Accepts(products=0))
    direction = np.random.default_rng(seed).normal(size=ridge.size) / np.abs(A).max(axis=0)
    for distance in (0.02, 1e-5, 0):
        point = problem.evaluate(result.x + distance * direction)
        gap = true_gap(A, b, loss, point.x, result.x, weight=weight, ridge=ridge)
        given = (problem, Model(problem, point), Allowances(problem, point))
        loose, tight = (balanced_bound(*given, step) for step in (False, True))
        assert gap <= min(loose, tight)
        assert distance != 1e-5 or tight <= 1.1 * gap
    assert gap <= result.gap_bound <= 1e-12


@pytest.fixture(scope="module")
def text():
    rng = np.random.default_rng(0)
    X = scipy.sparse.random_array((600, 20_000), density=0.002, format="csr", random_state=rng)
    y = X @ rng.normal(size=20_000) + rng.logistic(size=600) > 1
    A = scipy.sparse.hstack([X, np.ones((600, 1))], format="csr")
    return X, A, y, np.append(np.ones(20_000), 0)


def test_agrees_with_scikit_learn_in_a_few_vectors(text):
    X, A, y, ridge = text
    theirs = LogisticRegression(solver="newton-cg", tol=1e-12).fit(X, y)
    minimize(A, None, Logistic(y), ridge=ridge, eps=1.0)
    tracemalloc.start()
    result = minimize(A, None, Logistic(y), ridge=ridge)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(result.x, np.append(theirs.coef_, theirs.intercept_), atol=2e-5)
    assert peak < 50 * ridge.nbytes
    assert "conjugate gradients" in result.message
    assert certify(A, None, Logistic(y), result.x, ridge=ridge) <= result.gap_bound


@pytest.mark.parametrize(
    "kind", [np.asfortranarray, scipy.sparse.csr_array, lambda A: da.from_array(A, (70, -1))]
)
def test_every_kind_of_matrix(kind, rng):
    A, b = rng.normal(size=(120, 700)) / 9, rng.normal(size=120)
    ridge = 9.0 * (np.arange(700) > 1)
    result = minimize(kind(A), b, LpL2(2), ridge=ridge)
    assert result.counts["hessian_products"]
    right = np.linalg.solve(4 * A.T @ A + np.diag(ridge), 4 * b @ A)
    np.testing.assert_allclose(result.x, right, atol=1e-5)


def test_a_factorisation_takes_over_from_slow_conjugate_gradients(rng):
    A = rng.normal(size=(1500, 550)) @ np.triu(rng.normal(size=(550, 550))) / 20
    loss = Logistic(rng.random(1500) < 0.5)
    result = minimize(A, None, loss, ridge=1e-3, eps=1e-8)
    assert "and then a factorised Hessian" in result.message
    assert [step.iteration for step in result.history] == list(range(result.iterations + 1))
    assert certify(A, None, loss, result.x, ridge=1e-3) <= 1e-8


def test_wide_counts_over_eight_decades_are_proved():
    rng = np.random.default_rng(3)
    X = rng.normal(size=(200, 400))
    counts = rng.poisson(np.exp(X[:, :3] @ [5, 3, -2]))
    assert QSCRegressor("poisson", alpha=1, rtol=1e-12).fit(X, counts).status_ == "optimal"


def test_limits_and_an_intercept_that_runs_away(text):
    _, A, y, ridge = text
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        assert minimize(A, None, Logistic(y), ridge=ridge, time_limit=0).counts["passes"] < 10
    with pytest.warns(ConvergenceWarning, match="column 20000"):
        assert minimize(A, None, Logistic(), ridge=ridge).status == "no_minimizer"


@pytest.mark.parametrize("loss", [LpL2(), Huber(), Quantile(), LogSumExp(1, True)], ids=repr)
def test_what_cannot_be_proved_in_memory_is_refused_with_the_remedy(loss, rng, monkeypatch):
    monkeypatch.setattr("solvers.linalg.memory._SURELY_FITS", 0)
    monkeypatch.setattr("solvers.linalg.memory._free_bytes", lambda: 10**6)
    A, b = rng.normal(size=(400, 200)), rng.normal(size=400)
    with pytest.raises(MemoryError, match=r"needs about [\d,.]+ GB.* add a ridge"):
        minimize(A, b, loss)
    assert minimize(A, b, loss, ridge=1.0, rtol=1e-6).status == "optimal"


def test_no_ridge_is_advised_where_none_is_taken(rng, monkeypatch):
    monkeypatch.setattr("solvers.linalg.memory._SURELY_FITS", 0)
    monkeypatch.setattr("solvers.linalg.memory._free_bytes", lambda: 10**6)
    A, b = rng.normal(size=(400, 200)), rng.normal(size=400)
    with pytest.raises(MemoryError, match="Or minimise LogSumExp"):
        linf_regression(A, b)
    with pytest.raises(MemoryError, match="Or free some memory"):
        lewis_weights(A)


@pytest.mark.parametrize("method", ["ours", "newton", "cvx"])
@pytest.mark.parametrize("x0", [None, np.full(8000, 0.01)])
def test_a_wide_problem_with_a_ridge_costs_what_its_rows_cost(method, x0, rng):
    A, weight = rng.normal(size=(30, 8000)) / 30, rng.integers(0, 3, 30)
    A[1] = A[0]
    terms = {"ridge": rng.uniform(1, 9, 8000) * (np.arange(8000) > 0), "sample_weight": weight}
    loss = Logistic(np.arange(30) % 3 == 0)
    expected = minimize(A, None, loss, **terms)
    tracemalloc.start()
    result = minimize(A, None, loss, method=method, eps=1e-7, x0=x0, **terms)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8000 * 8000 * 8 / 4
    assert result.objective == pytest.approx(expected.objective, abs=1e-7)
    assert result.rank == 8000


@pytest.mark.parametrize("kind", [np.asarray, lambda A: da.from_array(A, (4000, -1))])
def test_without_a_ridge_products_find_the_point_and_one_sampled_factor_proves(kind, rng):
    A = rng.normal(size=(9000, 650))
    A[:, 0], y = 1, A[:, 1] + rng.logistic(size=9000) > 1
    result = minimize(kind(A), None, Logistic(y), eps=1e-8)
    assert result.counts["hessian_products"]
    assert result.counts["newton"] == 1
    theirs = LogisticRegression(C=np.inf, fit_intercept=False, solver="newton-cg", tol=1e-12)
    np.testing.assert_allclose(result.x, theirs.fit(A, y).coef_[0], atol=1e-6)


@pytest.mark.parametrize("method", ["fast", "ours", "newton"])
def test_many_dependent_dense_columns(method, rng):
    A = rng.integers(-3, 4, (1200, 520)).astype(float)
    A[:, :3], b = A[:, 3:6] + A[:, 6:9], rng.normal(size=1200)
    result = minimize(A, b, LpL2(3), method=method)
    assert result.rank == 517
    assert result.objective == pytest.approx(minimize(A[:, 3:], b, LpL2(3)).objective, abs=1e-9)


def test_a_sample_of_the_rows_preconditions_correlated_columns(rng):
    A = np.cumsum(rng.normal(size=(6000, 600)), axis=1) / 20
    loss = Logistic(A[:, 300] + rng.logistic(size=6000) > 0)
    result = minimize(A, None, loss, ridge=0.1, eps=1e-8)
    assert (result.counts["sketches"], "newton" in result.counts) == (1, False)
    factorized = minimize(A, None, loss, ridge=0.1, method="newton")
    assert result.objective == pytest.approx(factorized.objective, abs=1e-8)


def test_products_take_over_before_hessians_grow_costly(rng):
    A = rng.normal(size=(8000, 300))
    result = minimize(A, None, Logistic(A[:, 0] + rng.logistic(size=8000) > 0), ridge=1.0)
    assert (result.status, "newton" in result.counts) == ("optimal", False)


def test_rough_hessians_are_sampled_even_with_few_rows_for_each_column(rng):
    A = rng.normal(size=(12_000, 100))
    loss, sampled = Logistic(A[:, 0] + rng.logistic(size=12_000) > 0), []

    class Watched(Fast):
        def step(self, problem, model, state):
            sampled.append(model.point.sampling and model.point.sampling.partial)
            return super().step(problem, model, state)

    result = minimize(A, None, loss, method=Watched())
    assert any(sampled)
    newton = minimize(A, None, loss, method="newton")
    assert result.objective == pytest.approx(newton.objective, abs=1e-10)
