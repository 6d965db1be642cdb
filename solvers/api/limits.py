"""Checks on `ridge`, `l1`, `bounds`, `A_ub` and `b_ub`, which together make the penalty."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from solvers.api import frames, validation
from solvers.common import Vector, name_columns
from solvers.problem import Objective, Penalty, Polyhedral

_PAIR = "bounds must be a pair (lower, upper), each one number or one for each column of A"


class Limits(NamedTuple):
    lower: Vector
    upper: Vector
    G: Any
    q: Vector | None


def limits(A: Any, objective: Objective, bounds: Any, A_ub: Any, b_ub: Any) -> Limits | None:
    """None if they limit nothing."""
    if bounds is None and A_ub is None and b_ub is None:
        return None
    if hasattr(bounds, "lb"):  # SciPy's, which holds a single number as an array
        bounds = [side[0] if np.size(side) == 1 else side for side in (bounds.lb, bounds.ub)]
    if bounds is not None and (np.isscalar(bounds) or isinstance(bounds, dict) or len(bounds) != 2):
        raise ValueError(f"{_PAIR}; for a list of pairs, pass tuple(zip(*pairs))")
    given = (None, None) if bounds is None else tuple(bounds)
    frames.warn_of_order("A", A, 1, {"bounds[0]": given[0], "bounds[1]": given[1], "A_ub": A_ub})
    lower = _by_entry("bounds: lower", given[0], objective, -math.inf)
    upper = _by_entry("bounds: upper", given[1], objective, math.inf)
    if (empty := np.flatnonzero((lower > upper) | (lower == math.inf) | (upper == -math.inf))).size:
        j, column = empty[0], name_columns([empty[0] // objective.classes], objective.names)
        raise ValueError(
            f"bounds: no x is at least {lower[j]:g} and at most {upper[j]:g} in {column}"
        )
    G, q = _inequalities(A_ub, b_ub, objective)
    bounded = np.isfinite(lower).any() or np.isfinite(upper).any()
    return Limits(lower, upper, G, q) if bounded or q is not None else None


def _inequalities(A_ub: Any, b_ub: Any, objective: Objective) -> tuple[Any, Vector | None]:
    """Without the rows whose side is infinite. Those that are left keep their numbers."""
    endless = np.zeros(0, bool)
    if A_ub is not None and b_ub is not None:
        b_ub = np.atleast_1d(validation.real_array("b_ub", b_ub))
        endless, b_ub = (b_ub == math.inf).ravel(), np.where(b_ub == math.inf, 0.0, b_ub)
    G, q = validation.linear_rows(A_ub, b_ub, objective, ("A_ub", "b_ub"))
    if q is None or endless.all():
        return None, None
    if endless.any():
        G, q = scipy.sparse.diags_array(1.0 - endless) @ G, np.where(endless, 1.0, q)
    empty = abs(G) @ np.ones(G.shape[1]) == 0
    if (broken := np.flatnonzero(empty & (q < 0))).size:
        raise ValueError(
            f"the constraints cannot be met: row {broken[0]} of A_ub is zero, and b_ub is not"
        )
    return G, np.where(empty, 1.0, q)


def _by_entry(name: str, value: Any, objective: Objective, absent: float) -> Vector:
    """From one number, or one for each column, or for each column and class. None is `absent`."""
    K, d = objective.classes, objective.matrix.d // objective.classes
    if type(value) is not np.ndarray or value.dtype == object:
        entries = np.array(frames.unwrap(name, value), dtype=object)
        value = np.where(np.equal(entries, None), absent, entries)  # type: ignore[call-overload]
    array = validation.real_array(name, value)
    if K > 1 and array.shape == (d, K):
        flat = np.array(array, float).ravel()
    else:
        by_column = np.full(d, array) if array.ndim == 0 else array
        flat = np.array(validation.vector(name, by_column, d, "column of A"), float).repeat(K)
    if np.isnan(flat).any():
        raise ValueError(f"{name} contains NaN")
    return flat


def penalty(objective: Objective, ridge: Penalty, l1: Any, given: Limits | None) -> Penalty:
    """The ridge alone, unless something else is there."""
    if l1 is None and given is None:
        return ridge
    weights = _by_entry("l1", l1, objective, 0.0)
    if not np.all((weights >= 0) & (weights < math.inf)):
        raise ValueError("l1 must be finite and not negative")
    if given is None and not weights.any():
        return ridge
    endless = np.full(weights.size, math.inf)
    return Polyhedral(ridge.curvature, weights, *(given or (-endless, endless)))
