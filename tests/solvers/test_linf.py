from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from solvers import ConvergenceWarning, linf_regression
from tests.solvers.independent import highs_linf

SHAPES = {
    "tall": lambda rng: rng.standard_t(3, (400, 6)),
    "d1": lambda rng: rng.normal(size=(50, 1)),
    "d2": lambda rng: rng.standard_cauchy((200, 2)),
    "deficient": lambda rng: rng.normal(size=(100, 3)) @ rng.normal(size=(3, 6)),
    "wide": lambda rng: rng.normal(size=(12, 4)) @ rng.normal(size=(4, 30)),
    "ties": lambda rng: rng.integers(-1, 2, (3000, 4)) * 1.0,
}


@pytest.mark.parametrize(
    ("method", "eps", "start"),
    [
        ("exact", 1e-9, None),
        ("irls", 0.1, "lewis"),
        ("irls", 0.02, "lewis"),
        ("irls", 0.1, "uniform"),
    ],
)
@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.filterwarnings("ignore::solvers.RankWarning")
def test_against_highs(shape, constrained, method, eps, start, rng):
    A = SHAPES[shape](rng)
    b = rng.integers(-1, 2, len(A)) * 1.0 if shape == "ties" else rng.normal(size=len(A))
    N, v = (rng.normal(size=(1, A.shape[1])), [0.5]) if constrained else (None, None)
    fit, optimum = (
        linf_regression(A, b, N, v, method, eps, start_weights=start),
        highs_linf(A, b, N, v),
    )
    assert fit.lower_bound <= optimum * (1 + 1e-10)
    assert optimum * (1 - 1e-10) <= fit.objective <= (1 + eps) * fit.lower_bound
    assert fit.objective == pytest.approx(np.abs(A @ fit.x - b).max(), rel=1e-12)
    if constrained:
        assert N @ fit.x == pytest.approx(v)


@pytest.mark.parametrize(("method", "eps"), [("exact", 1e-9), ("irls", 0.05)])
def test_homogeneous_form(method, eps, rng):
    A, g = rng.normal(size=(300, 5)), rng.normal(size=5)
    fit = linf_regression(A, g=g, method=method, eps=eps)
    assert g @ fit.x == pytest.approx(-1)
    assert fit.objective == pytest.approx(highs_linf(A, np.zeros(300), g[None], [-1]), rel=eps)


def test_stackloss(reference_dir):
    table = pd.read_csv(reference_dir / "stackloss.csv").to_numpy(float)
    fit = linf_regression(np.column_stack([np.ones(21), table[:, 1:]]), table[:, 0])
    assert Fraction(fit.lower_bound) <= Fraction(19705, 4154)
    assert fit.objective == pytest.approx(19705 / 4154, rel=1e-13)


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("degree", [7, 20])
def test_chebyshev_theorem(degree, shuffled, rng):
    """The best approximation of x^m by lower degrees is off by 2^(1 - m): 2e-6 for m = 20."""
    x = np.cos(np.linspace(0, np.pi, 500 * degree + 1))
    x = rng.permutation(x) if shuffled else x
    fit = linf_regression(np.polynomial.chebyshev.chebvander(x, degree - 1), x**degree)
    assert fit.objective == pytest.approx(2.0 ** (1 - degree), rel=1e-9)


@pytest.mark.parametrize("degree", [5, 6])
def test_a_tiny_residual_equioscillates(degree):
    x = np.linspace(-1, 1, 20_001)
    A, b = np.vander(x, degree + 1), np.exp(x)
    fit = linf_regression(A, b)
    t = A @ fit.x - b
    extreme = np.sign(t[np.abs(t) >= fit.objective * (1 - 1e-9)])
    assert fit.objective < 5e-5
    assert np.count_nonzero(np.diff(extreme)) >= degree + 1


def test_a_millionth_of_b_with_every_row_tied(rng):
    A = rng.integers(-9, 10, (2000, 5)).repeat(2, axis=0) * 1.0
    b = A @ (2.0**15 * np.arange(1, 6)) + np.tile([1, -1], 2000)
    fit = linf_regression(A, b)
    assert fit.lower_bound <= 1 <= fit.objective <= 1 + 1e-9


@pytest.mark.parametrize("method", ["exact", "irls"])
def test_exact_fits_and_limits(method, rng):
    A = rng.normal(size=(2000, 8))
    assert linf_regression(A, A @ np.ones(8), method=method).objective < 1e-13
    assert linf_regression(A, np.zeros(2000), method=method).objective == 0
    assert linf_regression(A[:1], [0], A[1:3], [5, 7], method).objective < 1e-13
    b = rng.uniform(size=2000)
    with pytest.warns(ConvergenceWarning, match="max_iterations"):
        fit = linf_regression(A, b, method=method, max_iter=1)
    assert fit.lower_bound <= linf_regression(A, b).objective <= fit.objective


@pytest.mark.parametrize(
    ("options", "cause"),
    [({}, "b is missing"), ({"g": [0, 0]}, "g must not be zero"), ({"b": [1, 1], "eps": 0}, "eps")],
)
def test_invalid_input(options, cause):
    with pytest.raises(ValueError, match=cause):
        linf_regression(np.eye(2), **options)


def test_a_bracket_at_the_rounding_of_b_is_optimal():
    x = np.linspace(-1, 1, 2001)
    fit = linf_regression(np.polynomial.chebyshev.chebvander(x, 8), np.exp(x))
    assert fit.status == "optimal"
    assert fit.objective == pytest.approx(1.10642e-8, rel=1e-4)
