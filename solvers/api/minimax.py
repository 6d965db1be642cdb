"""`linf_regression`: validate once, choose a method, and build a result."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.api import frames, limits, validation
from solvers.api.messages import (
    announce,
    describe_minimax,
    rank_note,
)
from solvers.api.selection import select
from solvers.common import checks, speaking, vocabulary
from solvers.linalg import with_inverse
from solvers.losses.square import LEAST_SQUARES
from solvers.matrix import Matrix, RowVector, own_threads, scaled_block, stacked
from solvers.methods import MINIMAX_METHODS, Exact, MinimaxMethod
from solvers.methods.driver import minimax_status
from solvers.methods.proximal.minimax import Limited
from solvers.problem import Objective, Penalty, as_polyhedral, summarize
from solvers.result import Iterate, LinfResult, UnsuitableMethod

_SMOOTH_INSTEAD = "minimise LogSumExp(temperature, two_sided=True), which needs no dense factor"


def linf_regression(
    A: Any,
    b: Any = None,
    N: Any = None,
    v: Any = None,
    method: str | MinimaxMethod = "exact",
    eps: float | None = None,
    *,
    weights: Any = None,
    g: Any = None,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Iterate], Any] | None = None,
    verbose: bool = False,
    feature_names: Any = None,
    **options: Any,
) -> LinfResult:
    """Minimise max |Ax - b| subject to Nx = v, with a proved lower bound.

    Args:
        A: n x d, as for `minimize`.
        b: n targets, or None for zeros.
        N: the matrix of the constraints Nx = v, if any.
        v: their right-hand sides.
        method: "exact" (linear programs on a working set), "irls" (Algorithms 1 and 2),
            "lawson", or a `solvers.methods.MinimaxMethod`.
        eps: the status is "optimal" once objective <= (1 + eps) lower_bound, or the two differ
            only by the rounding of b. By default 1e-9 for "exact" and 1e-2 for the others, and
            the rounding of x then counts too.
        weights: a non-negative w for each row, to minimise max w_i |t_i|. A is then copied.
        g: adds the constraint g'x = -1. With b=None this is the paper's homogeneous form.
        bounds: a pair (lower, upper), as for `minimize`. This and the next are for "exact".
        A_ub: the matrix of the inequalities A_ub x <= b_ub, if any.
        b_ub: their right-hand sides.
        max_iter: the most linear programs, interior-point steps or linear solves; by default 10^6.
        time_limit: in seconds.
        callback: gets each `Iterate`. A true return value stops the solve.
        verbose: print a line for each iteration.
        feature_names: what messages call the columns.
        **options: the method's own: `start_weights` for "irls".

    Returns:
        A `LinfResult`. The optimum lies between its `lower_bound` and its `objective`.

    Example:
        >>> fit = linf_regression([[1, 0], [1, 1], [1, 2]], [0, 1, 0])
        >>> fit.status, round(fit.objective, 9)
        ('optimal', 0.5)
    """
    if options.keys() & {"ridge", "l1", "sample_weight"}:
        raise TypeError(
            "linf_regression takes `weights` for its rows, and no sample_weight or ridge. For a "
            "ridge or l1, use minimize with LogSumExp(temperature, two_sided=True)"
        )
    chosen = select(method, options, MINIMAX_METHODS, MinimaxMethod)
    tolerance = checks.number("eps", chosen.default_eps if eps is None else eps)
    max_iter = 1_000_000 if max_iter is None else max_iter
    monitor = validation.monitor(tolerance, 0.0, max_iter, time_limit, callback)
    monitor.verbose, monitor.relative, monitor.last_resort = bool(verbose), True, eps is None
    if all(given is None for given in (b, g, N, bounds, A_ub)):
        raise ValueError("b is missing: give b, or g for the homogeneous form")

    with own_threads(A) as threads, np.errstate(all="ignore"):
        objective = validation.objective(A, b, LEAST_SQUARES, threads, feature_names=feature_names)
        if weights is not None:
            frames.warn_of_order("A", A, 0, {"weights": weights})
            objective = _scaled(objective, weights)
        frames.warn_of_order("A", A, 1, {"g": g, "N": N})
        if g is not None:
            N, v = _with_g(N, v, validation.small_vector("g", g, objective.matrix.d, "column of A"))
        with speaking(vocabulary()._replace(without_factor=_SMOOTH_INSTEAD)):
            problem = examined = validation.problem(objective, N, v)
            if given := limits.limits(A, objective, bounds, A_ub, b_ub):
                chosen = _limited(chosen, limits.penalty(objective, objective.penalty, None, given))
                examined = chosen.whitened(problem)
            else:
                problem = examined = with_inverse(problem)
        with monitor.timing(problem.matrix, patient=True):
            bracket = chosen.solve(problem, monitor)
        x, upper, lower = bracket.x, float(bracket.upper), float(min(bracket.lower, bracket.upper))
        status = minimax_status(problem, x, lower, upper, bracket.shortfall, monitor)
        notes = tuple(filter(None, [rank_note(examined)]))
        message = " ".join([describe_minimax(problem, x, lower, upper, status, monitor), *notes])

    announce(status, message, monitor)
    return LinfResult(
        x=x,
        objective=upper,
        lower_bound=lower,
        status=status,
        message=message,
        iterations=bracket.iterations,
        linear_solves=problem.solves.total(),
        counts=problem.counts(),
        rank=examined.space.rank,
        notes=notes,
        history=monitor.history,
    )


def _limited(method: MinimaxMethod, penalty: Penalty) -> Limited:
    if not isinstance(method, Exact):
        reason = f"{type(method).__name__} takes equalities, but no bounds or A_ub"
        raise UnsuitableMethod(reason, ("exact",))
    return Limited(as_polyhedral(penalty))


def _scaled(objective: Objective, weights: Any) -> Objective:
    matrix, engine = objective.matrix, objective.matrix.engine
    summarize(objective)  # so that NaN is blamed on A or b, and not on the weights
    w = matrix.split(validation.vector("weights", weights, matrix.n, "row of A"))
    if not (engine.reduce(np.min, w, merge=np.minimum) >= 0 and 0 < w.max_abs() < math.inf):
        raise ValueError("weights must be finite and not negative, nor zero in every row")
    scaled = Matrix(engine, engine.map(scaled_block, matrix.blocks, w), matrix.sizes, matrix.d)
    b = RowVector(scaled, engine.map(np.multiply, objective.b, w))
    return dataclasses.replace(objective, matrix=scaled, b=b, rounded=True)


def _with_g(N: Any, v: Any, g: Any) -> tuple[Any, Any]:
    if not g.any():
        raise ValueError("g must not be zero: no x has g'x = -1")
    N, v = validation.constraints(N, v, g.size)
    return (g, -1.0) if N is None or v is None else (stacked([N, g[None]]), np.append(v, -1.0))
