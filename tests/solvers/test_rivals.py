"""Each rival follows its recurrence, written again here in plain NumPy, and finds the optimum."""

import dask.array as da
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from scipy.special import expit

from solvers import ConvergenceWarning, linf_regression, minimize
from solvers.losses import Huber, LogCosh, Logistic, LogSumExp, Lp, LpL2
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


@pytest.mark.parametrize(
    ("lazy", "values", "solves"),
    [
        (True, [234.6385895, 192.9268697, 145.3022326, 94.4137593, 73.73605659, 70.27802911], 18),
        (False, [234.6385895, 192.9268697, 145.3022326, 78.41850542, 70.93330284, 70.11812585], 50),
    ],
)
def test_monteiro_svaiter_has_its_authors_iterates(lazy, values, solves, rng):
    """The numbers are from danielle-hausler/ms-optimal, on an orthonormal basis of this A."""
    A = rng.standard_t(2, (200, 4))
    loss, x0 = Logistic(A @ np.ones(4) + rng.logistic(size=200) > 0), [3, -3, 3, -3]
    result = minimize(A, None, loss, method="monteiro_svaiter", lazy=lazy, x0=x0)
    assert [step.objective for step in result.history[1:7]] == pytest.approx(values, rel=1e-9)
    assert result.counts["regularized"] == solves


@pytest.mark.parametrize("method", ["monteiro_svaiter", "sparsify"])
@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array, da.from_array])
def test_the_dismissed_rivals_take_every_term(method, layout, rng):
    A, b = rng.normal(size=(900, 3)), rng.standard_t(5, 900)
    terms = {"N": np.ones((1, 3)), "v": [1], "ridge": 30, "sample_weight": rng.random(900)}
    found = minimize(layout(A), b, LpL2(5), method=method, rtol=1e-10, **terms)
    assert found.objective == pytest.approx(quietly(A, b, LpL2(5), **terms).objective, rel=1e-9)


@pytest.mark.parametrize("kind", ["lp_l2", "lp", "huber", "logistic"])
def test_sparsify_enlarges_its_coreset_until_the_proof_holds(kind, rng):
    A = rng.normal(size=(40_000, 3))
    b = A.sum(axis=1) + rng.exponential(size=40_000) ** 2
    loss = {"lp_l2": LpL2(4), "lp": Lp(3), "huber": Huber(), "logistic": Logistic(b > 2)}[kind]
    b = None if kind == "logistic" else b
    start = {"x0": np.full(3, 9.0)} if loss.qsc else {}
    best, sizes = minimize(A, b, loss, rtol=1e-12).objective, []
    for rtol in (1e-2, 1e-10):
        result = minimize(A, b, loss, method="sparsify", eps=0, rtol=rtol, **start)
        assert result.objective - best <= result.gap_bound + 1e-12 * best
        sizes.append(result.counts["coreset_rows"])
    assert sizes[0] < sizes[1] == 40_000


@pytest.mark.parametrize("loss", [Lp(1), LogSumExp()])
def test_sparsify_refuses_what_a_coreset_cannot_prove(loss, data):
    with pytest.raises(ValueError, match=r"coreset.* Use method='fast'"):
        minimize(*data, loss, method="sparsify")


def test_a_result_has_the_solves_of_each_call(rng):
    A, b = rng.standard_t(2, (3000, 5)), rng.normal(size=3000)
    options = {"x0": np.full(5, 3.0), "start_weights": "uniform", "max_iter": 5}
    result = quietly(A, b, LogCosh(0.01), method="ours", widen=False, **options)
    assert len(result.solves_by_call) == result.counts["oracle_calls"]
    assert sum(result.solves_by_call) == result.counts["oracle"] > len(result.solves_by_call)
