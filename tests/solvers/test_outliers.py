"""A robust fit does not depend on how far out its outliers are."""

import dask.array as da
import mpmath
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

from solvers import certify, minimize, objective_difference
from solvers.estimators import QSCRegressor
from solvers.losses import Huber, LogCosh, Lp, Quantile
from tests.solvers.exact_duality import ExactProblem
from tests.solvers.independent import quietly, true_gap
from tests.solvers.tables import CODES, EPOCH

ROBUST = [Quantile(0.5), Quantile(0.9), Lp(1), Huber(1.35), LogCosh()]


def line(rng, n, code):
    A = np.column_stack([np.ones(n), rng.normal(size=(n, 2))])
    b = A @ [3, 2, -1] + rng.normal(size=n)
    b[: n // 100] = code
    return A, b


def with_code(b, old, new):
    return np.where(b == old, new, b)


@pytest.mark.parametrize("n", [501, 30_001])
@pytest.mark.parametrize("loss", ROBUST, ids=repr)
def test_the_fit_and_its_proof_are_those_of_modest_outliers(loss, n, rng):
    A, b = line(rng, n, 1e3)
    modest = minimize(A, b, loss)
    for code in CODES:
        far = with_code(b, 1e3, code)
        result = minimize(A, far, loss)
        np.testing.assert_allclose(result.x, modest.x, atol=1e-5)
        assert result.gap_bound < 1e-9
        assert result.objective == pytest.approx(loss.value(A @ result.x - far).sum())
        assert result.history[-1].objective == pytest.approx(result.objective)
        assert certify(A, far, loss, result.x) < 1e-8


def test_against_highs(rng):
    A, b = line(rng, 301, 1e3)
    dual = scipy.optimize.linprog(-b, A_eq=A.T, b_eq=0.3 * A.sum(axis=0), bounds=(0, 1))
    fit = QSCRegressor(Quantile(0.7)).fit(A[:, 1:], with_code(b, 1e3, 1e20))
    np.testing.assert_allclose([fit.intercept_, *fit.coef_], -dual.eqlin.marginals, atol=1e-7)


@pytest.mark.parametrize(
    "options",
    [{"rtol": 1e-12}, {"eps": 1e-8}, {"ridge": [0, 5, 5]}, {"N": [0, 1, 1], "v": [1]}],
    ids=str,
)
@pytest.mark.parametrize("layout", [scipy.sparse.csr_array, lambda A: da.from_array(A, (300, 3))])
def test_with_a_tolerance_a_ridge_or_constraints(layout, options, rng):
    A, b = line(rng, 500, -1e3)
    result = minimize(layout(A), with_code(b, -1e3, -1e20), Huber(), **options)
    np.testing.assert_allclose(result.x, minimize(A, b, Huber(), **options).x, atol=1e-4)


def test_a_zero_among_timestamps_is_an_outlier_too(rng):
    A, b = line(rng, 501, -1e3)
    result = minimize(A, with_code(EPOCH + b, EPOCH - 1e3, 0), Quantile())
    np.testing.assert_allclose(result.x - [EPOCH, 0, 0], minimize(A, b, Quantile()).x, atol=2e-3)


def test_far_targets_that_the_fit_reaches_are_fitted(rng):
    A, b = line(rng, 1000, 1e9)
    assert minimize(A[:, :1], b, Quantile(0.995)).x == pytest.approx([1e9])
    alone = np.column_stack([A, np.arange(1000) == 0])
    result = minimize(alone, np.append(1e7, with_code(b[1:], 1e9, 1e20)), Huber())
    assert alone[0] @ result.x == pytest.approx(1e7)
    np.testing.assert_allclose(result.x[1:3], [2, -1], atol=0.15)


def test_a_code_that_swamps_the_fit_is_named(rng):
    A, b = line(rng, 200, 1e30)
    result = quietly(np.column_stack([A, np.arange(200) == 0]), b, Quantile())
    assert result.status == "precision_limit"
    assert "target in row 0 is 1e+30" in result.message


def test_a_difference_of_objectives_is_not_swamped(rng):
    A, b = line(rng, 200, 1e3)
    x, y = [3, 2, -1], [3.1, 2, -1]
    far = objective_difference(A, with_code(b, 1e3, 1e20), Huber(), x, y)
    assert far == pytest.approx(objective_difference(A, b, Huber(), x, y))


@pytest.mark.parametrize("seed", range(24))
def test_no_bound_is_false(seed):
    """The least value is found with modest outliers, where it gives the same minimiser."""
    rng = np.random.default_rng(seed)
    n, unit = 14, 10.0 ** rng.integers(-3, 4)
    loss = [Quantile(0.3), Lp(1), Huber(unit), LogCosh(unit)][seed % 4]
    A = np.column_stack([np.ones(n), rng.normal(size=n)]) * 10.0 ** rng.integers(-3, 4, 2)
    signs = np.append(rng.choice([-1, 1], 2), np.zeros(n - 2))
    noise = unit * rng.normal(size=n)
    modest, far = noise + 1e2 * unit * signs, noise + rng.choice(CODES) * unit * signs
    extras = {"sample_weight": rng.uniform(1, 2, n), "ridge": rng.choice([0, 1]) * A[0] ** 2}
    if rng.random() < 0.3:
        extras |= {"N": A[-1:], "v": [0.3 * unit]}
    best = quietly(A, modest, loss, eps=1e-300, **extras).x
    for result in (minimize(A, far, loss, **extras), quietly(A, far, loss, max_iter=2, **extras)):
        if isinstance(loss, LogCosh):
            terms = extras.get("N"), extras.get("v"), extras["sample_weight"], extras["ridge"]
            gap = true_gap(A, modest, loss, result.x, best, *terms)
        else:
            with mpmath.workdps(100):
                problem = ExactProblem(A, modest, loss, **extras)
                gap = problem.value(result.x) - problem.least_value(best)
        assert gap <= result.gap_bound
        assert result.status != "optimal" or gap < 1e-8 * max(unit, unit * unit, 1)


@pytest.mark.parametrize("method", ["fast", "newton"])
@pytest.mark.parametrize("seed", [3, 6])
def test_a_timestamp_does_not_freeze_a_level_whose_curvature_has_died_out(seed, method):
    rng = np.random.default_rng(seed)
    levels = np.eye(5)[rng.integers(0, 5, 500)][:, 1:]
    A = np.column_stack([np.ones(500), rng.normal(size=(500, 2)), levels])
    b = (A @ rng.normal(size=7) + rng.normal(size=500)).round()
    b[rng.random(500) < 0.3] = -9999
    plain = minimize(A, b, LogCosh())
    A[:, 1] = EPOCH + 1e9 * A[:, 1]
    assert minimize(A, b, LogCosh(), method=method).objective == pytest.approx(plain.objective)
