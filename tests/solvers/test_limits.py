"""l1, bounds and inequalities, against CVXPY and HiGHS."""

import warnings
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from sklearn.isotonic import isotonic_regression
from sklearn.linear_model import Lasso

from solvers import UnsuitableMethod, certify, linf_regression, minimize, regularization_path
from solvers.losses import (
    Huber,
    JointLoss,
    LogCosh,
    Logistic,
    Lp,
    LpL2,
    Multinomial,
    Poisson,
    Quantile,
)
from solvers.methods.primal_dual.step import flat_length
from tests.solvers.independent import quietly
from tests.solvers.limited import (
    JOINT,
    LOSSES,
    SHAPES,
    by_cvxpy,
    for_classes,
    inequalities,
    limited,
)
from tests.solvers.structured import force, grid

ALL = LOSSES | JOINT
SQUARES = LpL2(p=2)  # twice the sum of squares


def assert_feasible(x, terms):
    lower, upper = terms.get("bounds", (-np.inf, np.inf))
    assert np.all((lower <= x.T) & (upper >= x.T))
    if "A_ub" in terms:
        assert np.all(terms["b_ub"] + 1e-9 >= (terms["A_ub"] @ x).T)
    if "N" in terms:
        np.testing.assert_allclose(terms["N"] @ x, terms["v"][0], atol=1e-10)


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ALL)
def test_agrees_with_cvxpy(name, shape):
    A, b, terms = limited([len(name), SHAPES.index(shape), list(ALL).index(name)], shape)
    if shape == "wide" and name in ("logistic", "multinomial"):
        terms["l1"] = np.full(A.shape[1], 0.3)  # or else the classes are separable
    (loss, total), by_class = ALL[name](len(b)), name == "multinomial"
    result = minimize(A, None if by_class else b, loss, **for_classes(terms) if by_class else terms)
    assert result.status == "optimal"
    assert_feasible(result.x, terms)
    assert result.objective == pytest.approx(by_cvxpy(A, b, loss, total, terms), rel=2e-6, abs=2e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_cvx_method_is_proved_too(seed):
    A, b, terms = limited(seed, SHAPES[seed])
    loss = [LpL2(4), Huber(), Quantile(0.3)][seed % 3]
    result, best = (
        minimize(A, b, loss, method="cvx", rtol=1e-6, **terms),
        minimize(A, b, loss, **terms),
    )
    assert result.status == "optimal"
    assert_feasible(result.x, terms)
    assert result.objective - best.objective <= result.gap_bound


@pytest.mark.parametrize("kind", [np.array, scipy.sparse.csr_array, da.from_array, np.float32])
@pytest.mark.parametrize("d", [30, 1200])
def test_the_lasso_has_the_zeros_of_scikit_learn(kind, d, rng):
    A = (rng.normal(size=(80, d)) * (rng.random((80, d)) < 0.5)).astype(np.float32).astype(float)
    b = A[:, :5].sum(axis=1) + rng.normal(size=80)
    expected = Lasso(0.2, fit_intercept=False, tol=1e-14, max_iter=10**5).fit(A, b).coef_
    result = minimize(kind(A), b, SQUARES, l1=0.2 * 4 * 80)
    assert result.status == "optimal"
    np.testing.assert_array_equal(result.x == 0, expected == 0)
    np.testing.assert_allclose(result.x, expected, atol=1e-6)


@pytest.mark.parametrize("name", ["logistic", "lp", "huber", "quantile", "multinomial"])
@pytest.mark.parametrize("tied", [False, True])
def test_a_working_set_changes_no_answer(name, tied, rng, monkeypatch):
    A, b = rng.normal(size=(30, 60)), None if name == "multinomial" else rng.normal(size=30)
    terms = {"l1": 2.0, "bounds": (-0.2, None)}
    if tied:
        terms |= {"A_ub": np.eye(60)[0] - np.eye(60)[1], "b_ub": np.array([-0.1])}
        terms |= {"N": np.eye(60)[2] + np.eye(60)[3], "v": np.array([0.1])}
    loss, terms = ALL[name](30)[0], for_classes(terms) if b is None else terms
    whole = minimize(A, b, loss, **terms)
    monkeypatch.setattr("solvers.methods.proximal.working_set._FIRST_COLUMNS", 2)
    monkeypatch.setattr("solvers.methods.proximal.working_set.has_cheap_hessians", lambda _: False)
    result = minimize(A, b, loss, **terms)
    assert (result.status, whole.status) == ("optimal", "optimal")
    assert result.objective == pytest.approx(whole.objective, rel=1e-9)


@pytest.mark.parametrize("back_end", ["products", "ldl"])
@pytest.mark.parametrize("loss", [LpL2(4), Lp(3), Huber(0.1), Quantile(0.4)], ids=repr)
def test_bounds_on_a_graph_need_no_dense_factor(loss, back_end, rng, monkeypatch):
    A, b, terms = grid(7)[:, 1:], rng.normal(size=84), {"bounds": (-0.3, 0.4), "rtol": 1e-8}
    expected = minimize(A.toarray(), b, loss, **terms)
    force(monkeypatch, back_end)
    result = minimize(A, b, loss, **terms)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected.objective, rel=2e-8)


def test_isotonic_regression(rng):
    n = 600
    b = np.linspace(0, 2, n) + rng.normal(size=n)
    falls = scipy.sparse.diags_array([1.0, -1.0], offsets=[0, 1], shape=(n - 1, n))
    result = minimize(scipy.sparse.eye_array(n), b, SQUARES, A_ub=falls, b_ub=np.zeros(n - 1))
    assert result.status == "optimal"
    np.testing.assert_allclose(result.x, isotonic_regression(b), atol=1e-6)


def test_a_start_where_the_curvature_has_vanished(rng):
    A = np.column_stack([np.ones(200), rng.normal(size=(200, 3)) / 20])
    b, penalty = A @ [150, 500, -300, 0] + 50 * rng.normal(size=200), np.array([0, 0.5, 0.5, 0.5])
    terms = {"l1": penalty, "ridge": penalty}
    expected = by_cvxpy(A, b, *LOSSES["logcosh"](200), terms)
    assert minimize(A, b, LogCosh(), **terms).objective == pytest.approx(expected, rel=1e-7)


@pytest.fixture
def separated(rng):
    """The last column marks a few rows, whose counts are all zero."""
    A = np.column_stack([np.ones(80), rng.normal(size=80), np.arange(80) < 5])
    return A, None, Poisson(np.where(np.arange(80) < 5, 0, rng.poisson(3, 80) + 1))


@pytest.mark.parametrize(
    "cure", [{"bounds": (-3, None)}, {"l1": [0, 0, 0.1]}, {"A_ub": [1, 0, -1], "b_ub": 4}]
)
def test_a_limit_cures_separation(cure, separated):
    assert minimize(*separated, **cure).status == "optimal"


@pytest.mark.parametrize(
    "limit", [{"bounds": (None, 0.5)}, {"l1": [0, 1, 0]}, {"A_ub": [1, 0, 1], "b_ub": 0}]
)
def test_a_limit_on_the_other_side_does_not(limit, separated):
    result = quietly(*separated, **limit)
    assert result.status == "no_minimizer"
    assert result.separated_rows.tolist() == [0, 1, 2, 3, 4]
    assert result.gap_bound < 1e-8


@pytest.mark.parametrize("solve", [lambda *a, **k: minimize(*a, Huber(), **k), linf_regression])
@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"bounds": ([0, 2, 0], 1)}, "at least 2 and at most 1 in column 1"),
        (
            {"bounds": (0, None), "A_ub": [0, 1, 1], "b_ub": -1},
            "row 0 of A_ub, .* lower bound on columns 1",
        ),
        ({"A_ub": [[0, 0, 1], [1, 1, 0], [-1, -1, 0]], "b_ub": [5, 1, -2]}, "rows 1, 2 of A_ub"),
        ({"bounds": (None, 0.1), "N": [1, 1, 1], "v": 1}, "upper bound on .* Nx = v"),
        ({"A_ub": [0, 0, 0], "b_ub": -1}, "row 0 of A_ub is zero"),
        ({"bounds": [(0, 1)] * 3}, "must be a pair"),
        ({"bounds": (np.nan, 1)}, "lower contains NaN"),
        ({"bounds": ([0, 0], 1)}, "one entry for each column"),
        ({"A_ub": [1, 0, 0]}, "A_ub and b_ub must be given together"),
        ({"A_ub": [1, 0], "b_ub": 1}, "A_ub must have one column for each"),
    ],
)
def test_limits_that_cannot_be_met_or_read(solve, terms, message, rng):
    with pytest.raises(ValueError, match=message):
        solve(rng.normal(size=(20, 3)), rng.normal(size=20), **terms)


def test_refusals(rng):
    A, b = rng.normal(size=(20, 3)), rng.normal(size=20)
    for method in ("ours", "newton", "literal"):
        with pytest.raises(UnsuitableMethod, match=r"no l1, bounds or A_ub\. Use method='fast' or"):
            minimize(A, b, LpL2(), method=method, bounds=(0, None))
    with pytest.raises(UnsuitableMethod, match="Use method='exact'"):
        linf_regression(A, b, method="irls", bounds=(0, None))
    with pytest.raises(ValueError, match="l1 must be finite and not negative"):
        minimize(A, b, LpL2(), l1=-1)


def test_limits_that_limit_nothing_are_no_limits(rng):
    A, b = rng.normal(size=(20, 3)), rng.normal(size=20)
    terms = {"l1": 0, "bounds": (None, [np.inf, None, None]), "A_ub": [1, 0, 0], "b_ub": np.inf}
    assert minimize(A, b, LpL2(), method="ours", **terms).rank == 3
    boxed = minimize(A, b, LpL2(), bounds=scipy.optimize.Bounds(0.5, 0.5))
    assert (boxed.status, boxed.x.tolist()) == ("optimal", [0.5] * 3)


@pytest.mark.parametrize("loss", [LpL2(4), Quantile()], ids=repr)
def test_a_solve_that_is_cut_short_is_feasible(loss):
    A, b, terms = limited(3, "tall")
    terms |= {
        "bounds": (np.full(7, 0.01), np.full(7, 1.0)),
        "A_ub": np.ones((1, 7)),
        "b_ub": np.array([0.2]),
    }
    terms = {key: value for key, value in terms.items() if key not in ("N", "v")}
    best = minimize(A, b, loss, **terms)
    for steps in (0, 2):
        result = quietly(A, b, loss, max_iter=steps, x0=np.full(7, -3.0), **terms)
        assert_feasible(result.x, terms)
        assert result.objective - best.objective <= result.gap_bound


@pytest.mark.parametrize("loss", [LpL2(4), Huber(), Quantile()], ids=repr)
def test_certify_is_tight_and_sees_a_broken_limit(loss, rng):
    A, b, terms = rng.normal(size=(50, 4)), rng.normal(size=50), {"l1": 3.0, "bounds": (-0.05, 1)}
    best, x = minimize(A, b, loss, **terms), np.full(4, 0.01)
    gap = loss.value(A @ x - b).sum() + 3 * x.sum() - best.objective
    assert certify(A, b, loss, x, **terms) == pytest.approx(gap, abs=1e-9)
    assert certify(A, b, loss, x - 1, **terms) == np.inf


def minimax_by_highs(A, b, terms):
    (n, d), A = A.shape, A.toarray() if scipy.sparse.issparse(A) else A
    (G, q), level = inequalities(terms, d), np.ones((n, 1))
    rows = np.block([[A, -level], [-A, -level], [G, np.zeros((q.size, 1))]])
    equal = {"A_eq": np.append(terms["N"], 0)[None], "b_eq": terms["v"]} if "N" in terms else {}
    cost = np.eye(d + 1)[d]
    return scipy.optimize.linprog(cost, rows, np.r_[b, -b, q], bounds=(None, None), **equal).fun


@pytest.mark.parametrize("seed", range(36))
def test_minimax_agrees_with_highs(seed):
    A, b, terms = limited(seed, SHAPES[seed % 6], n=300)
    terms = {key: terms[key] for key in terms.keys() & {"bounds", "A_ub", "b_ub", "N", "v"}}
    terms = (
        terms
        if terms.keys() - {"N", "v"}
        else {"bounds": (np.zeros(A.shape[1]), np.full(A.shape[1], np.inf))}
    )
    result, least = linf_regression(A, b, **terms), minimax_by_highs(A, b, terms)
    assert result.status == "optimal"
    assert_feasible(result.x, terms)
    assert (
        result.lower_bound - 1e-11 <= least == pytest.approx(result.objective, rel=1e-8, abs=1e-11)
    )


def test_a_filter_whose_stopband_alone_determines_little():
    angles = np.linspace(0, np.pi, 640)
    waves = np.cos(np.outer(angles, np.arange(31)))
    stop, passed = waves[angles >= 0.6 * np.pi], waves[angles <= 0.5 * np.pi]
    terms = {"A_ub": np.vstack([passed, -passed]), "b_ub": np.repeat([1.01, -0.99], len(passed))}
    result = linf_regression(stop, **terms)
    assert (result.status, result.rank) == ("optimal", 31)
    assert result.objective == pytest.approx(
        minimax_by_highs(stop, np.zeros(len(stop)), terms), rel=1e-4
    )
    assert minimize(stop, None, SQUARES, rtol=1e-6, eps=0, **terms).status == "optimal"


@pytest.mark.parametrize("d", [8, 450])
@pytest.mark.parametrize("name", ["logistic", "huber", "multinomial"])
def test_a_path_is_the_single_solves(name, d, rng):
    A, loss = rng.normal(size=(60, d)), ALL[name](60)[0]
    b = None if name == "multinomial" else rng.normal(size=60)
    l1, ridge = [30.0, 8.0, np.full(d, 6.0), 5.5], [0.0, 0.0, 1.0, 1.0]
    path = regularization_path(A, b, loss, l1=l1, ridge=ridge, rtol=1e-9)
    for result, weight, curvature in zip(path, l1, ridge, strict=True):
        single = minimize(A, b, loss, l1=weight, ridge=curvature, rtol=1e-9)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(single.objective, rel=2e-9)


def test_a_path_reuses_its_work(rng):
    A = rng.normal(size=(4000, 30))
    loss, l1 = Logistic(A[:, :5].sum(axis=1) > rng.logistic(size=4000)), np.geomspace(300, 30, 30)
    path = regularization_path(A, None, loss, l1=l1, rtol=1e-8)
    assert max(result.counts["passes"] for result in path[1:]) <= 4
    ridges = regularization_path(A, None, loss, ridge=[10, 1], method="ours")
    np.testing.assert_allclose(ridges[1].x, minimize(A, None, loss, ridge=1).x, atol=1e-6)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({}, "give a list"),
        ({"l1": [1, 2], "ridge": [1, 2, 3]}, "they have 2 and 3"),
        ({"l1": []}, "an entry for each"),
    ],
)
def test_a_path_needs_its_points(given, message):
    with pytest.raises(ValueError, match=message):
        regularization_path([[1.0]], None, Multinomial([1], 2), **given)


def low_pass(columns, ripple):
    angles = np.linspace(0, np.pi, 32 * columns)
    waves = np.cos(np.outer(angles, np.arange(columns)))
    passed = waves[angles <= 0.4 * np.pi]
    sides = np.repeat([1 + ripple, ripple - 1], len(passed))
    return waves[angles >= 0.5 * np.pi], {"A_ub": np.vstack([passed, -passed]), "b_ub": sides}


@pytest.mark.parametrize(("columns", "ripple"), [(31, 1e-5), (81, 1e-3)])
def test_a_least_squares_filter_beats_the_minimax_one_at_its_own_measure(columns, ripple):
    stop, terms = low_pass(columns, ripple)
    result = quietly(stop, None, Lp(2), max_iter=20, **terms)
    assert_feasible(result.x, terms)
    rival = np.sum((stop @ quietly_minimax(stop, **terms).x) ** 2)
    assert result.objective <= rival + 1e-13


def quietly_minimax(*given, **terms):
    with warnings.catch_warnings(action="ignore"):
        return linf_regression(*given, **terms)


def test_swapped_limits_on_ripple_are_named():
    stop, terms = low_pass(31, -0.01)
    with pytest.raises(ValueError, match=r"no x satisfies rows \d+, "):
        linf_regression(stop, **terms)


def test_a_bound_beyond_where_the_loss_is_flat_cures_separation_too(separated):
    result = minimize(*separated, bounds=(-700, None))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(quietly(*separated).objective, abs=1e-8)


def test_a_tiny_l1_chooses_among_dependent_columns_in_raw_units(rng):
    income, age = rng.integers(10**4, 10**5, 300), rng.integers(20, 70, 300)
    A = np.column_stack([np.ones(300), income, age, income + age])
    b = 0.3 * income + 200 * age + 5000 * rng.standard_t(3, 300)
    result = minimize(A, b, Quantile(), l1=[0, 0.01, 0.01, 0.01])
    assert (result.status, result.x[1]) == ("optimal", 0.0)


def test_an_objective_that_is_zero_at_the_start():
    class Counts(JointLoss):
        C = 1.0

        def value(self, t):
            return (np.expm1(t) - 50 * t).sum()

        def gradient(self, t):
            return np.exp(t) - 50

        def hessian_product(self, t, u):
            return np.exp(t) * u

    result = minimize(np.ones((9, 1)), None, Counts(), l1=9.0, x0=[0.0])
    assert result.status == "optimal"
    assert result.x[0] == pytest.approx(np.log(49), abs=1e-6)


@pytest.mark.parametrize("value", [1e6, -1e6])
def test_a_gain_below_rounding_takes_the_whole_step_whatever_the_sign_of_h(value):
    line = SimpleNamespace(at=lambda length: (value + 1e-10, 1e-12 * (length - 1), 1e-12))
    assert flat_length(line, value, decrement=1e-12) == 1
