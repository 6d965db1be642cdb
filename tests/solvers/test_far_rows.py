"""A row of A that holds a code such as 1e20 fools no test of rank, separation or exactness."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from solvers import RankWarning, certify, linf_regression, minimize
from solvers.estimators import LogisticClassifier
from solvers.losses import Logistic, Lp, LpL2, Multinomial, Poisson, Quantile
from tests.solvers.independent import ITERATIVE, quietly, true_gap
from tests.solvers.tables import CODES, EPOCH

pytestmark = pytest.mark.filterwarnings("error::solvers.RankWarning")


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("loss", [LpL2(2), Quantile()], ids=repr)
@pytest.mark.parametrize("code", CODES)
def test_a_code_does_not_make_columns_dependent(code, loss, layout, rng):
    A = np.column_stack([np.ones(200), rng.normal(size=(200, 2))])
    b = 3 * A[:, 1] - 3 * A[:, 2] + 0.1 * rng.normal(size=200)
    A[7, 1:], b[7] = code, 0.0
    known = loss.value(3 * (A[:, 1] - A[:, 2]) - b).sum()  # at x = (0, 3, -3)
    with warnings.catch_warnings(action="ignore"):
        result = minimize(layout(A), b, loss)
        bound = certify(layout(A), b, loss, result.x)
    assert result.objective - known <= min(result.gap_bound, bound)
    if result.objective > 1.01 * known:
        assert result.status == "precision_limit"
        assert f"A has {code:.3g} in row 7" in result.message


def test_nor_among_many_sparse_columns(rng):
    n, d = 6000, 600
    dummies = scipy.sparse.eye_array(d, format="csr")[np.arange(n) % d]
    pair = rng.normal(size=(n, 2))
    b = pair @ [3, -3]
    pair[0], b[0] = 1e36, 0.0
    with pytest.warns(RankWarning, match="beside a huge row"):
        result = quietly(scipy.sparse.hstack([pair, dummies], "csr"), b, LpL2(2))
    assert result.gap_bound >= result.objective


def test_a_tiny_row_counts_too():
    with pytest.warns(RankWarning):
        result = quietly([[1, 1]] * 5 + [[1e-40, 0]], [0] * 5 + [150], LpL2(2))
    assert result.gap_bound >= result.objective


@pytest.mark.parametrize("code", CODES)
def test_an_exact_dependence_beside_a_code_is_still_exact(code, rng):
    A = np.column_stack([np.ones(90), np.eye(3)[np.arange(90) % 3], rng.normal(size=90)])
    A[0, 4] = code
    result = minimize(A, rng.normal(size=90), LpL2(2))
    assert result.rank == 4
    assert "columns 0, 1, 2, 3 arbitrary" in result.notes[0]


@pytest.mark.parametrize("method", ITERATIVE)
@pytest.mark.parametrize("kind", [Logistic, Multinomial])
@pytest.mark.parametrize("columns", [[1], [1, 2]])
@pytest.mark.parametrize("code", CODES)
def test_a_code_on_the_right_side_changes_nothing(code, columns, kind, method, rng):
    A = np.column_stack([np.ones(200), rng.normal(size=(200, 2))])
    y = 1 * (A @ [0, 1, 1] + rng.logistic(size=200) > 0)
    A[np.ix_([0, 1], columns)], y[:2] = code, 1
    result, clean = minimize(A, None, kind(y), method=method), minimize(A[2:], None, kind(y[2:]))
    assert result.objective == pytest.approx(clean.objective, abs=2e-10)


@pytest.mark.parametrize("code", CODES)
def test_a_code_on_the_wrong_side_holds_the_slope(code, rng):
    A = np.column_stack([np.ones(30), rng.normal(size=30)])
    y = 1 * (A[:, 1] + rng.logistic(size=30) > 0)
    A[0, 1], y[0] = code, 0
    result = quietly(A, None, Logistic(y))
    assert result.status == "optimal" or (code > 1e30 and "in row 0, column 1" in result.message)
    assert true_gap(A, np.zeros(30), Logistic(y), result.x) <= result.gap_bound
    assert result.x[1] < 0


def test_a_code_in_a_penalised_column_does_not_hide_its_row(rng):
    A, counts = np.column_stack([np.ones(50), rng.normal(size=50)]), np.zeros(50)
    A[0, 1], counts[0] = 1e20, 3
    with warnings.catch_warnings(action="ignore"):
        assert minimize(A, None, Poisson(counts), ridge=[0, 1]).status != "no_minimizer"


@pytest.mark.parametrize(
    "layout",
    [
        np.float32,
        lambda X: pd.DataFrame(np.float32(X)).assign(n=np.arange(len(X))).rename(columns=str),
    ],
)
def test_columns_that_are_dependent_in_float32_warn(layout, rng):
    shares = rng.dirichlet([2, 3, 4], 2000)
    y = rng.random(2000) < shares[:, 0]
    with pytest.warns(RankWarning, match="within float32's rounding"):
        fit = LogisticClassifier().fit(layout(shares), y)
    assert np.abs(fit.coef_).max() < 10


def test_whole_numbers_in_float32_are_exact():
    year = np.arange(2015, 2018).repeat(3)
    assert minimize(np.vander(year, 3).astype(np.float32), year % 2, LpL2(2)).rank == 3


@pytest.mark.parametrize("method", ["exact", "irls"])
def test_minimax_does_not_call_an_offset_exact(method, rng):
    A = np.column_stack([np.ones(500), rng.normal(size=(500, 30))])
    noise = (EPOCH + 0.015 * rng.exponential(size=500)) - EPOCH
    fit, least = linf_regression(A, EPOCH + noise, method=method), linf_regression(A, noise)
    assert fit.objective <= 1.01 * least.objective + 16 * np.spacing(EPOCH)


def test_nor_a_heavy_row(rng):
    A, b = rng.normal(size=(100, 3)), rng.normal(size=100)
    with warnings.catch_warnings(action="ignore"):
        fit = linf_regression(A, b, weights=np.append(1e15, np.ones(99)))
    least = linf_regression(A[1:], b[1:], A[:1], b[:1]).objective
    assert fit.status != "optimal" or fit.objective < 1.001 * least
    assert fit.lower_bound <= least


@pytest.mark.parametrize("loss", [LpL2(2), Lp(1.5), Lp(2)], ids=repr)
@pytest.mark.parametrize("code", CODES[1:])
def test_a_code_that_hides_the_other_rows_is_not_excused(code, loss, rng):
    A, b = np.eye(3)[np.arange(90) % 3], rng.normal(size=90)
    A[:, 0], b[3] = 1, code
    result = quietly(A, b, loss)
    assert result.status == "precision_limit"
    assert f"target in row 3 is {code:.3g}" in result.message


def test_a_count_or_a_weight_is_named_as_the_cause(rng):
    A, counts = rng.normal(size=(60, 3)), np.append(rng.poisson(3, 59), 1e36)
    assert "target in row 59 is 1e+36" in quietly(A, None, Poisson(counts)).message
    heavy = np.append(1e12, np.ones(59))
    result = quietly(A, rng.normal(size=60), Lp(1), sample_weight=heavy, eps=1e-10)
    assert "weight of row 0, 1e+12" in result.message
