"""Checks on what the estimators take beside X and y, in their own words. It needs scikit-learn."""

import numbers
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array

from solvers.api import validation
from solvers.api.selection import select
from solvers.common import Vector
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


def l1_ratio(value: Any) -> float:
    if not (isinstance(value, numbers.Real) and 0 <= float(value) <= 1):
        raise ValueError(f"l1_ratio must be a number from 0 to 1; got {value!r}")
    return float(value)


def require_polyhedral(method: Any, parameter: str) -> None:
    """As `minimize` would, but naming the estimator's parameter."""
    if select(method, {}, METHODS, Method).for_polyhedral() is None:
        able = tuple(name for name, kind in METHODS.items() if kind().for_polyhedral())
        raise UnsuitableMethod(f"method={method!r} takes no {parameter}", able)
