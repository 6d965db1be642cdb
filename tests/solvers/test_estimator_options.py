"""The estimators' `l1_ratio`, `bounds`, `class_weight` and `warm_start`."""

import re
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.optimize
import scipy.sparse
from glum import GeneralizedLinearRegressor, TweedieDistribution
from sklearn import linear_model
from sklearn.base import clone
from sklearn.linear_model import Lasso, LogisticRegression

from solvers import ConvergenceWarning, IndexWarning, UnsuitableMethod
from solvers.estimators import LogisticClassifier, MinimaxRegressor, QSCRegressor
from solvers.losses import Lp, Quantile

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


@pytest.mark.parametrize("l1_ratio", [0, 0.5, 1])
def test_bounded_counts_against_glum(l1_ratio, data, rng):
    X, y, w = data
    offset = rng.normal(size=120) / 3
    counts = rng.poisson(np.exp(1 + y / 2 + offset))
    lower, upper = np.array([-np.inf, -0.1, 0, 0, -1]), np.array([0.3, np.inf, 1, np.inf, 1])
    ours = QSCRegressor("poisson", alpha=0.2 * w.sum(), l1_ratio=l1_ratio, bounds=(lower, upper))
    theirs = GeneralizedLinearRegressor(
        family="poisson", alpha=0.2, l1_ratio=l1_ratio, gradient_tol=1e-10
    ).set_params(lower_bounds=lower, upper_bounds=upper)
    assert_same_fit(ours.fit(X, counts, w, offset), theirs.fit(X, counts, w, offset))
    assert ours.coef_[:2].tolist() == [0.3, -0.1]


@pytest.mark.parametrize("alpha", [0, 20])
def test_bounded_minimax_against_cvxpy(alpha, data):
    X, y, _ = data
    model = MinimaxRegressor(alpha=alpha, bounds=(-0.1, 0.3)).fit(X, y)
    coef = cp.Variable(5)
    errors = cp.hstack([X @ coef + cp.Variable() - y, alpha * coef])
    best = cp.Problem(cp.Minimize(cp.norm_inf(errors)), [coef >= -0.1, coef <= 0.3]).solve("HIGHS")
    assert (model.objective_, model.lower_bound_) == pytest.approx((best, best))
    assert model.coef_.min() == -0.1
    assert model.coef_.max() <= 0.3


def test_bounds_for_each_class_against_cvxpy(data):
    X, labels = data[0], np.digitize(data[1], [-1, 0])
    lower = np.array([[0.0], [-0.1], [0.2]]).repeat(5, axis=1)
    model = LogisticClassifier(bounds=(lower, 0.7)).fit(X, labels)
    coef = cp.Variable((3, 5))
    scores = X @ coef.T + np.ones((120, 1)) @ cp.Variable((1, 3))
    loss = cp.sum(cp.log_sum_exp(scores, axis=1)) - cp.sum(scores[np.arange(120), labels])
    best = cp.Problem(cp.Minimize(loss), [coef >= lower, coef <= 0.7]).solve("CLARABEL")
    assert -model.predict_log_proba(X)[np.arange(120), labels].sum() == pytest.approx(best)
    assert ((model.coef_ - lower).min(), model.coef_.max()) == (0, 0.7)
    by_name = {name: ([0, -0.1, 0.2], 0.7) for name in "abcde"}
    named = LogisticClassifier(bounds=by_name).fit(pd.DataFrame(X, columns=list("abcde")), labels)
    assert named.objective_ == pytest.approx(best)


def test_a_bound_cures_separation():
    model = LogisticClassifier(bounds=(None, 3)).fit([[-1], [0], [0], [1]], [0, 0, 1, 1])
    assert (model.status_, model.coef_.tolist()) == ("optimal", [[3]])


@pytest.mark.parametrize("kind", [QSCRegressor, MinimaxRegressor, LogisticClassifier])
def test_every_form_of_bounds(kind, data):
    X = pd.DataFrame(data[0], columns=["a", "intercept", "c", "d", "e"])
    y = data[1] > -1 if kind is LogisticClassifier else data[1]
    lower, upper = [-np.inf, 0, -np.inf, -np.inf, 0.25], [0.1, np.inf, np.inf, np.inf, 0.25]
    expected = kind(bounds=(lower, upper)).fit(X, y)
    assert expected.coef_.ravel()[[0, 1, 4]].tolist() == [0.1, 0, 0.25]
    for bounds in (
        {"e": (0.25, 0.25), "intercept": (0, None), "a": [None, 0.1]},
        ([None, 0, None, None, 0.25], pd.Series(upper, X.columns)),
        np.array([lower, upper]),
        scipy.optimize.Bounds(lower, upper),
    ):
        assert_same_fit(kind(bounds=bounds).fit(X, y), expected)
    with pytest.warns(IndexWarning, match=r"bounds\[1\] is not in the order of the columns of X"):
        kind(bounds=(None, pd.Series(1.0, X.columns[::-1]))).fit(X, y)


@pytest.mark.parametrize("bounds", [{}, (None, None), (-np.inf, [np.inf] * 5)])
def test_endless_bounds_change_nothing(bounds, data):
    X, labels = data[0], classes_of(data[1], 3)
    model = LogisticClassifier(bounds=bounds, method="newton").fit(X, labels)
    assert_same_fit(model, LogisticClassifier().fit(X, labels))


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        (0, "bounds must be a pair"),
        ("ab", "bounds must be a pair"),
        ([(0, 1)] * 5, "bounds must be a pair"),
        (({"a": 0}, None), "or a dict from feature names to such pairs"),
        (([0] * 6, None), r"lower side of bounds must be .* each feature \(5\); its shape"),
        ((0, "1"), "upper side of bounds must hold real numbers"),
        ((np.nan, 1), "lower side of bounds contains NaN"),
        ((np.inf, None), "no coefficient is at least inf"),
        ({"c": (2, 1)}, "at least 2 and at most 1, for column 'c' of X"),
        ({"c": 0}, r"bounds\['c'\] must be a pair"),
        ({"c": ([0, 1], 2)}, r"bounds\['c'\] must be one number; its shape"),
        ({"intercept": (0, 1)}, r"bounds names \['intercept'\], which X does not have"),
    ],
)
def test_wrong_bounds(bounds, message, data):
    with pytest.raises(ValueError, match=message):
        QSCRegressor(bounds=bounds).fit(pd.DataFrame(data[0], columns=list("abcde")), data[1])


def test_what_bounds_need(data):
    with pytest.raises(ValueError, match="X has no column names"):
        QSCRegressor(bounds={"a": (0, 1)}).fit(*data)
    for model in QSCRegressor(method="ours"), MinimaxRegressor(method="irls"):
        with pytest.raises(UnsuitableMethod, match="no bounds"):
            model.set_params(bounds=(0, 1)).fit(*data)


@pytest.mark.parametrize("class_weight", ["balanced", {"a": 4}, {"a": 2, "b": 0.5, "c": 3}])
@pytest.mark.parametrize("count", [2, 3])
def test_class_weights_against_scikit_learn(count, class_weight, data):
    X, labels = data[0], classes_of(data[1], count)
    theirs = LogisticRegression(C=0.5, class_weight=class_weight, solver="newton-cg", tol=1e-10)
    ours = LogisticClassifier(alpha=2, class_weight=class_weight)
    if count == 2 and len(class_weight) == 3:  # a spare label is ignored, as a fold may lack it
        theirs.set_params(class_weight={"a": 2, "c": 3})
    for w in None, data[2]:
        assert_same_fit(ours.fit(X, labels, w), theirs.fit(X, labels, w))


@pytest.mark.parametrize(
    ("class_weight", "message"),
    [
        ("auto", "class_weight must be None, 'balanced' or a dict"),
        ([1, 2], "class_weight must be None, 'balanced' or a dict"),
        ({"A": 2}, r"names \['A'\], but the classes in y are \['a', 'c'\]"),
        ({"a": -1}, r"class_weight\['a'\] must be a non-negative"),
        ({"a": 0, "c": 0}, "every row with a weight of zero"),
    ],
)
def test_wrong_class_weights(class_weight, message, data):
    with pytest.raises(ValueError, match=message):
        LogisticClassifier(class_weight=class_weight).fit(data[0], classes_of(data[1], 2))


@pytest.mark.parametrize("fit_intercept", [True, False])
@pytest.mark.parametrize("l1_ratio", [0, 0.5])
@pytest.mark.parametrize("count", [None, 2, 3])
def test_a_warm_start_begins_at_the_last_fit(count, l1_ratio, fit_intercept, data):
    X, y = data[0], classes_of(data[1], count) if count else data[1]
    kind = LogisticClassifier if count else QSCRegressor
    cold = kind(alpha=5, l1_ratio=l1_ratio, fit_intercept=fit_intercept).fit(X, y)
    warm = clone(cold).set_params(warm_start=True).fit(X, y).fit(X, y)
    assert warm.result_.history[0].objective == pytest.approx(cold.objective_, rel=1e-9)
    assert cold.fit(X, y).result_.history[0].objective > (1 + 1e-6) * cold.objective_
    for change in {"alpha": 2}, {"bounds": (0, 0.2)}, {"fit_intercept": not fit_intercept}:
        assert_same_fit(warm.set_params(**change).fit(X, y), cold.set_params(**change).fit(X, y))


def test_a_last_fit_that_is_of_no_use_is_ignored(data):
    X, y, _ = data
    warm = LogisticClassifier(warm_start=True)
    with pytest.warns(ConvergenceWarning, match="no_minimizer"):
        warm.fit(X, X[:, 0] > 0)
    for table, count in (X, 2), (X, 3), (X[:, :3], 3), (X[:, :3], 2):
        cold = LogisticClassifier().fit(table, classes_of(y, count))
        np.testing.assert_array_equal(warm.fit(table, classes_of(y, count)).coef_, cold.coef_)


def rows_of_the_manuals_table():
    page = (Path(__file__).parents[2] / "docs" / "your-data.md").read_text(encoding="utf-8")
    table = re.search(r"^\| Theirs \| Ours \|\n.*\n((?:\|.*\n)+)", page, re.MULTILINE)[1]
    return [re.fullmatch(r"\| `(.*)` \| `(.*)` \|", row).groups() for row in table.splitlines()]


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(("theirs", "ours"), rows_of_the_manuals_table())
def test_the_manual_translates_their_parameters(theirs, ours, weighted, data):
    X, y, w = data[0], data[1], data[2] if weighted else None
    names = {kind.__name__: kind for kind in (QSCRegressor, LogisticClassifier, Lp, Quantile)}
    names |= vars(linear_model)
    names |= {"GLM": GeneralizedLinearRegressor, "TweedieDistribution": TweedieDistribution}
    names |= {"a": 0.08, "r": 0.7, "C": 0.1, "q": 0.71, "p": 1.3, "W": w.sum() if weighted else 120}
    names |= {"lo": np.full(5, -0.1), "hi": np.full(5, 0.2)}
    theirs, ours = eval(theirs, names), eval(ours, names)
    tight = {"tol": 1e-11, "gradient_tol": 1e-10, "max_iter": 20_000, "random_state": 0}
    theirs.set_params(**{key: tight[key] for key in tight.keys() & theirs.get_params().keys()})
    if isinstance(ours, LogisticClassifier):
        y = (y > 0).astype(float)
    elif isinstance(ours.loss, str):
        y = np.exp(y / 2)
    ours.fit(X, y, w)
    ours.coef_ = ours.coef_.reshape(theirs.fit(X, y, w).coef_.shape)  # glum's is always flat
    assert ours.coef_.any()
    assert_same_fit(ours, theirs)
