"""`lewis_weights` and `coreset`: validate once, and hand the matrix to a method."""

import math
import numbers
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from solvers.api import validation
from solvers.common import Indices, Vector, checks, speaking, stream, vocabulary
from solvers.linalg import Prepared, loses_nothing, with_inverse
from solvers.losses.square import LEAST_SQUARES
from solvers.matrix import RowVector, own_threads
from solvers.methods.coresets import lp_weights, priority_sample, rounding_error, with_target
from solvers.methods.lewis import verified_weights
from solvers.methods.paper.algorithm6 import approx_lewis
from solvers.result import ConvergenceWarning, RankWarning

_FOR_SAMPLING = 0.1  # a relative error of the weights, far below that of any sample


def lewis_weights(
    A: Any,
    N: Any = None,
    method: str = "verified",
    *,
    p: float = math.inf,
    rtol: float = 1e-6,
    sketch_size: int = 16,
    seed: int | None = 0,
) -> Any:
    """lp Lewis weights: w = leverage(w^(1/2 - 1/p) A), whose sum is the rank. For p = inf they are
    overestimates, as in the paper: w >= leverage(sqrt(w) A), and rank <= sum(w) <= 2 rank.

    Args:
        A: n x d, as for `minimize`.
        N: if given, the weights are those of A on ker N (Appendix F.1).
        method: for p = inf. "verified" takes a few passes. "exact" and "sketched" are Algorithm 6,
            with exact leverage scores or with a Gaussian sketch.
        p: a number from 1, or inf.
        rtol: for a finite p, each weight is within a factor 1 + rtol of that leverage. If rounding
            prevents it, a `ConvergenceWarning` says how near they came.
        sketch_size: the rows of that sketch.
        seed: from which it is drawn. None draws a fresh one.

    Returns:
        The n weights, as a Dask array if A is one. Every method checks them.

    Example:
        >>> bool(3 <= lewis_weights(A).sum() <= 6)
        True
        >>> round(float(lewis_weights(A, p=4).sum()), 4)
        3.0
    """
    checks.choice("method", method, ("verified", "exact", "sketched"))
    sketch_size, seed = checks.count("sketch_size", sketch_size, 1), checks.seed(seed)
    p, rtol = _exponent(p, "a number from 1, or inf"), checks.number("rtol", rtol)
    if p < math.inf and method != "verified":
        raise ValueError(f"method={method!r} is only for p=inf; got p={p:g}")
    with _threads(A) as threads:
        objective = validation.objective(A, None, LEAST_SQUARES, threads)
        if np.isscalar(N) and objective.matrix.d > 1:
            raise ValueError(f"N must be a matrix; for the exponent, write p={N!r}")
        v = None if N is None else np.zeros(np.shape(N)[0] if np.ndim(N) > 1 else 1)
        problem = with_inverse(validation.problem(objective, N, v))
        _warn_of_lost_rank(problem)
        if not problem.space.rank:
            return problem.matrix.full(0.0).to_array()
        if p < math.inf:
            return _logs(problem, p, rtol).apply(np.exp).to_array()
        if method == "verified":
            return verified_weights(problem).values.to_array()
        rows = sketch_size if method == "sketched" else None
        return approx_lewis(problem, rows, stream(seed)).values.to_array()


def coreset(A: Any, b: Any, p: float, size: int, seed: int | None = 0) -> tuple[Indices, Vector]:
    """Rows and weights for which sum(weights * |Ax - b|[rows]^p) is near the sum over all rows, for
    every x at once. They are sampled by the lp Lewis weights of [A b], and the sum is unbiased.

    Args:
        A: n x d, as for `minimize`.
        b: n targets, or None for zeros.
        p: a finite number from 1.
        size: how many rows, and at least the rank of [A b]. The error shrinks as 1 / sqrt(size).
        seed: of the sample. None draws a fresh one.

    Returns:
        The rows' numbers, distinct and in order, and their weights, as NumPy arrays. If A has no
        more than `size` rows, or no more that are not zero, these are returned with weight 1.

    Example:
        >>> rows, weights = solvers.coreset(A, b, p=3, size=50)
        >>> minimize(A[rows], b[rows], solvers.losses.Lp(3), sample_weight=weights).status
        'optimal'
    """
    p, size = _exponent(p, "a finite number from 1", finite=True), checks.count("size", size, 1)
    seed = checks.seed(seed)
    with _threads(A) as threads:
        whole = validation.problem(validation.objective(A, b, LEAST_SQUARES, threads))
        if size >= (n := whole.matrix.n):
            return np.arange(n), np.ones(n)
        problem = with_target(whole)
        if problem.space.dropped:  # which is harmless if it is only that A fits b
            _warn_of_lost_rank(with_inverse(whole))
        if size < (rank := problem.space.rank):
            raise ValueError(f"size must be at least {rank}, the rank of [A b]; got {size}")
        return priority_sample(_logs(problem, p, _FOR_SAMPLING), size, seed)


@contextmanager
def _threads(A: Any) -> Iterator[int]:
    words = vocabulary()._replace(without_factor="free some memory")
    with own_threads(A) as threads, np.errstate(all="ignore"), speaking(words):
        yield threads


def _warn_of_lost_rank(problem: Prepared) -> None:
    if not loses_nothing(problem):
        message = (
            f"A was taken to have rank {problem.space.rank}, because its columns are dependent to "
            "within rounding, or seem so beside a huge row. The Lewis weights are those of that "
            "reduced matrix. Drop that row or a redundant column, or centre and scale the columns."
        )
        warnings.warn(message, RankWarning, stacklevel=3)


def _exponent(p: Any, kind: str, finite: bool = False) -> float:
    real = isinstance(p, numbers.Real) and not isinstance(p, bool)
    if not (real and p >= 1) or (finite and p == math.inf):
        raise ValueError(f"p must be {kind}; got {p!r}")
    return float(p)


def _logs(problem: Prepared, p: float, rtol: float) -> RowVector:
    logs, error = lp_weights(problem, p, rtol)
    error = max(error, rounding_error(problem, p)) if problem.space.rank else error
    if not error <= rtol:
        reached = f"only to a relative {error:.1e}" if error < 1 else "to no digits"
        message = (
            f"The Lewis weights for p = {p:g} may meet their definition {reached}, not "
            f"{rtol:.1e}. Nearly dependent columns, a huge row or p, or a tiny rtol can cause this."
        )
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    return logs
