"""Lp, Huber and Quantile through `minimize`, against independent solvers."""

import warnings

import cvxpy as cp
import dask.array as da
import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import linprog
from sklearn.linear_model import QuantileRegressor

import qsc_datasets
from solvers import ConvergenceWarning, certify, minimize
from solvers.losses import Huber, Lp, Quantile
from tests.conftest import shared_folder

LOSSES = [Quantile(0.8), Lp(1), Lp(1.25), Lp(4), Huber(0.5)]


def regression(rng, n, d=4):
    A = np.column_stack([np.ones(n), rng.normal(size=(n, d - 1))])
    return A, A @ rng.normal(size=d) + rng.standard_t(4, n)


def by_cvxpy(A, b, loss, N=None, v=None, sample_weight=1.0, ridge=0.0):
    x = cp.Variable(A.shape[1])
    t = A @ x - b
    if isinstance(loss, Quantile):
        terms = cp.maximum((1 - loss.tau) * t, -loss.tau * t)
    else:
        terms = cp.abs(t) ** loss.p if isinstance(loss, Lp) else cp.huber(t, loss.delta) / 2
    total = cp.sum(cp.multiply(sample_weight, terms)) + cp.sum(cp.multiply(ridge / 2, x**2))
    return cp.Problem(cp.Minimize(total), [] if N is None else [N @ x == v]).solve(cp.CLARABEL)


def by_highs(A, b, tau, weight=1.0):
    """The dual linear program, which has an equation for each column."""
    box = np.outer(weight * np.ones(b.size), [-tau, 1 - tau])
    return -linprog(b, A_eq=A.T, b_eq=np.zeros(A.shape[1]), bounds=box, method="highs-ipm").fun


def shaped(kind, rng):
    A, b = regression(rng, 60)
    weight = rng.exponential(size=60) * (rng.random(60) < 0.8)
    constraints = {"N": rng.normal(size=(2, 4)), "v": rng.normal(size=2)}
    return {
        "tall": (A, b, {}),
        "constrained": (A, b, constraints),
        "weighted": (A, b, {"sample_weight": weight}),
        "ridged": (A, b, {"ridge": np.array([0, 5, 5, 0.1])}),
        "all at once": (A, b, {"ridge": 2.0, "sample_weight": weight, **constraints}),
        "rank-deficient": (np.column_stack([A, 2 * A[:, 1], 0 * b]), b, {}),
        "wide": (rng.normal(size=(8, 20)), b[:8], {}),
        "wide with a ridge": (rng.normal(size=(8, 200)), b[:8], {"ridge": 50.0 * np.arange(200)}),
    }[kind]


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
@pytest.mark.parametrize(
    "kind",
    "tall,constrained,weighted,ridged,all at once,rank-deficient,wide,wide with a ridge".split(","),
)
def test_agrees_with_cvxpy(kind, loss, rng):
    A, b, extras = shaped(kind, rng)
    result = minimize(A, b, loss, x0=rng.normal(size=A.shape[1]), **extras)
    assert result.status == "optimal" and result.gap_bound <= 1e-10
    assert result.objective == pytest.approx(by_cvxpy(A, b, loss, **extras), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_the_methods_agree(loss, rng):
    A, b, extras = shaped("all at once", rng)
    least = minimize(A, b, loss, **extras).objective
    for method in ["cvx"] + ["newton"] * loss.smooth:
        result = minimize(A, b, loss, method=method, rtol=1e-6, **extras)
        assert result.status == "optimal"
        assert -1e-9 <= result.objective - least <= result.gap_bound + 1e-12


def test_agrees_with_scikit_learn(rng):
    A, b = regression(rng, 201)
    theirs = QuantileRegressor(quantile=0.3, alpha=0, fit_intercept=False).fit(A, b).coef_
    np.testing.assert_allclose(minimize(A, b, Quantile(0.3)).x, theirs, atol=1e-8)
    assert certify(A, b, Quantile(0.3), theirs) < 1e-10


@pytest.mark.parametrize("loss", [Quantile(0.7), Lp(1.5), Huber(0.5)], ids=repr)
@pytest.mark.parametrize("layout", ["float32", "fortran", "sparse", "dask"])
def test_every_layout_gives_the_same_answer(layout, loss, rng):
    A, b = regression(rng, 6000, 3)
    A, weight = A.astype(np.float32), rng.integers(0, 3, 6000)
    held = {
        "float32": A,
        "fortran": np.asfortranarray(A, float),
        "sparse": scipy.sparse.csr_array(A),
        "dask": da.from_array(A, chunks=(3500, 3)),
    }[layout]
    repeated = minimize(np.repeat(A.astype(float), weight, axis=0), np.repeat(b, weight), loss)
    result = minimize(held, b, loss, sample_weight=weight)
    assert result.objective == pytest.approx(repeated.objective, abs=2e-10, rel=0)


def hard_rows(kind, rng, n=6000):
    A, b = regression(rng, n, 3)
    if kind == "discrete":
        A[:, 1:] = rng.integers(0, 3, size=(n, 2))
        b = rng.poisson(1 + A[:, 1]).astype(float)
    elif kind == "mostly exact":
        b = np.where(rng.random(n) < 0.7, A @ [1, 2, 3], b)
    elif kind == "duplicated":
        A, b = np.tile(A[:50], (n // 50, 1)), np.tile(b[:50], n // 50)
    elif kind == "rare levels":
        A = np.column_stack([A, np.arange(n) == 7, np.arange(n) % 2000 == 5])
        b += 100 * A[:, 3:].sum(axis=1)
    elif kind == "heavy tails":
        A[:, 1:] = rng.standard_cauchy((n, 2))
        b = A[:, 1] * rng.normal(size=n)
    elif kind == "sorted and curved":
        A[:, 1] = np.linspace(0, 3, n)
        b = np.exp(A[:, 1]) + 0.01 * b
    return A, b


@pytest.mark.parametrize("tau", [0.01, 0.5])
@pytest.mark.parametrize(
    "kind", "discrete,mostly exact,duplicated,rare levels,heavy tails,sorted and curved".split(",")
)
def test_a_reduced_set_of_rows_gives_the_exact_quantile(kind, tau, rng):
    A, b = hard_rows(kind, rng)
    result = minimize(A, b, Quantile(tau))
    assert result.gap_bound <= 1e-10
    assert result.objective == pytest.approx(by_highs(A, b, tau), rel=1e-9)


@pytest.mark.parametrize("loss", [Quantile(0.3), Huber(1e-7)], ids=repr)
def test_a_reduced_set_of_rows_keeps_constraints_and_a_ridge(loss, rng, monkeypatch):
    A, b = regression(rng, 8000)
    extras = {"N": [[0, 1, 1, 1]], "v": [1], "ridge": [0, 1e-5, 1e-5, 100], "eps": "auto"}
    reduced = minimize(A, b, loss, **extras)
    monkeypatch.setattr("solvers.methods.interior.reduction._FEWEST_ROWS", np.inf)
    assert reduced.objective == pytest.approx(minimize(A, b, loss, **extras).objective, rel=1e-11)


@pytest.mark.parametrize(
    "loss", [Lp(1.001), Lp(1.01), Lp(50), Huber(1e-9), Huber(1e9), Quantile(0.01)], ids=repr
)
@pytest.mark.parametrize("columns", ["scaled", "uncentred"])
def test_extreme_parameters_on_awkward_columns(columns, loss, rng):
    A, b = regression(rng, 500)
    moved = A * [1e-8, 1, 1e4, 1e8] if columns == "scaled" else A + 2000 * np.array([0, 1, 1, 1])
    plain, awkward = (minimize(each, b, loss, eps=0, rtol=1e-12) for each in (A, moved))
    assert awkward.objective == pytest.approx(plain.objective, rel=1e-9)


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_exact_fits_and_fixed_points(loss, rng):
    A, b = regression(rng, 100)
    np.testing.assert_allclose(minimize(A, A @ [1, 2, 3, 4], loss).x, [1, 2, 3, 4])
    assert minimize(A, None, loss).objective == 0
    assert minimize(0 * A, b, loss).objective == pytest.approx(loss.value(-b).sum())
    np.testing.assert_array_equal(minimize(A, b, loss, np.eye(4), np.ones(4)).x, 1)


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_a_row_without_weight_may_hold_anything(loss, rng):
    A, b = regression(rng, 100)
    least = minimize(A[1:], b[1:], loss).objective
    A[0], b[0] = 1e200, -1e300
    assert minimize(A, b, loss, sample_weight=np.arange(100) > 0).objective == pytest.approx(least)


@pytest.mark.parametrize("loss", [Quantile(0.2), Lp(1.1)], ids=repr)
@pytest.mark.parametrize("n", [300, 6000])
def test_limits_keep_a_valid_bound(n, loss, rng, capsys):
    A, b = regression(rng, n)
    solved = minimize(A, b, loss, verbose=True)
    assert [iterate.iteration for iterate in solved.history] == list(range(solved.iterations + 1))
    assert len(capsys.readouterr().out.splitlines()) == solved.iterations + 3
    for limit, status in [
        ({"max_iter": 1}, "max_iterations"),
        ({"callback": lambda iterate: iterate.iteration == 1}, "max_iterations"),
        ({"time_limit": 0}, "time_limit"),
    ]:
        with pytest.warns(ConvergenceWarning):
            result = minimize(A, b, loss, **limit)
        assert result.status == status
        assert 0 < result.objective - solved.objective <= result.gap_bound < np.inf


@pytest.mark.parametrize("loss", LOSSES, ids=repr)
def test_a_tolerance_beyond_float64_ends_with_a_tight_bound(loss, rng):
    A, b = regression(rng, 200)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        result = minimize(A, 1e12 * b, loss, eps=1e-300)
    assert result.status == "precision_limit"
    assert result.gap_bound <= 1e-14 * result.objective


def test_the_ninth_decile_of_earnings(monkeypatch):
    monkeypatch.setenv("QSC_DATA_DIR", str(shared_folder("real")))
    data = qsc_datasets.load("cpssw8")
    result = minimize(data.A, data.b, Quantile(0.9))
    assert result.objective == pytest.approx(4802.9141383296, abs=1e-9, rel=0)


@pytest.mark.parametrize("seed", range(6))
def test_a_power_near_one_lets_go_of_tied_rows(seed):
    rng = np.random.default_rng(seed)
    A = np.column_stack([np.ones(200), rng.integers(0, 3, size=(200, 11))])
    b = np.maximum(np.round(A[:, 1] + rng.normal(size=200)) - seed / 3, 0)
    assert minimize(A, b, Lp(1.001)).iterations < 40


def test_a_ridge_far_below_the_loss_does_not_block_the_proof(rng):
    A, b = regression(rng, 300)
    result = minimize(A, 10 * b, Lp(50), [[0, 1, 1, 1]], [1], ridge=1.0, rtol=1e-12)
    assert result.objective > 1e60


def test_a_tail_quantile_of_counts_keeps_every_tie_in_the_band(rng):
    level = rng.integers(0, 12, 40_000)
    A, b = np.eye(12)[level], rng.poisson(1 + level % 3)
    result = minimize(A, b, Quantile(0.01))
    assert result.objective == pytest.approx(0.01 * b.sum(), abs=1e-9)  # over 1% are zeros
    assert result.linear_solves < 60


@pytest.mark.parametrize(("loss", "p", "unit"), [(Lp(32), 32, 0.1), (Quantile(0.9), 1, 1e-13)])
def test_the_default_tolerance_follows_a_small_target(loss, p, unit, rng):
    A, b = rng.normal(size=(300, 6)), rng.normal(size=300)
    expected = unit**p * minimize(A, b, loss, rtol=1e-10).objective
    assert minimize(A, unit * b, loss).objective == pytest.approx(expected, rel=1e-9, abs=0)
