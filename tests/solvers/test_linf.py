from fractions import Fraction

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from solvers import ConvergenceWarning, linf_regression
from solvers.methods.minimax import working_set
from solvers.methods.minimax.interior_point import InteriorPoint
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


def low_pass(d):
    f = np.r_[np.linspace(0, 0.2, 6 * d), np.linspace(0.2 + 1.8 / d, 0.5, 9 * d)]
    return np.cos(2 * np.pi * np.outer(f, np.arange(d))), 1.0 * (f <= 0.2)


def with_noise(A, rng):
    return A, rng.normal(size=len(A))


MANY_COLUMNS = {
    "heavy": lambda rng: with_noise(rng.standard_cauchy((400, 40)), rng),
    "deficient": lambda rng: with_noise(
        rng.normal(size=(300, 40)) @ rng.normal(size=(40, 50)), rng
    ),
    "nearly_square": lambda rng: with_noise(rng.normal(size=(42, 40)), rng),
    "sorted_groups": lambda rng: with_noise(np.eye(40).repeat(20, axis=0), rng),  # many minimisers
    "ties": lambda rng: (rng.integers(-1, 2, (600, 40)) * 1.0, rng.integers(-1, 2, 600) * 1.0),
    "filter": lambda rng: low_pass(40),
}


def by_interior_point(*data, **options):
    """A fit that the interior-point method made without stalling."""
    fit = linf_regression(*data, **options)
    assert fit.counts["interior_point"] == fit.iterations > 0
    return fit


@pytest.mark.parametrize("constrained", [False, True])
@pytest.mark.parametrize("shape", MANY_COLUMNS)
@pytest.mark.filterwarnings("ignore::solvers.RankWarning")
def test_many_columns_against_highs(shape, constrained, rng):
    A, b = MANY_COLUMNS[shape](rng)
    N, v = (rng.normal(size=(2, A.shape[1])), [0.5, -1]) if constrained else (None, None)
    fit, optimum = by_interior_point(A, b, N, v), highs_linf(A, b, N, v)
    assert fit.lower_bound <= optimum * (1 + 1e-10)
    assert optimum * (1 - 1e-10) <= fit.objective <= (1 + 1e-9) * fit.lower_bound
    assert fit.objective == pytest.approx(np.abs(A @ fit.x - b).max(), rel=1e-11)
    if constrained:
        assert N @ fit.x == pytest.approx(v)


@pytest.mark.parametrize("layout", [scipy.sparse.csr_array, lambda A: da.from_array(A, (170, 40))])
def test_many_columns_in_other_layouts(layout, rng):
    A, b = with_noise(rng.normal(size=(500, 40)) * (rng.random((500, 40)) < 0.2), rng)
    fit = by_interior_point(layout(A), b)
    assert fit.objective == pytest.approx(highs_linf(A, b), rel=1e-9)


@pytest.mark.parametrize("shuffled", [False, True])
def test_chebyshev_theorem_with_many_columns(shuffled, rng):
    """T_m equioscillates, so lower degrees cannot bring it nearer to zero than 1."""
    x = np.cos(np.linspace(0, np.pi, 20 * 160 + 1))
    T = np.polynomial.chebyshev.chebvander(rng.permutation(x) if shuffled else x, 160)
    A, coefficients = T[:, :-1], rng.normal(size=160)
    fit = by_interior_point(A, A @ coefficients + T[:, -1])
    assert fit.objective == pytest.approx(1, rel=1e-9)
    assert fit.x == pytest.approx(coefficients, abs=1e-8)


@pytest.mark.parametrize("skew", [0, 2**16])
def test_many_columns_with_every_row_tied(skew, rng):
    """The data are whole numbers, so the optimum is exactly 1. Skewed, A's condition is 1e6."""
    A = rng.integers(-9, 10, (500, 40)).repeat(2, axis=0) * 1.0
    A[:, 1:] += skew * A[:, :1]
    b = A @ rng.integers(-9, 10, 40) + np.tile([1, -1], 500)
    fit = by_interior_point(A, b)
    x = np.array([Fraction(entry) for entry in fit.x])
    exact = np.abs(A.astype(int).astype(object) @ x - b.astype(int).astype(object)).max()
    assert fit.status == "optimal"
    assert fit.lower_bound <= 1 <= exact
    assert fit.objective == pytest.approx(float(exact), rel=1e-15)


def test_an_ill_conditioned_basis_keeps_the_optimum(rng):
    A, b = with_noise(rng.integers(-9, 10, (400, 40)) * 1.0, rng)
    skewed = A + 2**14 * A[:, :1]  # exactly the same column space
    fit, optimum = by_interior_point(skewed, b), highs_linf(A, b)
    assert fit.lower_bound <= optimum * (1 + 1e-10)
    assert optimum * (1 - 1e-10) <= fit.objective <= (1 + 1e-9) * fit.lower_bound


def test_a_long_filter_at_the_rounding_of_b_equioscillates():
    f = np.r_[np.linspace(0, 0.1, 323), np.linspace(0.15, 0.5, 1131)]
    A, b = np.cos(2 * np.pi * np.outer(f, np.arange(101))), 1.0 * (f < 0.12)
    fit = by_interior_point(A, b)
    t = A @ fit.x - b
    assert fit.status == "optimal"
    assert np.count_nonzero(np.diff(np.sign(t[np.abs(t) >= fit.objective * (1 - 1e-5)]))) >= 101


@pytest.mark.parametrize(
    ("limit", "status", "steps"),
    [({"max_iter": 3}, "max_iterations", 3), ({"time_limit": 1e-9}, "time_limit", 0)],
)
def test_limits_with_many_columns(limit, status, steps, rng, capsys):
    A, b = with_noise(rng.normal(size=(400, 40)), rng)
    with pytest.warns(ConvergenceWarning, match=status):
        fit = linf_regression(A, b, verbose=True, **limit)
    assert fit.counts.get("interior_point", 0) == steps
    assert fit.iterations == steps == len(capsys.readouterr().out.splitlines()) - 3
    assert fit.lower_bound <= highs_linf(A, b) <= fit.objective


def test_violated_rows_can_join_an_interior_point_that_has_converged(rng):
    A, b = with_noise(rng.normal(size=(400, 10)), rng)
    program = InteriorPoint(np.eye(10), threads=1)
    for run in slice(30), slice(30, None):
        program.add(A[run], -b[run])
        for _ in range(30):
            assert program.step()
            if max(program.gap, program.excess.max()) < 1e-11:
                break
    assert np.abs(A @ program.z - b).max() == pytest.approx(highs_linf(A, b), rel=1e-9)


def test_simplex_finishes_a_stalled_run(rng, monkeypatch):
    monkeypatch.setattr(working_set, "_MAX_STEPS", 2)
    A, b = with_noise(rng.normal(size=(400, 40)), rng)
    fit = linf_regression(A, b)
    assert fit.counts["interior_point"] == 2
    assert fit.objective == pytest.approx(highs_linf(A, b), rel=1e-9)


def test_few_columns_and_exact_fits_need_no_interior_point(rng):
    A, b = with_noise(rng.normal(size=(400, 40)), rng)
    exact = linf_regression(A, A @ np.ones(40))
    assert exact.objective < 1e-12
    assert "interior_point" not in exact.counts | linf_regression(A[:, :20], b).counts


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array, da.from_array])
@pytest.mark.parametrize("method", ["exact", "irls"])
def test_weights_scale_the_residuals(method, kind, rng):
    A, b, w = rng.normal(size=(80, 4)), rng.normal(size=80), rng.integers(0, 9, 80) / 7
    N, v = np.ones((1, 4)), [1.0]
    fit = linf_regression(kind(A), b, N, v, method, 1e-9 if method == "exact" else 0.3, weights=w)
    expected = highs_linf(w[:, None] * A, w * b, N, v)
    assert fit.lower_bound <= expected * (1 + 1e-12) <= fit.objective * (1 + 2e-12)
    assert fit.objective == pytest.approx(np.abs(w * (A @ fit.x - b)).max(), rel=1e-13)
    for wrong in (-w, 0 * w, w * np.nan, w[1:]):
        with pytest.raises(ValueError, match="weights must"):
            linf_regression(A, b, weights=wrong)
