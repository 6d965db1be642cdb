"""The estimators' `l1_ratio`, `bounds`, `class_weight` and `warm_start`."""

import numpy as np
import pytest
import scipy.sparse
from sklearn.base import clone
from sklearn.linear_model import Lasso, LogisticRegression

from solvers import UnsuitableMethod
from solvers.estimators import LogisticClassifier, QSCRegressor
from solvers.losses import Lp

SAGA = {"solver": "saga", "tol": 1e-11, "max_iter": 20_000, "random_state": 0}


@pytest.fixture
def data(rng):
    X = rng.normal(size=(120, 5)) + 0.3
    return X, X @ [1, -0.7, 0.3, 0, 0] - 1 + rng.normal(size=120), rng.uniform(0.5, 3, 120)


def classes_of(y, count):
    return np.array(list("cab"))[np.digitize(y, [-1, 0][: count - 1])]


def assert_same_fit(ours, theirs):
    assert ours.status_ == "optimal"
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-5)
    np.testing.assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("fit_intercept", [True, False])
def test_a_lasso_has_exact_zeros(layout, fit_intercept, data):
    X, y, _ = data
    ours = QSCRegressor(Lp(2), alpha=2 * 120 * 0.2, l1_ratio=1, fit_intercept=fit_intercept)
    theirs = Lasso(0.2, fit_intercept=fit_intercept, tol=1e-12)
    assert_same_fit(ours.fit(layout(X), y), theirs.fit(X, y))
    assert 0 < np.count_nonzero(ours.coef_) < 5


@pytest.mark.parametrize("l1_ratio", [0.5, 1])
@pytest.mark.parametrize("count", [2, 3])
def test_sparse_classifiers_against_scikit_learn(count, l1_ratio, data):
    X, labels = data[0], classes_of(data[1], count)
    ours = LogisticClassifier(alpha=8, l1_ratio=l1_ratio).fit(X, labels)
    assert_same_fit(ours, LogisticRegression(C=1 / 8, l1_ratio=l1_ratio, **SAGA).fit(X, labels))
    assert 0 < np.count_nonzero(ours.coef_) < ours.coef_.size


def test_the_intercept_is_not_penalised(data):
    X, y, w = data
    model = QSCRegressor(Lp(2), alpha=1e6, l1_ratio=0.5).fit(X, y, w)
    assert not model.coef_.any()
    assert model.intercept_ == pytest.approx(np.average(y, weights=w))


@pytest.mark.parametrize("l1_ratio", [-0.1, 1.1, np.nan, None, "1", [0.5]])
def test_a_wrong_l1_ratio(l1_ratio, data):
    with pytest.raises(ValueError, match="l1_ratio must be a number from 0 to 1"):
        QSCRegressor(l1_ratio=l1_ratio).fit(*data)


def test_a_method_that_takes_only_a_ridge(data):
    model = QSCRegressor(method="newton", l1_ratio=0.5)
    assert model.fit(*data).status_ == "optimal"  # as alpha is zero
    with pytest.raises(UnsuitableMethod, match=r"'newton' takes no l1_ratio above 0.*fast"):
        clone(model).set_params(alpha=1).fit(*data)
