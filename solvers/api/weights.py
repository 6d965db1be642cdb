"""`lewis_weights`: validate once, and hand the matrix to a method."""

from typing import Any

import numpy as np

from solvers.api import validation
from solvers.common import checks, speaking, vocabulary
from solvers.linalg import with_inverse
from solvers.losses.square import LEAST_SQUARES
from solvers.matrix import own_threads
from solvers.methods.lewis import verified_weights
from solvers.methods.paper.algorithm6 import approx_lewis


def lewis_weights(
    A: Any, N: Any = None, method: str = "verified", *, sketch_size: int = 16, seed: int | None = 0
) -> Any:
    """l-infinity Lewis weight overestimates: w >= leverage(sqrt(w) A), rank <= sum(w) <= 2 rank.

    Args:
        A: n x d, as for `minimize`.
        N: if given, the weights are those of A on ker N (Appendix F.1).
        method: "verified" takes a few passes. "exact" and "sketched" are Algorithm 6, with exact
            leverage scores or with a Gaussian sketch.
        sketch_size: the rows of that sketch.
        seed: from which it is drawn. None draws a fresh one.

    Returns:
        The n weights, as a Dask array if A is one. Every method checks both inequalities.

    Example:
        >>> bool(3 <= lewis_weights(A).sum() <= 6)
        True
    """
    checks.choice("method", method, ("verified", "exact", "sketched"))
    sketch_size, seed = checks.count("sketch_size", sketch_size, 1), checks.seed(seed)
    with own_threads(A) as threads, np.errstate(all="ignore"):
        objective = validation.objective(A, None, LEAST_SQUARES, threads)
        v = None if N is None else np.zeros(np.shape(N)[0] if np.ndim(N) > 1 else 1)
        with speaking(vocabulary()._replace(without_factor="free some memory")):
            problem = with_inverse(validation.problem(objective, N, v))
        if not problem.space.rank:
            return problem.matrix.full(0.0).to_array()
        if method == "verified":
            return verified_weights(problem).values.to_array()
        rows = sketch_size if method == "sketched" else None
        return approx_lewis(problem, rows, np.random.default_rng(seed)).values.to_array()
