"""What results say of dependent columns, and of columns that separate the rows."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

from solvers import RankWarning, certify, linf_regression, minimize
from solvers.losses import Logistic, Lp, LpL2, Poisson
from tests.solvers.independent import quietly

pytestmark = pytest.mark.filterwarnings("error::solvers.RankWarning")


def exactly_dependent(rng, n=60):
    x, group = rng.normal(size=n), np.arange(n) % 3
    return np.column_stack([np.ones(n), x, np.eye(3)[group], 4 * x, np.full(n, 0.1), np.zeros(n)])


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize(
    "options",
    [{}, {"N": [[0, 0.3, 0, 0, 0, 0.7, 0, 0.1]], "v": [1]}, {"sample_weight": np.arange(60) * 1e9}],
)
def test_an_exact_dependence_is_quiet(kind, options, rng):
    result = minimize(
        kind(exactly_dependent(rng)), rng.normal(size=60), LpL2(), rtol=1e-12, **options
    )
    assert result.rank == 4
    assert "not unique" in result.message


def test_a_wide_matrix_is_quiet(rng):
    A = rng.normal(size=(6, 30))
    assert minimize(A, rng.normal(size=6), LpL2()).rank == 6
    assert minimize(A[[0, 1, 1, 2]], rng.normal(size=4), LpL2()).rank == 3


def test_a_dependence_to_rounding_names_only_its_columns(rng):
    A = pd.DataFrame(exactly_dependent(rng)).add_prefix("c")
    A["u"], A["w"] = rng.normal(size=(2, 60))
    A["total"] = A["u"] + A["w"]
    with pytest.warns(RankWarning, match="columns 'u', 'w', 'total' are.*reduced model") as seen:
        assert minimize(A, rng.normal(size=60), LpL2()).rank == 6
    assert seen[0].filename == __file__


@pytest.mark.parametrize(
    "fit",
    [
        lambda A, b: minimize(A, b, LpL2(2), eps=1e-6),
        lambda A, b: linf_regression(A, b, eps=1e-2),
        lambda A, b: certify(A, b, LpL2(2), np.zeros(8)),
    ],
)
def test_powers_of_years_warn(fit):
    year = np.arange(1950, 2025.0)
    with pytest.warns(RankWarning, match="rank 7"):
        fit(np.vander(year, 8), np.sin(year / 9))


def test_separating_columns_are_named(rng):
    A = pd.DataFrame(rng.random((1000, 4)) < [0.5, 0.3, 0.01, 2], columns=["a", "b", "c", "one"])
    counts = rng.poisson(np.exp(A["a"])) * ~(A["b"] | A["c"])
    message = quietly(A, None, Poisson(counts)).message
    assert [name for name in A if repr(name) in message] == ["b", "c"]
    X = rng.normal(size=(500, 4))
    assert "in column 2." in quietly(X, None, Logistic(X[:, 2] > 0)).message


def test_a_full_set_of_dummies_is_not_blamed(rng):
    group, x = rng.integers(0, 4, 400), rng.normal(size=400)
    A = pd.get_dummies(group, prefix="g").assign(one=1.0)
    assert (
        "in column 'g_2'." in quietly(A, None, Poisson(rng.poisson(3, 400) * (group != 2))).message
    )
    with pytest.warns(RankWarning, match="columns 'one', 'C', 'F' are"):
        minimize(A.assign(C=x, F=1.8 * x + 32), x, LpL2(2))


@pytest.mark.parametrize("ridge", [0, [1, 0]])
def test_one_far_row_does_not_make_classes_separable(ridge, rng):
    x = rng.normal(size=400)
    y = x + rng.normal(size=400) > 0
    x[0], y[0] = 1e10, True
    result = quietly(np.column_stack([x, np.ones(400)]), None, Logistic(y), ridge=ridge)
    assert result.status != "no_minimizer"


def test_a_light_row_makes_a_dependence_inexact():
    A, b, weights = [[1, 1]] * 5 + [[1, 0]], [0] * 5 + [150], [1] * 5 + [1e-60]
    with pytest.warns(RankWarning):
        quietly(A, b, LpL2(), sample_weight=weights)


def test_a_huge_ridge_does_not_spoil_the_constraints(rng):
    A, N = rng.normal(size=(20, 3)), np.array([[1e-8, 3, 7], [0, 15, 35]])
    x = quietly(A, rng.normal(size=20), LpL2(2), N, [0, 0], ridge=[1e34, 0, 0]).x
    np.testing.assert_allclose(N @ x, 0, atol=1e-12)


@pytest.mark.parametrize("loss", [Lp(8), LpL2(8)], ids=repr)
def test_a_ridge_far_below_the_loss_does_not_spoil_dependent_columns(loss, rng):
    A = np.column_stack([np.ones(500), np.eye(12)[rng.integers(12, size=500)]])
    b = 1e5 * rng.standard_t(4, 500)
    result = minimize(A, b, loss, ridge=1.0, rtol=1e-10)
    assert result.objective == pytest.approx(minimize(A[:, 1:], b, loss, rtol=1e-12).objective)
    assert np.abs(result.x).max() < np.abs(b).max()
