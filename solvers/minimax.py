"""`linf_regression`: validate, reduce, and hand the problem to an l-infinity method."""

import warnings
from typing import Any

import numpy as np

from solvers import frames, reduction, validation
from solvers.matrix.objective import TWICE_SQUARE
from solvers.matrix.threads import own_threads
from solvers.messages import rank_note
from solvers.methods.linf_bounds import is_at_rounding, is_exact_fit
from solvers.methods.linf_exact import exact
from solvers.methods.linf_irls import irls
from solvers.result import ConvergenceWarning, LinfResult, Status

_DEFAULT_EPS = {"exact": 1e-9, "irls": 1e-2}


def linf_regression(
    A: Any,
    b: Any = None,
    N: Any = None,
    v: Any = None,
    method: str = "exact",
    eps: float | None = None,
    *,
    g: Any = None,
    start_weights: str = "lewis",
    max_iter: int = 1_000_000,
    time_limit: float | None = None,
    feature_names: Any = None,
) -> LinfResult:
    """Minimise max |Ax - b| subject to Nx = v, with a proved lower bound.

    Args:
        A, b, N, v, feature_names: as for `minimize`.
        method: "exact" (linear programs on a working set) or "irls" (Algorithms 1 and 2).
        eps: the status is "optimal" once objective <= (1 + eps) lower_bound, or the two differ
            only by the rounding of b. By default 1e-9 for "exact" and 1e-2 for "irls".
        g: adds the constraint g'x = -1. With b=None this is the paper's homogeneous form.
        start_weights: "lewis" or "uniform", for "irls".
        max_iter: the most linear programs, or linear solves.
        time_limit: in seconds.
    """
    validation.choice("method", method, _DEFAULT_EPS)
    validation.choice("start_weights", start_weights, ("lewis", "uniform"))
    eps = validation.number("eps", _DEFAULT_EPS[method] if eps is None else eps)
    limits = validation.limits(eps, 0.0, max_iter, time_limit, None)
    if b is None and g is None and N is None:
        raise ValueError("b is missing: give b, or g for the homogeneous form")

    with own_threads() as threads, np.errstate(all="ignore"):
        objective = validation.objective(A, b, TWICE_SQUARE, threads, feature_names=feature_names)
        frames.warn_of_order("A", A, 1, {"g": g, "N": N})
        if g is not None:
            g = validation.small_vector("g", g, objective.matrix.d, "column of A")
            if not g.any():
                raise ValueError("g must not be zero: no x has g'x = -1")
            N, v = validation.constraints(N, v, g.size)
            N, v = (g, -1.0) if N is None or v is None else (np.vstack([N, g]), np.append(v, -1.0))
        problem = reduction.prepare(objective, N, v)
        if method == "exact" or not problem.space.rank:
            bracket = exact(problem, limits)
        else:
            lewis = start_weights == "lewis" and not reduction.is_wide(objective)
            bracket = irls(problem, limits, lewis)
        note = rank_note(problem)

    bracket.lower = min(bracket.lower, bracket.upper)
    status: Status = "optimal"
    message = f"The optimum is between {bracket.lower:.12g} and {bracket.upper:.12g}."
    if is_exact_fit(problem, bracket):
        message = "The fit is exact, to within rounding."
    elif not bracket.closed(eps) and is_at_rounding(problem, bracket):
        message += " They differ only by the rounding of b."
    elif not bracket.closed(eps):
        status = bracket.shortfall
        message += f" That is not within the factor 1 + {eps:g} asked for."
    message += note
    if status != "optimal":
        warnings.warn(f"{status}: {message}", ConvergenceWarning, stacklevel=2)
    return LinfResult(
        x=bracket.x,
        objective=float(bracket.upper),
        lower_bound=float(bracket.lower),
        status=status,
        message=message,
        iterations=bracket.iterations,
        linear_solves=problem.solves.total(),
        counts=problem.counts(),
        rank=problem.space.rank,
    )
