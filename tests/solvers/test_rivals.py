"""Each rival follows its recurrence, written again here in plain NumPy, and finds the optimum."""

import dask.array as da
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.special import expit

from solvers import ConvergenceWarning, linf_regression, minimize
from solvers.losses import Huber, LogCosh, Logistic, Lp, LpL2
from tests.solvers.independent import highs_linf, quietly
from tests.solvers.test_primal_dual import by_cvxpy, shaped


@pytest.fixture
def data(rng):
    return rng.normal(size=(200, 4)), rng.standard_t(5, 200)


def test_regularized_newton_takes_doikovs_steps(data):
    A, y = data[0], 1.0 * (data[1] > 0)
    B, x, sigma = A.T @ A, np.full(4, 3.0), 1.0
    result = minimize(A, None, Logistic(y), method="regularized_newton", x0=x)

    def gradient(x):
        g = (expit(A @ x) - y) @ A
        return g, np.sqrt(g @ np.linalg.solve(B, g))

    assert result.iterations > 5
    for iterate in result.history[1:6]:
        (g, size), H = gradient(x), (A.T * expit(A @ x) * expit(-A @ x)) @ A
        while True:
            step = -np.linalg.solve(H + sigma * size * B, g)
            ahead, left = gradient(x + step)
            if -ahead @ step >= left**2 / (4 * sigma * size):
                break
            sigma *= 4
        x, sigma = x + step, sigma / 4
        np.testing.assert_allclose(iterate.x, x, atol=1e-10)


def test_pirls_takes_the_padded_step(data):
    (A, b), p = data, 6
    x = np.linalg.lstsq(A, b)[0]
    t = A @ x - b
    i = (np.sum(t**p) - 200 * np.mean(t**2) ** (p / 2)) / (16 * p)
    weights = t ** (p - 2) + (i / 200) ** ((p - 2) / p) / 2
    direction = np.linalg.solve((A.T * weights) @ A, t ** (p - 1) @ A)
    best = scipy.optimize.minimize_scalar(lambda a: np.sum((t - a * A @ direction) ** p)).x
    moved = x - minimize(A, b, Lp(p), method="pirls", rtol=1e-9).history[1].x
    np.testing.assert_allclose(moved / direction, (moved / direction)[0], rtol=1e-9)
    assert (moved / direction)[0] == pytest.approx(best, rel=0.03)


@pytest.mark.parametrize("p", [2, 2.5, 8])
@pytest.mark.parametrize("kind", ["tall", "constrained", "rank-deficient", "wide"])
def test_pirls_agrees_with_cvxpy(kind, p, rng):
    A, b, extras = shaped(kind, rng)
    result = minimize(A, b, Lp(p), method="pirls", rtol=1e-12, **extras)
    assert result.objective == pytest.approx(by_cvxpy(A, b, Lp(p), **extras), rel=1e-5, abs=1e-7)


@pytest.mark.parametrize(
    ("loss", "extras"), [(Lp(1.5), {}), (Huber(), {}), (LpL2(), {}), (Lp(4), {"ridge": 1})]
)
def test_pirls_refuses_what_its_source_does_not_cover(loss, extras, data):
    with pytest.raises(ValueError, match=r"p-IRLS .* Use method='fast'"):
        minimize(*data, loss, method="pirls", **extras)


def test_lawson_multiplies_weights_by_residuals(data):
    (A, b), weights = data, np.full(200, 1 / 200)
    for _ in range(8):
        t = A @ np.linalg.solve((A.T * weights) @ A, (weights * b) @ A) - b
        weights = weights * abs(t) / (weights @ abs(t))
    with pytest.warns(ConvergenceWarning):
        result = linf_regression(A, b, method="lawson", eps=1e-9, max_iter=8)
    assert result.lower_bound == pytest.approx(weights @ abs(t), rel=1e-9)
    assert result.counts["irls"] == 8


def test_lawson_recovers_a_row_that_was_fitted_exactly():
    A, b = np.array([[1.0, 0], [1, 0], [1, 0], [1, 1], [0, 1]]), np.array([0.0, 0, 3, 1, 0])
    assert linf_regression(A, b, method="lawson", eps=1e-4).objective <= 1.5 * (1 + 1e-4)


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array, da.from_array])
def test_rivals_take_every_layout_and_constraints(layout, data):
    (A, b), N, v = data, np.ones((1, 4)), np.ones(1)
    fit = linf_regression(layout(A), b, N, v, method="lawson", eps=0.05)
    assert fit.lower_bound <= highs_linf(A, b, N, v) <= fit.objective <= 1.05 * fit.lower_bound
    for method, loss in (("pirls", Lp(5)), ("regularized_newton", LpL2(5))):
        found = minimize(layout(A), b, loss, N, v, method, rtol=1e-10).objective
        assert found == pytest.approx(quietly(A, b, loss, N, v).objective, rel=1e-9)


def test_the_box_widens_from_a_far_start_on_heavy_tails(rng):
    A = rng.normal(size=(4000, 10)) * np.sqrt(2 / rng.chisquare(2, (4000, 1)))
    b, x0 = rng.normal(size=4000), np.full(10, 3.0)
    ours, newton, boxed = (
        quietly(A, b, LogCosh(0.01), x0=x0, rtol=1e-10, max_iter=100, **method)
        for method in ({"method": "ours"}, {"method": "newton"}, {"method": "ours", "widen": False})
    )
    assert ours.status == "optimal"
    assert ours.iterations <= 2 * newton.iterations < boxed.iterations
