"""Problems that trip solvers: each gets the right answer or an honest status."""

import re

import numpy as np
import pytest

from solvers import ConvergenceWarning, linf_regression, minimize
from solvers.losses import Exponential, LogCosh, Logistic, LpL2, Poisson
from tests.solvers.independent import ITERATIVE, quietly, true_gap

pytestmark = pytest.mark.parametrize("method", ITERATIVE)


@pytest.fixture(params=["small", "large", "subsampled"])
def data(request, rng, monkeypatch):
    if request.param == "subsampled":
        monkeypatch.setattr("solvers.methods.fast.subsample.LEAST_ENTRIES", 0)
    n = 60 if request.param == "small" else 40_000
    A = np.column_stack([np.ones(n), rng.normal(size=(n, 3))])
    return A, A @ [1, 2, -1, 0.5] + 0.5 * rng.normal(size=len(A))


@pytest.mark.parametrize(
    "same_span",
    [
        pytest.param(lambda A: np.column_stack([A, A[:, 1]]), id="duplicate"),
        pytest.param(lambda A: np.column_stack([A, np.full(len(A), 0.1)]), id="constant"),
        pytest.param(lambda A: np.column_stack([np.zeros(len(A)), A]), id="zero"),
        pytest.param(lambda A: np.column_stack([A, A[:, 1] + A[:, 2]]), id="sum"),
        pytest.param(lambda A: A * [1e-8, 1e8, 1e-3, 1], id="scales"),
        pytest.param(lambda A: np.column_stack([A * [1e-8, 1e8, 1, 1], A[:, 1]]), id="both"),
        pytest.param(lambda A: A + np.outer(A[:, 1], [0, 0, 2.0**17, 0]), id="collinear"),
    ],
)
@pytest.mark.filterwarnings("ignore::solvers.RankWarning")
def test_awkward_columns(same_span, data, method):
    A, b = data
    result = minimize(same_span(A), b, LpL2(), method=method)
    assert result.objective == pytest.approx(minimize(A, b, LpL2()).objective, rel=1e-10)
    assert result.iterations < 30


@pytest.mark.parametrize("closeness", [1e-7, 1e-10, 1e-13, 1e-14])
def test_a_nearly_dependent_column_is_not_dropped_and_called_optimal(closeness, method, rng):
    a, hidden = rng.normal(size=(2, 40))
    A, b = np.column_stack([a, a + closeness * hidden]), hidden + 0.1 * rng.normal(size=40)
    result = quietly(A, b, LpL2(2), method=method)
    assert true_gap(A, b, LpL2(2), result.x) <= result.gap_bound
    assert result.status != "optimal" or result.objective < 2


def test_degenerate_shapes(method, rng):
    A, b = rng.normal(size=(6, 6)), rng.normal(size=6)
    np.testing.assert_allclose(minimize(A, b, LpL2(), method=method).x, np.linalg.solve(A, b))
    assert minimize([[1], [1]], [0, 2], LpL2(), method=method).x == pytest.approx([1])
    assert minimize([[2]], [1], LogCosh(), method=method).x == pytest.approx([0.5])
    assert minimize(np.zeros((3, 2)), np.ones(3), LpL2(), method=method).objective == 6
    padded = minimize(
        np.vstack([A, np.zeros((4, 6))]), np.append(b, np.ones(4)), LpL2(), method=method
    )
    assert padded.objective == pytest.approx(8)


def test_exact_fit(data, method):
    result = minimize(data[0], data[0] @ [1, 2, 3, 4], LpL2(), method=method)
    np.testing.assert_allclose(result.x, [1, 2, 3, 4], rtol=1e-8)


@pytest.mark.parametrize(("name", "digits"), [("Longley", 9.9), ("Filip", 6.9), ("Wampler1", 8.4)])
def test_nist(name, digits, method, reference_dir):
    text = (reference_dir / f"{name}.dat").read_text()
    certified = np.array(re.findall(r"B\d+ +(-?\d\S+) +\d", text), dtype=float)
    y, *columns = np.loadtxt(text.splitlines()[60:]).T
    A = np.column_stack([np.ones(len(y)), *columns])
    if name != "Longley":
        A = np.vander(columns[0], len(certified), increasing=True)
    np.testing.assert_allclose(
        minimize(A, y, LpL2(2), method=method).x, certified, rtol=10**-digits
    )


@pytest.mark.parametrize(
    ("loss", "change"),
    [
        pytest.param(LpL2(128), lambda b: 3 * b, id="p128"),
        pytest.param(LpL2(3, 1e-8), lambda b: b, id="small_mu"),
        pytest.param(LpL2(8, 1e8), lambda b: b, id="large_mu"),
        pytest.param(LpL2(8), lambda b: 2000 + 30 * b, id="years"),
        pytest.param(LpL2(8), lambda b: 3e5 + 1e5 * b, id="prices"),
        pytest.param(LogCosh(), lambda b: 3e5 + 1e5 * b, id="prices_logcosh"),
        pytest.param(LpL2(8), lambda b: np.append(b[1:], 1e6), id="outlier"),
        pytest.param(LpL2(32), lambda b: np.append(b[1:], 1e6), id="outlier_p32"),
        pytest.param(LogCosh(), lambda b: np.append(b[1:], 1e6), id="outlier_logcosh"),
    ],
)
def test_extreme_scales(loss, change, data, method):
    A, b = data[0], change(data[1])
    relative = minimize(A, b, loss, method=method, rtol=1e-11)
    absolute = quietly(A, b, loss, method=method, eps=1e-10)
    assert absolute.objective == pytest.approx(relative.objective, rel=2e-11)
    assert absolute.status == ("optimal" if absolute.gap_bound <= 1e-10 else "precision_limit")
    assert absolute.iterations < 80
    if len(b) < 100:
        assert true_gap(A, b, loss, absolute.x) <= absolute.gap_bound


def test_an_optimum_beyond_float64(data, method):
    A, b = data[0], 1e5 * data[1]
    with pytest.warns(ConvergenceWarning, match="overflows"):
        result = minimize(A, b, LpL2(128), method=method)
    assert (result.status, result.gap_bound) == ("precision_limit", np.inf)
    assert np.abs(A @ result.x - b).max() == pytest.approx(linf_regression(A, b).objective, 1e-5)


@pytest.mark.parametrize("loss", [LpL2(128), LpL2(8), Exponential(1, True), LogCosh()], ids=repr)
@pytest.mark.parametrize("start", [30, 1e6, 1e300])
def test_far_and_overflowing_starts(loss, start, data, method):
    A, b = data
    result = minimize(A, b, loss, method=method, eps=1e-12, rtol=1e-12, x0=np.full(4, start))
    assert result.objective == pytest.approx(minimize(A, b, loss, rtol=1e-12).objective, rel=1e-11)


def test_separable_classes(data, method):
    A, b = data
    rare, mixed = np.arange(len(b)) < 3, np.arange(len(b)) % 2 == 0
    for design, loss in [
        (A, Logistic(A[:, 1] > 0)),
        (np.column_stack([A, rare]), Logistic(mixed | rare)),
        (np.column_stack([A, rare]), Poisson(2 * mixed * ~rare)),
        (A, Exponential()),
        ([[1, -1], [1, 0], [1, 0], [1, 1]], Logistic([0, 0, 1, 1])),
    ]:
        with pytest.warns(ConvergenceWarning, match="separable"):
            assert minimize(design, None, loss, method=method).status == "no_minimizer"
    assert minimize(A, None, Logistic(A[:, 1] > 0), method=method, ridge=0.01).status == "optimal"


def test_classes_that_barely_overlap_have_a_minimiser(method):
    A, loss = np.array([[1, -1], [1, 1e-4], [1, -1e-4], [1, 1]]), Logistic([0, 0, 1, 1])
    result = minimize(A, None, loss, method=method)
    assert true_gap(A, np.zeros(4), loss, result.x) <= 1e-10
