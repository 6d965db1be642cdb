"""scikit-learn estimators. They need the `sklearn` extra."""

import warnings
from typing import Any, Self

import numpy as np
import scipy.sparse
import scipy.special
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, d2_tweedie_score, mean_tweedie_deviance, r2_score
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, check_X_y, validate_data

from solvers.api import estimator_inputs as inputs
from solvers.api import frames
from solvers.api.minimax import linf_regression
from solvers.api.minimization import minimize
from solvers.common import Vector, Vocabulary, checks, require_unmasked, speaking
from solvers.losses import Gamma, Logistic, Loss, LpL2, Multinomial, Poisson, Tweedie
from solvers.matrix import is_dask
from solvers.result import LinfResult, Result

__all__ = ["LogisticClassifier", "MinimaxRegressor", "QSCRegressor"]
_LOG_LINEAR = ("poisson", "gamma", "tweedie")
_AS_FLOATS = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}


class _LinearModel(BaseEstimator):
    alpha: float
    fit_intercept: bool
    bounds: Any = None  # for a pickle that lacks it
    _had_offset = False  # in `fit`; a pickle of format 1 does not say

    def _design(self, X: Any, y: Any, by_row: dict[str, Any], **y_checks: Any) -> tuple[Any, Any]:
        frames.warn_of_order("X", X, 0, {"y": y, **by_row})
        if isinstance(self.bounds, tuple | list):
            frames.warn_of_order("X", X, 1, {f"bounds[{k}]": s for k, s in enumerate(self.bounds)})
        table, names = frames.unwrap("X", X), frames.column_names(X)
        require_unmasked("X", table := table.compute() if is_dask(table) else table)
        require_unmasked("y", y)
        if y_checks.get("y_numeric") and getattr(getattr(y, "dtype", None), "kind", "f") in "mM":
            raise ValueError(f"y must hold real numbers, not values of type {y.dtype}")
        validate_data(self, X, y, skip_check_array=True)
        # The solver looks for NaN in its first pass, and names the column.
        X, y = check_X_y(
            table, y, ensure_all_finite=False, estimator=self, **_AS_FLOATS, **y_checks
        )
        self.n_features_in_, self._had_offset = X.shape[1], by_row["offset"] is not None
        self._names = (
            [*names, "intercept"] if names and self.fit_intercept else names
        )  # for messages
        if not self.fit_intercept:
            return X, y
        ones = np.ones((X.shape[0], 1), X.dtype)
        if scipy.sparse.issparse(X):
            return scipy.sparse.hstack([X, ones], format="csr"), y
        return np.hstack([X, ones]), y

    def _alpha_by_column(self, A: Any) -> Vector:
        alpha = np.full(A.shape[1], checks.number("alpha", self.alpha, zero=True))
        if self.fit_intercept:
            alpha[-1] = 0.0
        return alpha

    def _bounds_by_column(self, classes: int = 1) -> tuple[Any, Any] | None:
        d = self.n_features_in_
        given = inputs.bounds(self.bounds, (classes, d), self._names and self._names[:d])
        if given is None:
            return None
        free = np.full((int(self.fit_intercept), classes), np.inf)
        lower, upper = np.vstack([given[0].T, -free]), np.vstack([given[1].T, free])
        return (lower, upper) if classes > 1 else (lower.ravel(), upper.ravel())

    def _vocabulary(self) -> Vocabulary:
        return Vocabulary(
            matrix="X",
            targets="y",
            add_ridge="raise alpha",
            remove_iteration_limit="raise max_iter",
            added_columns=int(self.fit_intercept),
        )

    def _predict_to_score(self, X: Any, offset: Any) -> Any:
        if self._had_offset and offset is None:
            warnings.warn(
                "This model was fitted with an offset, and is being scored without one, which can "
                "make a search choose wrongly. Pass offset; in a search, enable scikit-learn's "
                "metadata routing and call set_fit_request(offset=True) and "
                "set_score_request(offset=True). Pass offset=0 if none is meant.",
                stacklevel=3,
            )
        return self.predict(X, offset)

    def _store(self, result: Result | LinfResult) -> Self:
        self.coef_: Any = result.x[: self.n_features_in_].T
        last = result.x[-1] * self.fit_intercept
        self.intercept_: Any = last if np.ndim(last) else float(last) + 0.0
        self.objective_, self.gap_bound_ = result.objective, result.gap_bound
        self.status_, self.n_iter_, self.result_ = result.status, max(result.iterations, 1), result
        return self

    def _linear(self, X: Any, offset: Any) -> Vector:
        check_is_fitted(self)
        frames.warn_of_order("X", X, 0, {"offset": offset})
        require_unmasked("X", X)
        table = check_array(frames.unwrap("X", X), estimator=self, input_name="X", **_AS_FLOATS)
        validate_data(self, X if hasattr(X, "shape") else table, skip_check_array=True, reset=False)
        if np.size(self.intercept_) > 1:
            offsets = inputs.offsets_by_class(offset, table.shape[0], self.intercept_.size)
            return table @ self.coef_.T + self.intercept_ + offsets
        return table @ self.coef_.ravel() + self.intercept_ + inputs.offsets(offset, table.shape[0])

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags


class _SmoothModel(_LinearModel):
    method: Any
    eps: float | str
    rtol: float
    max_iter: int | None
    l1_ratio, warm_start = 0.0, False  # for a pickle that lacks them

    def _minimize(self, A: Any, b: Any, loss: Loss, sample_weight: Any, classes: int = 1) -> Self:
        options = {key: getattr(self, key) for key in ("method", "eps", "rtol", "max_iter")}
        options["sample_weight"] = inputs.sample_weights(sample_weight, A.shape[0])
        alpha, share = self._alpha_by_column(A), inputs.l1_ratio(self.l1_ratio)
        options["ridge"], options["l1"] = (1 - share) * alpha, share * alpha
        if options["l1"].any():
            inputs.require_polyhedral(self.method, "l1_ratio above 0")
        options["bounds"] = self._bounds_by_column(classes)
        if options["bounds"]:
            inputs.require_polyhedral(self.method, "bounds")
        options["x0"] = self._last_fit(classes) if self.warm_start else None
        words = self._vocabulary()
        if share == 1:  # no alpha gives a ridge then
            words = words._replace(add_ridge="raise alpha with l1_ratio below 1")
        with speaking(words):
            return self._store(minimize(A, b, loss, feature_names=self._names, **options))

    def _last_fit(self, classes: int) -> Any:
        """As an x for `minimize`, or None if it is of no use as a start."""
        # After separation, the coefficients are far out on their way to infinity.
        if not hasattr(self, "coef_") or getattr(self, "status_", None) == "no_minimizer":
            return None
        x = np.atleast_2d(self.coef_).T
        if x.shape != (self.n_features_in_, classes):
            return None
        if self.fit_intercept:
            x = np.vstack([x, np.broadcast_to(getattr(self, "intercept_", 0.0), classes)])
        return x if classes > 1 else x.ravel()


class QSCRegressor(RegressorMixin, _SmoothModel):
    """Minimises sum_i w_i f(prediction_i - y_i) plus an elastic-net penalty.

    The penalty is alpha (l1_ratio |coef|_1 + (1 - l1_ratio) |coef|^2 / 2). It stands beside a sum,
    where most of scikit-learn's and glum's stand beside a mean.

    Args:
        loss: any `Loss`, by default `LpL2(p=8, mu=1)`; or "poisson", "gamma" or "tweedie" for
            a log-linear model of the mean of y.
        power: of "tweedie", between 1 and 2.
        alpha: the size of the penalty. The intercept is not penalised.
        l1_ratio: from 0, a ridge, to 1, a lasso. The zeros in `coef_` are exact.
        bounds: on `coef_`, which meets them exactly. A pair (lower, upper), each one number or one
            for each feature; or, if X has column names, a dict from some of them to pairs. None or
            an infinity means no bound. The intercept is free.
        fit_intercept: whether to add a column of ones.
        method: as for `minimize`.
        eps: as for `minimize`.
        rtol: as for `minimize`.
        max_iter: as for `minimize`.
        score_by: what `score` returns: "r2", or for a log-linear model "deviance", which is the
            share of the deviance that the fit explains.
        warm_start: whether `fit` starts from the last `coef_` and `intercept_`, where it can.

    Attributes:
        coef_, intercept_: the fit. `fit`, `predict` and `score` add an `offset` to it, if given.
        objective_, gap_bound_, status_, n_iter_: from `result_`, which is the whole `Result`.

    Example:
        >>> model = QSCRegressor("poisson").fit([[0], [1]], [2, 12], offset=np.log([1, 2]))
        >>> model.predict([[0], [1]]).round(6)
        array([2., 6.])
    """

    power, score_by = 1.5, "r2"  # for a pickle of format 1

    def __init__(
        self,
        loss: Loss | str | None = None,
        *,
        power: float = 1.5,
        alpha: float = 0.0,
        l1_ratio: float = 0.0,
        bounds: Any = None,
        fit_intercept: bool = True,
        method: Any = "fast",
        eps: float | str = "auto",
        rtol: float = 0.0,
        max_iter: int | None = None,
        score_by: str = "r2",
        warm_start: bool = False,
    ) -> None:
        self.loss, self.power, self.alpha, self.fit_intercept = loss, power, alpha, fit_intercept
        self.score_by = score_by
        self.l1_ratio, self.bounds, self.warm_start = l1_ratio, bounds, warm_start
        self.method, self.eps, self.rtol, self.max_iter = method, eps, rtol, max_iter

    def set_params(self, **params: Any) -> Self:
        if params.get("loss", self.loss) is None and any(
            key.startswith("loss__") for key in params
        ):
            params["loss"] = LpL2()  # the default, so that `loss__p` has something to set
        return super().set_params(**params)

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        by_row = {"sample_weight": sample_weight, "offset": offset}
        A, y = self._design(X, y, by_row, y_numeric=True)
        checks.choice("score_by", self.score_by, ("r2", "deviance"))
        if self.score_by == "deviance":
            self._variance_power()
        offset = inputs.offsets(offset, len(y))
        if isinstance(self.loss, str):
            checks.choice("loss, if not a Loss,", self.loss, _LOG_LINEAR)
            kind = {"poisson": Poisson, "gamma": Gamma}.get(self.loss)
            likelihood = kind(y) if kind else Tweedie(y, self.power)
            return self._minimize(A, -offset, likelihood, sample_weight)
        if getattr(self.loss, "data", None) is not None:
            name = type(self.loss).__name__.lower()
            advice = f"name it, as in loss={name if name in _LOG_LINEAR else 'poisson'!r}"
            advice = "use LogisticClassifier" if name in ("logistic", "multinomial") else advice
            raise ValueError(f"loss holds data for particular rows; {advice}")
        loss = LpL2() if self.loss is None else self.loss
        return self._minimize(A, y - offset, loss, sample_weight)

    def predict(self, X: Any, offset: Any = None) -> Vector:
        linear = self._linear(X, offset)
        return np.exp(linear) if self.loss in _LOG_LINEAR else linear

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of the variance, or of the deviance, that the fit explains. One is best."""
        mean = self._predict_to_score(X, offset)
        if self.score_by == "r2":
            return r2_score(y, mean, sample_weight=sample_weight)
        return d2_tweedie_score(y, mean, sample_weight=sample_weight, power=self._variance_power())

    def deviance(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The mean deviance of a log-linear model. Less is better."""
        power, mean = self._variance_power(), self._predict_to_score(X, offset)
        return mean_tweedie_deviance(y, mean, sample_weight=sample_weight, power=power)

    def _variance_power(self) -> float:
        if self.loss not in _LOG_LINEAR:
            raise ValueError(f"a deviance needs a loss among {_LOG_LINEAR}; got {self.loss!r}")
        return {"poisson": 1.0, "gamma": 2.0}.get(str(self.loss), self.power)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss in _LOG_LINEAR
        return tags


class LogisticClassifier(ClassifierMixin, _SmoothModel):
    """Logistic regression, which is multinomial for more than two classes.

    Args:
        alpha: the size of the penalty, which is 1 / C of scikit-learn's `LogisticRegression`. With
            alpha = 0, separable classes give `status_ == "no_minimizer"` and a warning.
        l1_ratio: as for `QSCRegressor`.
        bounds: as for `QSCRegressor`. A side may also have the shape of `coef_`, and in a dict one
            entry for each class.
        class_weight: a dict from labels to factors on their rows' sample weights, by default 1; or
            "balanced", which gives every class the same total weight.
        fit_intercept: whether to add a column of ones, which is not penalised.
        method: as for `minimize`.
        eps: as for `minimize`.
        rtol: as for `minimize`.
        max_iter: as for `minimize`.
        warm_start: as for `QSCRegressor`.

    Attributes:
        classes_: the labels. The other attributes are those of `QSCRegressor`; for more than two
            classes, `coef_` has a row and an `offset` has a column for each.

    Example:
        >>> model = LogisticClassifier().fit([[0], [0], [1], [1], [1]], list("ababb"))
        >>> model.predict_proba([[1]]).round(4)
        array([[0.3333, 0.6667]])
    """

    class_weight: Any = None  # for a pickle that lacks it

    def __init__(
        self,
        *,
        alpha: float = 0.0,
        l1_ratio: float = 0.0,
        bounds: Any = None,
        class_weight: Any = None,
        fit_intercept: bool = True,
        method: Any = "fast",
        eps: float | str = "auto",
        rtol: float = 0.0,
        max_iter: int | None = None,
        warm_start: bool = False,
    ) -> None:
        self.alpha, self.fit_intercept = alpha, fit_intercept
        self.l1_ratio, self.bounds, self.warm_start = l1_ratio, bounds, warm_start
        self.class_weight = class_weight
        self.method, self.eps, self.rtol, self.max_iter = method, eps, rtol, max_iter

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        A, y = self._design(X, y, {"sample_weight": sample_weight, "offset": offset})
        check_classification_targets(y)
        self.classes_, labels = np.unique(y, return_inverse=True)
        if len(self.classes_) < 2:
            raise ValueError(
                f"y must hold two classes or more; it has only one class, {self.classes_[0]}"
            )
        if self.class_weight is not None:
            sample_weight = inputs.weights_by_class(
                self.class_weight, self.classes_.tolist(), labels, sample_weight
            )
        if (K := len(self.classes_)) > 2:
            b = (
                None
                if offset is None
                else np.zeros((len(y), K)) - inputs.offsets_by_class(offset, len(y), K)
            )
            self._minimize(A, b, Multinomial(labels), sample_weight, K)
            # Only differences between classes count. scikit-learn's sum to zero too.
            self.intercept_ = self.intercept_ - self.intercept_.mean()
            if not (self.alpha or self._bounds_by_column(K)):  # either would notice a shift
                self.coef_ = self.coef_ - self.coef_.mean(axis=0)
            return self
        self._minimize(A, -inputs.offsets(offset, len(y)), Logistic(labels), sample_weight)
        self.coef_, self.intercept_ = self.coef_[None], np.array([self.intercept_])
        return self

    def decision_function(self, X: Any, offset: Any = None) -> Vector:
        return self._linear(X, offset)

    def predict(self, X: Any, offset: Any = None) -> Any:
        best = self._scores(X, offset).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: Any, offset: Any = None) -> Vector:
        return scipy.special.softmax(self._scores(X, offset), axis=1)

    def predict_log_proba(self, X: Any, offset: Any = None) -> Vector:
        linear = self._linear(X, offset)
        if linear.ndim == 1:
            return scipy.special.log_expit(np.outer(linear, [-1, 1]))
        return scipy.special.log_softmax(linear, axis=1)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of the rows whose class is predicted."""
        return accuracy_score(y, self._predict_to_score(X, offset), sample_weight=sample_weight)

    def _scores(self, X: Any, offset: Any) -> Vector:
        linear = self._linear(X, offset)
        return np.outer(linear, [0, 1]) if linear.ndim == 1 else linear


class MinimaxRegressor(RegressorMixin, _LinearModel):
    """Minimises the largest absolute error; `lower_bound_` proves how near it came.

    A weight counts copies of a row, as elsewhere in scikit-learn, so only whether it is zero
    matters.

    Args:
        alpha: the ridge, in the same norm as the errors: the objective is
            max(max_i |error_i|, alpha max_j |coef_j|).
        bounds: as for `QSCRegressor`.
        fit_intercept: whether to add a column of ones, which is not penalised.
        method: as for `linf_regression`.
        eps: as for `linf_regression`.

    Attributes:
        lower_bound_: on the optimum. The other attributes are those of `QSCRegressor`.

    Example:
        >>> round(MinimaxRegressor().fit([[0], [1], [2]], [0, 1, 0]).objective_, 9)
        0.5
    """

    def __init__(
        self,
        *,
        alpha: float = 0.0,
        bounds: Any = None,
        fit_intercept: bool = True,
        method: Any = "exact",
        eps: float | None = None,
    ) -> None:
        self.alpha, self.fit_intercept, self.method, self.eps = alpha, fit_intercept, method, eps
        self.bounds = bounds

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        by_row = {"sample_weight": sample_weight, "offset": offset}
        A, y = self._design(X, y, by_row, y_numeric=True)
        y = y - inputs.offsets(offset, len(y))
        if (weights := inputs.sample_weights(sample_weight, len(y))) is not None:
            A, y = A[weights > 0], y[weights > 0]
        if (ridge := self._alpha_by_column(A)).any():
            stack = scipy.sparse.vstack if scipy.sparse.issparse(A) else np.vstack
            A, y = stack([A, np.diag(ridge)]), np.append(y, np.zeros(ridge.size))
        options = {"method": self.method, "eps": self.eps, "feature_names": self._names}
        with speaking(self._vocabulary()):
            result = linf_regression(A, y, bounds=self._bounds_by_column(), **options)
        self.lower_bound_ = result.lower_bound
        return self._store(result)

    def predict(self, X: Any, offset: Any = None) -> Vector:
        return self._linear(X, offset)

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The share of the variance that the fit explains."""
        return r2_score(y, self._predict_to_score(X, offset), sample_weight=sample_weight)
