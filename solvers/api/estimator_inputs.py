"""Checks on what the estimators take beside X and y, in their own words. It needs scikit-learn."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from solvers.api import frames, validation
from solvers.api.selection import select
from solvers.common import Table, Vector, checks, name_columns
from solvers.methods import METHODS, Method
from solvers.result import UnsuitableMethod


def offsets(offset: Any, n: int) -> Vector:
    """What is added to X  coef + intercept, such as the log of an exposure."""
    if offset is None:
        return np.zeros(n)
    offset = np.full(n, offset) if np.isscalar(offset) else offset
    return validation.small_vector("offset", offset, n, "row of X")


def offsets_by_class(offset: Any, n: int, classes: int) -> Any:
    if offset is None or (np.isscalar(offset) and offset == 0):
        return 0.0
    if (table := check_array(offset, input_name="offset", ensure_2d=False)).shape != (n, classes):
        raise ValueError(
            f"offset must have a row for each row of X and a column for each class ({n}, "
            f"{classes}); its shape is {table.shape}"
        )
    return table.astype(float)


def sample_weights(sample_weight: Any, n: int) -> Vector | None:
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(n, sample_weight)
    weights = validation.small_vector("sample_weight", sample_weight, n, "row of X")
    if weights.min() < 0 or not weights.any():
        raise ValueError("sample_weight must not be negative, nor zero in every row")
    return weights


def weights_by_class(
    class_weight: Any, classes: list[Any], labels: Any, sample_weight: Any
) -> Vector:
    """Each row's sample weight times the weight of its class, which `labels` index."""
    weights = sample_weights(1.0 if sample_weight is None else sample_weight, labels.size)
    assert weights is not None
    if isinstance(class_weight, str) and class_weight == "balanced":
        totals = np.bincount(labels, weights)
        return weights * (totals.mean() / np.where(totals > 0, totals, 1.0))[labels]
    if not isinstance(class_weight, Mapping):
        raise ValueError(
            "class_weight must be None, 'balanced' or a dict from labels to weights; "
            f"got {class_weight!r}"
        )
    # A fold may lack a class, so a spare label is a mistake only if a class goes without.
    spare = [label for label in class_weight if label not in classes]
    if spare and any(label not in class_weight for label in classes):
        raise ValueError(f"class_weight names {spare}, but the classes in y are {classes}")
    factors = [
        checks.number(f"class_weight[{label!r}]", class_weight.get(label, 1.0), zero=True)
        for label in classes
    ]
    if not (weights := weights * np.array(factors)[labels]).any():
        raise ValueError("class_weight leaves every row with a weight of zero")
    return weights


def l1_ratio(value: Any) -> float:
    if not (isinstance(value, numbers.Real) and 0 <= float(value) <= 1):
        raise ValueError(f"l1_ratio must be a number from 0 to 1; got {value!r}")
    return float(value)


def require_polyhedral(method: Any, parameter: str) -> None:
    """As `minimize` would, but naming the estimator's parameter."""
    if select(method, {}, METHODS, Method).for_polyhedral() is None:
        able = tuple(name for name, kind in METHODS.items() if kind().for_polyhedral())
        raise UnsuitableMethod(f"method={method!r} takes no {parameter}", able)


def bounds(
    given: Any, shape: tuple[int, int], names: list[str] | None
) -> tuple[Table, Table] | None:
    """Lower and upper, with a row for each class and a column for each feature. None if endless."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        lower, upper = _bounds_by_name(given, shape, names)
    else:
        if hasattr(given, "lb"):  # SciPy's, which holds a single number as an array
            given = [side[0] if np.size(side) == 1 else side for side in (given.lb, given.ub)]
        form = "a pair (lower, upper), or a dict from feature names to such pairs"
        lower, upper = _sides("bounds", given, form, shape, "feature")
    if (empty := (lower > upper) | (lower == np.inf) | (upper == -np.inf)).any():
        k, j = np.argwhere(empty)[0]
        raise ValueError(
            f"bounds: no coefficient is at least {lower[k, j]:g} and at most {upper[k, j]:g}, "
            f"for {name_columns([j], names)} of X"
        )
    return (lower, upper) if np.isfinite([lower, upper]).any() else None


def _bounds_by_name(
    given: Mapping[Any, Any], shape: tuple[int, int], names: list[str] | None
) -> tuple[Table, Table]:
    if given and not names:
        raise ValueError(
            "bounds is a dict, but X has no column names. Pass a data frame (in a pipeline, call "
            "set_output(transform='pandas')), or give bounds as a pair (lower, upper)"
        )
    columns = {name: j for j, name in enumerate(names or ())}
    if unknown := [name for name in given if str(name) not in columns]:
        raise ValueError(f"bounds names {unknown}, which X does not have among its columns")
    lower, upper = np.full(shape, -np.inf), np.full(shape, np.inf)
    for name, pair in given.items():
        j, label = columns[str(name)], f"bounds[{name!r}]"
        lower[:, j], upper[:, j] = _sides(label, pair, "a pair (lower, upper)", shape[:1], "class")
    return lower, upper


def _sides(name: str, pair: Any, form: str, shape: tuple[int, ...], counted: str) -> list[Table]:
    """Both sides of a pair, each broadcast to `shape`, whose last axis is over the `counted`."""
    ordered = isinstance(pair, tuple | list) or np.ndim(pair) > 0
    if not ordered or len(pair) != 2 or any(isinstance(side, Mapping) for side in pair):
        raise ValueError(f"{name} must be {form}; got {pair!r}")
    sides = []
    for end, side, absent in zip(("lower", "upper"), pair, (-np.inf, np.inf), strict=True):
        label = f"the {end} side of {name}"
        entries: Any = np.array(frames.unwrap(label, side), dtype=object)
        entries[np.equal(entries, None)] = absent  # type: ignore[call-overload]
        values = validation.real_array(label, entries)
        if values.shape not in ((), shape[-1:], shape):
            several = f" or one for each {counted} ({shape[-1]})" if shape[-1] > 1 else ""
            table = f", or have the shape of coef_ {shape}" if shape[:-1] > (1,) else ""
            raise ValueError(
                f"{label} must be one number{several}{table}; its shape is {values.shape}"
            )
        if np.isnan(values).any():
            raise ValueError(f"{label} contains NaN; use None or an infinity for no bound")
        sides.append(np.broadcast_to(values, shape))
    return sides
