"""Peers for the likelihoods: scikit-learn, LIBLINEAR through it, cyanure and glum."""

import functools
import logging
import math
import timeit
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse

from experiments.contenders import Solve, takes
from experiments.contenders.calibration import (
    calibrated,
    fewest_iterations,
    installed,
    quickest,
    required_loss,
)
from experiments.instances import Instance, PathInstance
from experiments.settings import UserError

_MAX_ITERATIONS = 1000
_FIRST_ON_A_PATH = 1e-5  # a guess at the tolerance, where even a loose solve is slow
_GLUM_FAMILIES = {
    "logistic": "binomial",
    "poisson": "poisson",
    "gamma": "gamma",
    "tweedie": "tweedie",
}
_POWERS = {"poisson": 1, "gamma": 2}


def design(instance: Instance) -> tuple[Any, bool]:
    """A in float64, without which no peer reaches the gap, and whether the peer adds the
    intercept. Only then does it spare that from the ridge, and centre the other columns."""
    A: Any = instance.A[:, 1:] if instance.data.intercept else instance.A
    A = A.astype(float) if scipy.sparse.issparse(A) else np.ascontiguousarray(A, float)
    if scipy.sparse.issparse(A) and max(A.nnz, *A.shape) < 2**31:  # LIBLINEAR takes no others
        A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
    return A, instance.data.intercept


def column_major(A: Any) -> Any:
    return scipy.sparse.csc_matrix(A) if scipy.sparse.issparse(A) else np.asfortranarray(A)


def elastic_net(instance: Instance) -> tuple[list[float], float]:
    """Each point's alpha, and their l1_ratio, for a peer that averages the loss."""
    points = instance.points if isinstance(instance, PathInstance) else [instance]
    if len(points) > 1 and instance.case.ridge:
        raise UserError("this peer's path has one l1_ratio, so it takes no ridge beside that")
    total = instance.A.shape[0] if instance.weight is None else instance.weight.sum()
    sums = [point.l1_strength + point.ridge_strength for point in points]
    return [both / total for both in sums], points[-1].l1_strength / (sums[-1] or 1.0)


def _fitted(model: Any, A: Any, y: Any, **by_row: Any) -> Any:
    import sklearn

    with warnings.catch_warnings(), sklearn.config_context(assume_finite=True):
        warnings.simplefilter("ignore")
        model.fit(A, y, **by_row)
    if getattr(model, "alpha_search", False):  # glum's path, with a row for each point
        constants = [model.intercept_path_] if model.fit_intercept else []
        return np.column_stack([*constants, model.coef_path_])
    if np.ndim(model.coef_) == 2 and len(model.coef_) > 1:  # a row for each class
        return np.vstack([*([model.intercept_] if model.fit_intercept else []), model.coef_.T])
    return np.append(model.intercept_ if model.fit_intercept else [], model.coef_)


def _with_tolerance(instance: Instance, model: Any, key: str, fit: Callable[[], Any]) -> Solve:
    def solve(tolerance: float) -> Any:
        setattr(model, key, tolerance)
        return fit()

    first = _FIRST_ON_A_PATH if instance.case.l1_points else 1.0
    return calibrated(instance, solve, lambda: np.max(model.n_iter_) >= model.max_iter, first)


@takes("l1")
def scikit_learn(instance: Instance, solver: str, dual: bool = False) -> Solve:
    from sklearn.linear_model import LogisticRegression

    loss = required_loss(instance, "multinomial", *_GLUM_FAMILIES)
    l1, logistic = instance.l1_strength, instance.case.loss["name"] == "logistic"
    if l1 and not (solver == "liblinear" and logistic and not dual and not instance.ridge_strength):
        raise UserError(
            "of scikit-learn's solvers only liblinear takes l1: for loss=logistic, in the primal "
            "form, and without a ridge"
        )
    if instance.case.loss["name"] not in ("logistic", "multinomial"):
        return _log_linear(instance, solver)
    labels, strength = loss.data, l1 or instance.case.ridge
    if instance.shape[1:] == (2,):
        raise UserError("scikit-learn fits two classes as loss=logistic")
    if instance.b is not None or (labels % 1).any():
        raise UserError(
            "scikit-learn takes neither dataset.offset nor proportions; use solver=glum"
        )
    A, intercept = design(instance)
    if solver == "liblinear" and (intercept or not strength):
        raise UserError("LIBLINEAR needs a ridge or l1 on every column, so it takes no intercept")
    model = LogisticRegression(
        C=1 / strength if strength else math.inf,
        fit_intercept=intercept,
        solver=solver,
        max_iter=_MAX_ITERATIONS,
        random_state=instance.case.seed,
        # Only LIBLINEAR has a dual form. The other solvers must outlive it in scikit-learn.
        **({"dual": True} if dual else {}),
    )
    if l1:  # from 1.8, l1_ratio replaces `penalty`
        older = getattr(model, "penalty", None) == "l2"
        model.set_params(**({"penalty": "l1"} if older else {"l1_ratio": 1.0}))
    return _with_tolerance(
        instance, model, "tol", lambda: _fitted(model, A, labels, sample_weight=instance.weight)
    )


def _power(instance: Instance) -> float:
    return _POWERS.get(instance.case.loss["name"]) or instance.case.loss["power"]


def _log_linear(instance: Instance, solver: str) -> Solve:
    """It takes no offset, but dividing y by e^offset and weighting the row is the same fit."""
    from sklearn.linear_model import TweedieRegressor

    if solver not in ("lbfgs", "newton-cholesky"):
        raise UserError("for this loss, scikit-learn has solver=sklearn_lbfgs and sklearn_cholesky")
    y, (A, intercept), power = instance.smooth_loss().data, design(instance), _power(instance)
    weight = np.ones(len(y)) if instance.weight is None else instance.weight
    if (offset := instance.data.offset) is not None:
        y, weight = y * np.exp(-offset), weight * np.exp((2 - power) * offset)
    model = TweedieRegressor(
        power=power,
        alpha=instance.case.ridge / weight.sum(),
        fit_intercept=intercept,
        solver=solver,
        max_iter=_MAX_ITERATIONS,
    )
    by_row = {} if (weight == 1).all() else {"sample_weight": weight}
    return _with_tolerance(instance, model, "tol", lambda: _fitted(model, A, y, **by_row))


def cyanure(instance: Instance, solver: str) -> Solve:
    """Its incremental methods. They run for a set number of passes, and check no gap on the way."""
    with installed("cyanure", "Python 3.13 and later, or ARM Linux"):
        from cyanure.estimators import Classifier

    labels = required_loss(instance, "logistic", "multinomial").data
    A, intercept = design(instance)
    plain = instance.b is None and instance.weight is None and not (labels % 1).any()
    if intercept or not (plain and instance.case.ridge) or instance.shape[1:] == (2,):
        raise UserError(
            "cyanure needs a ridge on every column, and takes no weights, offset or proportions; "
            "it fits two classes as loss=logistic"
        )
    A, labels = scipy.sparse.csr_matrix(A) if scipy.sparse.issparse(A) else A, labels.astype(int)
    terms = {"loss": "logistic", "lambda_1": instance.case.ridge / len(labels), "solver": solver}
    terms |= {"fit_intercept": False, "verbose": False, "safe": False, "tol": 0.0}
    logging.getLogger("Cyanure").disabled = True

    def solve(threads: int, passes: int) -> Any:
        model = Classifier(**terms, max_iter=passes, duality_gap_interval=passes, n_threads=threads)
        with warnings.catch_warnings(action="ignore"):
            return model.fit(A, labels).coef_

    return quickest(
        instance,
        (
            fewest_iterations(instance, functools.partial(solve, threads), _MAX_ITERATIONS)
            for threads in {1, instance.case.threads or -1}  # -1 is all
        ),
    )


@takes("l1", "l1_points", "bounds")
def glum(instance: Instance) -> Solve:
    from glum import GeneralizedLinearRegressor

    y, (A, intercept) = required_loss(instance, *_GLUM_FAMILIES).data, design(instance)
    by_row = {"sample_weight": instance.weight, "offset": instance.data.offset}
    (alphas, ratio), path = elastic_net(instance), bool(instance.case.l1_points)
    sides = dict(zip(("lower_bounds", "upper_bounds"), instance.bounds or (), strict=False))
    if intercept and any(np.isfinite(side[0]) for side in sides.values()):
        raise UserError("glum takes no bounds on the intercept")
    family = _GLUM_FAMILIES[instance.case.loss["name"]]
    model = GeneralizedLinearRegressor(
        family=f"tweedie ({_power(instance)})" if family == "tweedie" else family,
        link="logit" if family == "binomial" else "log",
        alpha=alphas if path else alphas[0],
        alpha_search=path,
        l1_ratio=ratio,
        fit_intercept=intercept,
        copy_X=False,
        **{key: side[intercept:] for key, side in sides.items() if np.isfinite(side).any()},
    )
    layouts = _glum_layouts(A, instance.data.features[intercept:])
    if len(layouts) > 1:
        layouts.sort(key=lambda X: timeit.timeit(lambda: _fitted(model, X, y, **by_row), number=1))

    def fit() -> Any:
        x = _fitted(model, layouts[0], y, **by_row)
        return x.clip(*instance.bounds) if instance.bounds else x  # its scaling rounds them

    return _with_tolerance(instance, model, "gradient_tol", fit)


def _glum_layouts(A: Any, features: list[str]) -> list[Any]:
    """Column order, and tabmat's own form in which a factor is one column of codes."""
    import tabmat

    plain = column_major(A)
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
