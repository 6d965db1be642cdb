"""`regularization_path`: one problem under a sequence of penalties."""

from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.api import frames, limits, validation
from solvers.api.minimization import monitor_for, solved
from solvers.api.selection import select
from solvers.common import checks
from solvers.losses import Loss
from solvers.matrix import own_threads
from solvers.methods import METHODS, Method
from solvers.problem import Objective, Penalty
from solvers.result import Result


def regularization_path(
    A: Any,
    b: Any,
    loss: Loss,
    N: Any = None,
    v: Any = None,
    method: str | Method = "fast",
    eps: float | str | None = None,
    *,
    l1: Any = None,
    ridge: Any = None,
    rtol: float = 0.0,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    sample_weight: Any = None,
    x0: Any = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    verbose: bool = False,
    seed: int | None = 0,
    feature_names: Any = None,
    **options: Any,
) -> list[Result]:
    """Solve and prove `minimize` for each penalty in turn, each from the solution before it.

    The data is checked once, and Hessians are kept from one point to the next. It is quickest from
    the strongest penalty to the weakest.

    Args:
        A: n x d, as for `minimize`.
        b: n offsets, or None for zeros.
        loss: f.
        N: the matrix of the constraints Nx = v, if any.
        v: their right-hand sides.
        method: as for `minimize`.
        eps: for each point, as for `minimize`.
        l1: a list with an entry for each point, which is one number or one for each column. One
            number, or a list of one entry, holds for all the points.
        ridge: the same.
        rtol: see `eps`.
        bounds: as for `minimize`, and the same at every point.
        A_ub: likewise.
        b_ub: likewise.
        sample_weight: the non-negative weight of each row.
        x0: a start for the first point.
        max_iter: for each point.
        time_limit: in seconds, for each point.
        verbose: print a line for each iteration.
        seed: as for `minimize`.
        feature_names: what messages call the columns.
        **options: the method's own.

    Returns:
        A `Result` for each point, in the order given.

    Example:
        >>> path = solvers.regularization_path(A, b, LpL2(p=2), l1=[1e3, 1e-3])
        >>> [int(np.count_nonzero(result.x)) for result in path]
        [0, 3]
    """
    chosen, points = select(method, options, METHODS, Method), _points(l1, ridge)
    results = []
    with own_threads(A) as threads, np.errstate(all="ignore"):
        objective = validation.objective(A, b, loss, threads, sample_weight, None, feature_names)
        frames.warn_of_order(
            "A", A, 1, {"x0": x0, "N": N, "l1": points[0][0], "ridge": points[0][1]}
        )
        x = None if x0 is None else validation.coefficients("x0", x0, objective)
        given = limits.limits(A, objective, bounds, A_ub, b_ub)
        penalties = [limits.penalty(objective, _ridge(objective, r), w, given) for w, r in points]
        problem = validation.problem(objective, N, v, checks.seed(seed))
        for penalty in penalties:
            monitor = monitor_for(chosen, loss, eps, rtol, max_iter, time_limit, None, verbose)
            point = replace(problem.with_penalty(penalty), solves=Counter(), calls=Counter())
            results.append(result := solved(chosen, point, x, monitor))
            problem.matrix.passes = 0
            x = (
                result.x.ravel()
                if result.status != "no_minimizer" and result.gap_bound < np.inf
                else x
            )
    return results


def _ridge(objective: Objective, ridge: Any) -> Penalty:
    K = objective.classes
    return Penalty(validation.penalty(ridge, objective.matrix.d // K).curvature.repeat(K))


def _points(l1: Any, ridge: Any) -> list[tuple[Any, Any]]:
    if l1 is None and ridge is None:
        raise ValueError("give a list of penalties as l1, or as ridge, or both")
    lists = [_entries(given) for given in (l1, ridge)]
    count = max(map(len, lists))
    if not all(len(entries) in (1, count) and entries for entries in lists):
        raise ValueError(
            f"l1 and ridge must have an entry for each point, or one for all; they have "
            f"{len(lists[0])} and {len(lists[1])}"
        )
    return list(zip(*(entries * (count // len(entries)) for entries in lists), strict=True))


def _entries(given: Any) -> list[Any]:
    if isinstance(given, list | tuple):
        return list(given)
    return [given] if np.ndim(given) == 0 else list(np.asarray(given))
