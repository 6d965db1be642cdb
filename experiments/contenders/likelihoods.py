"""Peers for the likelihoods: scikit-learn, LIBLINEAR through it, and glum."""

import math
import timeit
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from experiments.contenders import Solve
from experiments.contenders.calibration import calibrated, required_loss
from experiments.instances import Instance
from experiments.settings import UserError

_MAX_ITERATIONS = 1000
_GLUM_FAMILIES = {"logistic": "binomial", "poisson": "poisson"}


def _design(instance: Instance) -> tuple[Any, bool]:
    """A in float64, without which no peer reaches the gap, and whether the peer adds the
    intercept. Only then does it spare that from the ridge, and centre the other columns."""
    A = instance.A[:, 1:] if instance.data.intercept else instance.A
    A = A.astype(float) if scipy.sparse.issparse(A) else np.ascontiguousarray(A, float)
    return A, instance.data.intercept


def _fitted(model: Any, A: Any, y: Any, **by_row: Any) -> Any:
    import sklearn

    with warnings.catch_warnings(), sklearn.config_context(assume_finite=True):
        warnings.simplefilter("ignore")
        model.fit(A, y, **by_row)
    return np.append(model.intercept_ if model.fit_intercept else [], model.coef_)


def _with_tolerance(instance: Instance, model: Any, key: str, fit: Callable[[], Any]) -> Solve:
    def solve(tolerance: float) -> Any:
        setattr(model, key, tolerance)
        return fit()

    return calibrated(instance, solve, lambda: np.max(model.n_iter_) >= model.max_iter)


def scikit_learn(instance: Instance, solver: str, dual: bool = False) -> Solve:
    from sklearn.linear_model import LogisticRegression

    labels, ridge = required_loss(instance, "logistic").data, instance.case.ridge
    if instance.b is not None or (labels % 1).any():
        raise UserError(
            "scikit-learn takes neither dataset.offset nor proportions; use solver=glum"
        )
    A, intercept = _design(instance)
    if solver == "liblinear" and (intercept or not ridge):
        raise UserError("LIBLINEAR needs a ridge on every column, so it takes no intercept")
    model = LogisticRegression(
        C=1 / ridge if ridge else math.inf,
        fit_intercept=intercept,
        solver=solver,
        dual=dual,
        max_iter=_MAX_ITERATIONS,
        random_state=instance.case.seed,
    )
    return _with_tolerance(
        instance, model, "tol", lambda: _fitted(model, A, labels, sample_weight=instance.weight)
    )


def glum(instance: Instance) -> Solve:
    from glum import GeneralizedLinearRegressor

    y, (A, intercept) = required_loss(instance, *_GLUM_FAMILIES).data, _design(instance)
    by_row = {"sample_weight": instance.weight, "offset": instance.data.offset}
    total = len(y) if instance.weight is None else instance.weight.sum()
    model = GeneralizedLinearRegressor(
        family=_GLUM_FAMILIES[instance.case.loss["name"]],
        alpha=instance.case.ridge / total,  # glum averages the loss
        l1_ratio=0,
        fit_intercept=intercept,
        copy_X=False,
    )
    layouts = _glum_layouts(A, instance.data.features[intercept:])
    if len(layouts) > 1:
        layouts.sort(key=lambda X: timeit.timeit(lambda: _fitted(model, X, y, **by_row), number=1))
    return _with_tolerance(
        instance, model, "gradient_tol", lambda: _fitted(model, layouts[0], y, **by_row)
    )


def _glum_layouts(A: Any, features: list[str]) -> list[Any]:
    """Column order, and tabmat's own form in which a factor is one column of codes."""
    import tabmat

    plain = scipy.sparse.csc_matrix(A) if scipy.sparse.issparse(A) else np.asfortranarray(A)
    factors = np.array([name.partition("=")[0] if "=" in name else "" for name in features])
    if not any(factors):
        return [plain]
    parts, places = [], [np.flatnonzero(factors == name) for name in dict.fromkeys(factors)]
    for columns in places:
        part = scipy.sparse.csr_array(plain[:, columns])
        if not factors[columns[0]]:
            parts.append(tabmat.DenseMatrix(part.toarray(order="F")))
            continue
        codes = (part @ np.arange(1, columns.size + 1)).astype(int)  # zero for the baseline
        parts.append(tabmat.CategoricalMatrix(codes, drop_first=not codes.all()))
    return [plain, tabmat.SplitMatrix(parts, places)]
