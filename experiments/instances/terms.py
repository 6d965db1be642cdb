"""The l1 norm and the limits of a case: from its settings to a number for each column."""

import difflib
import math
import warnings
from typing import Any

import numpy as np

import solvers
from experiments.settings import UserError
from qsc_datasets import Dataset
from qsc_datasets.files.cells import listing, name_key
from solvers.api import validation
from solvers.matrix.threads import own_threads
from solvers.problem import exceeded, violated

_ALL = "*"


def but_for_the_intercept(data: Dataset, value: float, spared: float = 0.0) -> Any:
    by_column = np.full(data.A.shape[1], value)
    by_column[: int(data.intercept)] = spared
    return by_column


def lambda_max(A: Any, b: Any, loss: Any, weight: Any, intercept: bool) -> float:
    """The least l1 at which only the intercept is left, if nothing constrains x."""
    with own_threads(A) as threads, np.errstate(all="ignore"):
        objective = validation.objective(A, b, loss, threads, weight)
        x = np.zeros((A.shape[1], objective.classes))
        if intercept:
            with warnings.catch_warnings(action="ignore"):  # it goes as far as rounding allows
                x[0] = solvers.minimize(A[:, :1], b, loss, eps="auto", sample_weight=weight).x
        slopes = objective.evaluate(x.ravel(), None).gradient.reshape(x.shape)
    largest = float(np.abs(slopes[int(intercept) :]).max(initial=0.0))
    if not 0 < largest < math.inf:
        raise UserError(f"lambda_max is {largest:g} here; set l1, and not l1_share or l1_points")
    return largest


def bounds_by_column(bounds: dict[str, Any], data: Dataset) -> tuple[Any, Any]:
    lower = _side("bounds.lower", bounds.get("lower"), data, -math.inf)
    upper = _side("bounds.upper", bounds.get("upper"), data, math.inf)
    if (crossed := np.flatnonzero(lower > upper)).size:
        j = crossed[0]
        raise UserError(
            f"bounds: {data.features[j]!r} cannot be at least {lower[j]:g} and at most {upper[j]:g}"
        )
    return lower, upper


def _side(key: str, given: Any, data: Dataset, absent: float) -> Any:
    """The narrower of two names wins, in whatever order they come: records do not keep that."""
    named = given if isinstance(given, dict) else {_ALL: given}
    values = {name: absent if value is None else value for name, value in named.items()}
    side = but_for_the_intercept(data, values.pop(_ALL, absent), absent)
    columns = {name: _columns(key, name, data.features) for name in values}
    for name in sorted(values, key=lambda name: (-len(columns[name]), len(name), name)):
        side[columns[name]] = values[name]
    return side


def _columns(key: str, name: str, features: list[str]) -> list[int]:
    """The column of that name, or else its dummies. As in a file, the case need not match."""
    for spelled in (str, name_key):
        wanted, names = spelled(name), list(enumerate(map(spelled, features)))
        found = [j for j, feature in names if feature == wanted]
        if found := found or [j for j, feature in names if feature.startswith(f"{wanted}=")]:
            return found
    known = list(dict.fromkeys(feature.partition("=")[0] for feature in features))
    close = difflib.get_close_matches(name, known, 1)
    advice = f" Did you mean {close[0]!r}?" if close else ""
    if name.partition("=")[0] in known:
        advice = " A column's first level is its baseline, which has none."
    raise UserError(f"{key}: {name!r} has no coefficient; there are {listing(known)}.{advice}")


def broken(constraints: dict[str, Any], x: Any) -> str | None:
    """Which of these arguments of `minimize` x fails, by the test that `certify` applies."""
    lower, upper = constraints.get("bounds", (-math.inf, math.inf))
    if np.any(lower > x.T) or np.any(upper < x.T):
        return "bounds"
    kinds = ("inequalities", "A_ub", "b_ub", exceeded), ("equalities", "N", "v", violated)
    for kind, left, right, fails in kinds:
        if (rows := constraints.get(left)) is None:
            continue
        by_class = (np.reshape(array, (len(array), -1)).T for array in (constraints[right], x))
        for sides, column in zip(*by_class, strict=True):
            if fails(rows, sides, column).any():
                return kind
    return None
