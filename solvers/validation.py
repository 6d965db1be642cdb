"""Checks on the caller's arguments. The values in A and b are checked by `summarize`."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from solvers import frames
from solvers.arrays import Table, Vector, require_unmasked
from solvers.checks import count, number
from solvers.losses import Loss
from solvers.matrix.kinds import is_known
from solvers.matrix.matrix import Matrix, is_dask
from solvers.methods.monitor import Monitor
from solvers.problem.objective import Objective
from solvers.problem.problem import Problem
from solvers.problem.ridge import Ridge


def real_array(name: str, value: Any) -> Any:
    """An array of real numbers, without copying one that already is."""
    value = frames.unwrap(name, value)
    require_unmasked(name, value)
    try:
        as_it_is = not isinstance(value, np.ndarray) and (is_dask(value) or is_known(value))
        array = value if as_it_is else np.asarray(value)
        if array.dtype == object and (is_dask(array) or not frames.holds_text(array)):
            array = array.astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biuf":
        kind = "complex numbers" if array.dtype.kind == "c" else f"values of type {array.dtype}"
        if array.dtype == object and array.ndim == 2:
            kind = f"the text in column {[*map(frames.holds_text, array.T)].index(True)}"
        raise ValueError(f"{name} must hold real numbers, not {kind}")
    if any(math.isnan(size) for size in array.shape):
        raise ValueError(f"{name} has unknown chunk sizes; call .compute_chunk_sizes() first")
    return array


def matrix(A: Any) -> Any:
    A = real_array("A", A)
    if A.ndim != 2:
        raise ValueError(f"A must have two dimensions (rows, columns); its shape is {A.shape}")
    if 0 in A.shape:
        raise ValueError(f"A is empty: its shape is {A.shape}")
    return A


def vector(name: str, value: Any, size: int, counted: str) -> Any:
    array = real_array(name, value)
    if scipy.sparse.issparse(array):
        array = array.toarray()
    if array.shape not in ((size,), (size, 1)):
        raise ValueError(
            f"{name} must have one entry for each {counted} ({size}); its shape is {array.shape}"
        )
    return array.reshape(size)


def small_vector(name: str, value: Any, size: int, counted: str) -> Vector:
    """A finite float64 copy."""
    return _finite(name, np.array(vector(name, value, size, counted), dtype=float))


def constraints(N: Any, v: Any, d: int) -> tuple[Table | None, Vector | None]:
    if N is None and v is None:
        return None, None
    if N is None or v is None:
        raise ValueError("N and v must be given together")
    N = real_array("N", N)
    N = np.array(N.toarray() if scipy.sparse.issparse(N) else N, dtype=float, ndmin=2)
    if N.ndim != 2 or N.shape[1] != d:
        raise ValueError(
            f"N must have one column for each column of A ({d}); its shape is {N.shape}"
        )
    v = small_vector("v", np.atleast_1d(v), len(N), "row of N")
    return (_finite("N", N), v) if len(N) else (None, None)


def objective(
    A: Any,
    b: Any,
    loss: Loss,
    threads: int,
    sample_weight: Any = None,
    ridge: Any = None,
    feature_names: Any = None,
) -> Objective:
    """b=None stands for zeros."""
    by_row = {
        "b": b,
        "the loss's data": getattr(loss, "data", None),
        "sample_weight": sample_weight,
    }
    frames.warn_of_order("A", A, 0, by_row)
    frames.warn_of_order("A", A, 1, {"ridge": ridge})
    names = frames.column_names(A) if feature_names is None else list(map(str, feature_names))
    A = matrix(A)
    n, d = A.shape
    if names is not None and len(names) != d:
        raise ValueError(f"feature_names must have one entry for each column of A ({d})")
    if not isinstance(loss, Loss):
        raise ValueError(f"loss must be an instance of solvers.losses.Loss; got {loss!r}")
    number("loss.C", getattr(loss, "C", None), zero=True)
    if loss.data is not None:
        loss = loss.with_data(vector("the loss's data", loss.data, n, "row of A"))
    b = None if b is None else vector("b", b, n, "row of A")
    if sample_weight is not None:
        sample_weight = vector("sample_weight", sample_weight, n, "row of A")
    objective = Objective.of(Matrix.of(A, threads), b, loss, sample_weight)
    objective.names, objective.ridge = names, _ridge(ridge, d)
    return objective


def _ridge(ridge: Any, d: int) -> Ridge | None:
    if ridge is None:
        return None
    weights = np.full(d, ridge) if np.ndim(ridge) == 0 else ridge
    weights = small_vector("ridge", weights, d, "column of A")
    if weights.min() < 0:
        raise ValueError("ridge must not be negative")
    return Ridge(weights) if weights.any() else None


def problem(
    objective: Objective, N: Any = None, v: Any = None, seed: int = 0, check: bool = True
) -> Problem:
    """Without `check`, the first evaluation checks the data."""
    made = Problem.of(objective, *constraints(N, v, objective.matrix.d), seed)
    return made.checked() if check else made


def monitor(eps: Any, rtol: Any, max_iter: Any, time_limit: Any, callback: Any) -> Monitor:
    rtol = number("rtol", rtol, zero=True)
    if time_limit is not None and time_limit != math.inf:
        number("time_limit", time_limit, zero=True)
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be callable; got {callback!r}")
    eps = number("eps", eps, zero=rtol > 0)
    return Monitor(eps, rtol, count("max_iter", max_iter), time_limit, callback)


def _finite(name: str, array: Table) -> Table:
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity")
    return array
