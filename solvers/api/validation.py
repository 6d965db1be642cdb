"""Checks on the caller's arguments. The values in A and b are checked by `summarize`."""

import math
from typing import Any

import numpy as np
import scipy.sparse

from solvers.api import frames
from solvers.common import Table, Vector, count, number, require_unmasked
from solvers.linalg import Prepared
from solvers.losses import JointLoss, LogSumExp, Loss, Multinomial
from solvers.losses.conjugate import ConjugateLoss
from solvers.matrix import Matrix, is_dask, is_known
from solvers.methods.driver import Monitor
from solvers.problem import (
    JointObjective,
    LogSumExpObjective,
    MultinomialObjective,
    Objective,
    Penalty,
    summarize,
)

_EQUALITIES = ("N", "v")


def real_array(name: str, value: Any) -> Any:
    """An array of real numbers, without copying one that already is."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value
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


def constraints(
    N: Any, v: Any, d: int, names: tuple[str, str] = _EQUALITIES
) -> tuple[Any, Vector | None]:
    left, right = names
    if N is None and v is None:
        return None, None
    if N is None or v is None:
        raise ValueError(f"{left} and {right} must be given together")
    N = real_array(left, N)
    sparse = scipy.sparse.issparse(N) and N.ndim == 2
    if sparse:
        N = scipy.sparse.csr_array(N, dtype=float, copy=True)
        N.sum_duplicates()
    else:
        N = np.array(N.toarray() if scipy.sparse.issparse(N) else N, dtype=float, ndmin=2)
    if N.ndim != 2 or N.shape[1] != d:
        raise ValueError(
            f"{left} must have one column for each column of A ({d}); its shape is {N.shape}"
        )
    v = small_vector(right, np.atleast_1d(v), N.shape[0], f"row of {left}")
    _finite(left, N.data if sparse else N)
    return (N, v) if v.size else (None, None)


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
    if loss.qsc:
        number("loss.C", getattr(loss, "C", None), zero=True)
    elif not isinstance(loss, ConjugateLoss) or loss.fused() is None:
        raise ValueError(
            f"loss: {type(loss).__name__} is not quasi-self-concordant, so its gap must be proved "
            "from its conjugate. That is known only for the formulas of Lp, Huber and Quantile"
        )
    if loss.data is not None:
        loss = loss.with_data(vector("the loss's data", loss.data, n, "row of A"))
    by_class = isinstance(loss, Multinomial)
    offsets = None if b is None or by_class else vector("b", b, n, "row of A")
    if sample_weight is not None:
        sample_weight = vector("sample_weight", sample_weight, n, "row of A")
    objective = _kind(loss, A, sample_weight).of(
        Matrix.of(A, threads), offsets, loss, sample_weight
    )
    objective.names, objective.penalty = names, penalty(ridge, d)
    return _by_class(objective, loss, b) if isinstance(loss, Multinomial) else objective


def _kind(loss: Loss, A: Any, sample_weight: Any) -> type[Objective]:
    if isinstance(loss, LogSumExp):
        return LogSumExpObjective
    if not isinstance(loss, JointLoss) or isinstance(loss, Multinomial):
        return Objective
    name = type(loss).__name__
    if is_dask(A):
        raise ValueError(f"A: {name} needs all the residuals at once, so call A.compute() first")
    if sample_weight is not None or loss.data is not None:
        raise ValueError(
            f"sample_weight and `data` are for a sum over the rows, which {name} is not; "
            "keep such numbers in an attribute of another name, and use them in its methods"
        )
    return JointObjective


def _by_class(base: Objective, loss: Multinomial, b: Any) -> Objective:
    summarize(base)  # here, errors name the caller's rows and columns
    n, K = base.matrix.n, loss.classes or int(loss.data.max()) + 1
    if K < 2 or (not loss.classes and n < K):
        raise ValueError(
            f"labels must number two or more classes from 0; the largest is {K - 1}, in {n} rows"
        )
    if b is not None:
        if (b := real_array("b", b)).shape != (n, K):
            raise ValueError(
                f"b must be None, or hold an offset for each row and class ({n}, {K}); its shape "
                f"is {b.shape}"
            )
        b = (b.toarray() if scipy.sparse.issparse(b) else b).reshape(-1)
    return MultinomialObjective.lifted(base, K, b)


def coefficients(name: str, value: Any, objective: Objective) -> Vector:
    """A flat, finite copy of an x."""
    K = objective.classes
    d = objective.matrix.d // K
    if K == 1:
        return small_vector(name, value, d, "column of A")
    if (table := real_array(name, value)).shape != (d, K):
        raise ValueError(
            f"{name} must have a row for each column of A and a column for each class ({d}, {K}); "
            f"its shape is {table.shape}"
        )
    return _finite(name, np.array(table, float).ravel())


def linear_rows(
    N: Any, v: Any, objective: Objective, names: tuple[str, str] = _EQUALITIES
) -> tuple[Any, Vector | None]:
    """Nx beside v. With K classes, that is for the d x K table x, or else for x.ravel()."""
    K = objective.classes
    d, (left, right) = objective.matrix.d // K, names
    if K == 1 or N is None or v is None or np.shape(N)[-1] == d * K:
        return constraints(N, v, d * K, names)
    count = len(np.atleast_2d(N)) if np.ndim(N) < 2 else np.shape(N)[0]
    if (rows := constraints(N, np.zeros(count), d, names)[0]) is None:
        return None, None
    if (sides := np.atleast_2d(real_array(right, v))).shape != (count, K):
        raise ValueError(
            f"{right} must have a row for each row of {left} and a column for each class "
            f"({count}, {K}); its shape is {np.shape(v)}"
        )
    return constraints(scipy.sparse.kron(rows, np.eye(K), "csr"), sides.ravel(), d * K, names)


def penalty(ridge: Any, d: int) -> Penalty:
    if ridge is None:
        return Penalty.none(d)
    weights = np.full(d, ridge) if np.ndim(ridge) == 0 else ridge
    weights = small_vector("ridge", weights, d, "column of A")
    if weights.min() < 0:
        raise ValueError("ridge must not be negative")
    return Penalty(weights)


def problem(
    objective: Objective, N: Any = None, v: Any = None, seed: int = 0, check: bool = True
) -> Prepared:
    """Without `check`, the first evaluation checks the data."""
    N, v = linear_rows(N, v, objective)
    made = Prepared(objective, None, seed)
    made = made if N is None or v is None else made.with_constraints(N, v)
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
