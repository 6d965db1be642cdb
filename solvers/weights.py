"""`lewis_weights`: validate, reduce, and hand the matrix to a method."""

from typing import Any

import numpy as np

from solvers import reduction, validation
from solvers.matrix.objective import TWICE_SQUARE
from solvers.matrix.threads import own_threads
from solvers.methods.lewis import approx_lewis, verified_weights
from solvers.methods.resistances import Resistances


def lewis_weights(
    A: Any, N: Any = None, method: str = "verified", *, sketch_size: int = 16, seed: int | None = 0
) -> Any:
    """l-infinity Lewis weight overestimates: w >= leverage(sqrt(w) A), rank <= sum(w) <= 2 rank.

    Args:
        A: as for `minimize`. A Dask array gives a Dask array.
        N: if given, the weights are those of A on ker N (Appendix F.1).
        method: "verified" takes a few passes. "exact" and "sketched" are Algorithm 6, with exact
            leverage scores or with a Gaussian sketch of `sketch_size` rows drawn from `seed`.

    Every method checks both inequalities before it returns.
    """
    validation.choice("method", method, ("verified", "exact", "sketched"))
    sketch_size, seed = validation.count("sketch_size", sketch_size, 1), validation.seed(seed)
    with own_threads() as threads, np.errstate(all="ignore"):
        objective = validation.objective(A, None, TWICE_SQUARE, threads)
        v = None if N is None else np.zeros(np.shape(N)[0] if np.ndim(N) > 1 else 1)
        problem = reduction.prepare(objective, N, v)
        if not problem.space.rank:
            weights = Resistances.uniform(problem, 0.0)
        elif method == "verified":
            weights = verified_weights(problem)
        else:
            weights = approx_lewis(problem, sketch_size if method == "sketched" else None, seed)
        return problem.matrix.join(weights.values)
