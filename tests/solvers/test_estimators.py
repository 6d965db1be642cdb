import numpy as np
import pandas as pd
import pytest
import scipy.special
from sklearn import config_context
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge, TweedieRegressor
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from solvers import ConvergenceWarning
from solvers.estimators import LogisticClassifier, MinimaxRegressor, QSCRegressor
from solvers.losses import Huber, LogCosh, LogSumExp, Lp, LpL2, Quantile
from tests.solvers.independent import highs_linf


@pytest.mark.filterwarnings(
    "ignore::solvers.ConvergenceWarning"
)  # many of their sets are separable
@parametrize_with_checks(
    [
        QSCRegressor(),
        QSCRegressor(LogCosh(), alpha=0.1),
        QSCRegressor("poisson", alpha=0.1),
        QSCRegressor("gamma"),
        QSCRegressor("tweedie", power=1.2, alpha=0.1),
        QSCRegressor(LogSumExp(0.5, two_sided=True), alpha=0.01),
        QSCRegressor(Lp(1.5)),
        QSCRegressor(Huber(0.5), alpha=0.1),
        QSCRegressor(Quantile(0.8), alpha=0.1),
        LogisticClassifier(),
        LogisticClassifier(alpha=1.0),
        MinimaxRegressor(),
        QSCRegressor("poisson", alpha=0.1, l1_ratio=0.5, bounds=(-1, 5), warm_start=True),
        LogisticClassifier(
            alpha=0.1, l1_ratio=0.5, bounds=(-5, 5), class_weight="balanced", warm_start=True
        ),
        # Two checks compare fits of a wide X, which within bounds are unique only with an alpha.
        MinimaxRegressor(alpha=0.1, bounds=(-1, 5)),
    ]
)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.fixture
def data(rng):
    X = rng.normal(size=(300, 3))
    return X, X @ [1, -0.5, 0] + 1 + rng.normal(size=300), rng.exponential(size=300)


def assert_same_fit(ours, theirs):
    np.testing.assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    np.testing.assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-6)
    assert ours.gap_bound_ <= 1e-10


def test_against_scikit_learn(data):
    X, y, w = data
    assert_same_fit(QSCRegressor(LpL2(2, 1), alpha=20).fit(X, y, w), Ridge(alpha=5).fit(X, y, w))
    labels, counts = np.where(y > 1, "yes", "no"), np.rint(np.exp(y / 2))
    tight = {"solver": "newton-cholesky", "tol": 1e-12}
    ours, theirs = LogisticClassifier(alpha=4), LogisticRegression(C=0.25, **tight)
    assert_same_fit(ours.fit(X, labels, w), theirs.fit(X, labels, w))
    np.testing.assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-6)
    assert_same_fit(
        QSCRegressor("poisson").fit(X, counts), PoissonRegressor(alpha=0, **tight).fit(X, counts)
    )


def test_minimax(data):
    X, y, _ = data
    model = MinimaxRegressor().fit(X, y)
    assert model.objective_ == pytest.approx(highs_linf(np.column_stack([X, np.ones(300)]), y))
    penalised = MinimaxRegressor(alpha=100).fit(X, y)
    assert 100 * np.abs(penalised.coef_).max() == pytest.approx(penalised.objective_)


def test_pipeline_grid_search_and_feature_names(data):
    X, y = pd.DataFrame(data[0], columns=["a", "b", "c"]), data[1]
    grid = {"qscregressor__loss": [LpL2(32), LogCosh()], "qscregressor__alpha": [1e9, 0.1]}
    search = GridSearchCV(make_pipeline(StandardScaler(), QSCRegressor()), grid).fit(X, y)
    assert search.best_params_["qscregressor__alpha"] == 0.1
    assert QSCRegressor().fit(X, y).feature_names_in_.tolist() == ["a", "b", "c"]


def test_separable_classes_warn():
    with pytest.warns(ConvergenceWarning, match="raise alpha"):
        assert (
            LogisticClassifier().fit([[-1], [0], [0], [1]], [0, 0, 1, 1]).status_ == "no_minimizer"
        )


@pytest.mark.parametrize("scale", [1e-6, 1e-13, 1e-40])
def test_a_small_objective_does_not_stop_the_fit(scale, data):
    X, y, w = data
    light, plain = (LogisticClassifier().fit(X, y > 1, size * w) for size in (scale, 1))
    np.testing.assert_allclose(light.coef_, plain.coef_, atol=1e-5)
    small = QSCRegressor(LpL2(4, mu=scale**2)).fit(X, scale * y)
    np.testing.assert_allclose(
        small.coef_ / scale, QSCRegressor(LpL2(4)).fit(X, y).coef_, atol=1e-4
    )


def test_an_exact_fit_is_optimal(data):
    assert QSCRegressor().fit(data[0], data[0] @ [1, 2, 3]).status_ == "optimal"


def test_an_exposure_is_the_same_as_weighted_rates(data, rng):
    X, _, exposure = data
    counts = rng.poisson(exposure * np.exp(X[:, 0]))
    ours = QSCRegressor("poisson").fit(X, counts, offset=np.log(exposure))
    theirs = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12)
    assert_same_fit(ours, theirs.fit(X, counts / exposure, exposure))
    np.testing.assert_allclose(
        ours.predict(X, np.log(exposure)), exposure * theirs.predict(X), 1e-5
    )


@pytest.mark.parametrize("kind", [QSCRegressor, MinimaxRegressor, LogisticClassifier])
def test_an_offset_in_the_span_of_x_only_moves_a_coefficient(kind, data):
    X, y = data[0], data[1] > 1 if kind is LogisticClassifier else data[1]
    plain, moved = kind().fit(X, y), kind().fit(X, y, offset=X[:, 0])
    np.testing.assert_allclose(np.ravel(plain.coef_ - moved.coef_), [1, 0, 0], atol=1e-6)
    np.testing.assert_allclose(moved.predict(X, offset=X[:, 0]), plain.predict(X), atol=1e-5)


def test_a_grid_search_over_a_parameter_of_the_loss(data):
    def scores(grid):
        return GridSearchCV(QSCRegressor(), grid).fit(*data[:2]).cv_results_["mean_test_score"]

    assert scores({"loss__p": [3, 16]}).tolist() == scores({"loss": [LpL2(3), LpL2(16)]}).tolist()


@pytest.mark.parametrize(("loss", "power"), [("gamma", 2), ("tweedie", 1.4)])
def test_amounts_against_scikit_learn(loss, power, data):
    X, y, w = data
    y = np.exp(y / 2) * (y > 0 if loss == "tweedie" else 1)
    theirs = TweedieRegressor(power=power, alpha=3 / w.sum(), solver="newton-cholesky", tol=1e-12)
    ours = QSCRegressor(loss, power=1.4, alpha=3).fit(X, y, w)
    assert_same_fit(ours, theirs.fit(X, y, w))
    np.testing.assert_allclose(ours.predict(X, np.log(2)), 2 * theirs.predict(X), rtol=1e-5)
    with pytest.raises(ValueError, match="y must"):
        ours.fit(X, -y)


@pytest.mark.parametrize("alpha", [0, 2])
def test_many_classes_against_scikit_learn(alpha, data, rng):
    X, y, w = data
    labels = np.array(list("dbca"))[np.digitize(y, [0, 1, 2])]
    theirs = LogisticRegression(C=1 / alpha if alpha else np.inf, solver="newton-cg", tol=1e-12)
    ours = LogisticClassifier(alpha=alpha).fit(X, labels, w)
    assert_same_fit(ours, theirs.fit(X, labels, w))
    np.testing.assert_allclose(ours.predict_log_proba(X), theirs.predict_log_proba(X), atol=1e-5)
    assert (ours.predict(X) == theirs.predict(X)).all()
    offset = X @ rng.normal(size=(3, 4))  # which the coefficients can undo
    shifted = LogisticClassifier().fit(X, labels, w, offset).predict_proba(X, offset)
    assert alpha or np.allclose(shifted, ours.predict_proba(X), atol=1e-6)


def exposed_counts(rng):
    """The exposure goes with a feature, so a score without it favours a fit that ignores X."""
    X = rng.normal(size=(1500, 2))
    offset = -0.8 * X[:, 0] + 0.1 * rng.normal(size=1500)
    return X, rng.poisson(np.exp(1 + X @ [0.8, 0.3] + offset)), offset


@pytest.mark.parametrize("score_by", ["r2", "deviance"])
def test_a_search_scores_with_the_offset(score_by, rng):
    X, y, offset = exposed_counts(rng)
    model = QSCRegressor("poisson", score_by=score_by)
    with pytest.warns(UserWarning, match="scored without one.*set_score_request"):
        GridSearchCV(model, {"alpha": [0, 1e4]}, cv=2).fit(X, y, offset=offset)
    with config_context(enable_metadata_routing=True):
        model.set_fit_request(offset=True).set_score_request(offset=True)
        search = GridSearchCV(model, {"alpha": [0, 1e4]}, cv=2).fit(X, y, offset=offset)
    assert search.best_params_ == {"alpha": 0}


@pytest.mark.parametrize("kind", [QSCRegressor, MinimaxRegressor, LogisticClassifier])
def test_every_score_takes_an_offset(kind, data):
    X, y = data[0], data[1] > 1 if kind is LogisticClassifier else data[1]
    moved = kind().fit(X, y, offset=3 * X[:, 0])
    assert moved.score(X, y, offset=3 * X[:, 0]) == pytest.approx(kind().fit(X, y).score(X, y))
    with pytest.warns(UserWarning, match="fitted with an offset"):
        assert moved.score(X, y) == moved.score(X, y, offset=0)


def test_the_deviance(rng):
    X, y, offset = exposed_counts(rng)
    model = QSCRegressor("poisson", score_by="deviance").fit(X, y, offset=offset)
    mean = model.predict(X, offset)
    deviance = 2 * scipy.special.kl_div(y, mean).mean()
    assert model.deviance(X, y, offset=offset) == pytest.approx(deviance)
    theirs = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12).fit(X, y)
    assert model.fit(X, y).score(X, y) == pytest.approx(theirs.score(X, y))
    with pytest.raises(ValueError, match="a deviance needs"):
        QSCRegressor(Huber(), score_by="deviance").fit(X, y)


def test_advice_is_in_the_estimators_own_words(data):
    X, y, _ = data
    with pytest.warns(ConvergenceWarning, match=r"To go on, raise max_iter\.$"):
        QSCRegressor(max_iter=0).fit(X, y)
    with pytest.warns(ConvergenceWarning, match="rescale y"):
        QSCRegressor(eps=1e-10).fit(X, 1e6 * y)
