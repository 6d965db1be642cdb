"""`minimize` and `certify`: validate once, choose a method, and build a result."""

from collections.abc import Callable
from typing import Any

import numpy as np

from solvers.api import frames, limits, validation
from solvers.api.messages import announce, describe, rank_note, steps_note
from solvers.api.selection import require_suitable, select
from solvers.common import Vector, checks
from solvers.linalg import Prepared
from solvers.losses import Loss
from solvers.matrix import own_threads
from solvers.methods import METHODS, Method
from solvers.methods.certify import certified_gap
from solvers.methods.driver import Monitor
from solvers.methods.solve import solve
from solvers.result import Iterate, Result

_DEFAULT_EPS = 1e-10  # the paper's


def minimize(
    A: Any,
    b: Any,
    loss: Loss,
    N: Any = None,
    v: Any = None,
    method: str | Method = "fast",
    eps: float | str | None = None,
    *,
    rtol: float = 0.0,
    sample_weight: Any = None,
    ridge: Any = None,
    l1: Any = None,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    x0: Any = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Iterate], Any] | None = None,
    verbose: bool = False,
    seed: int | None = 0,
    feature_names: Any = None,
    **options: Any,
) -> Result:
    """Minimise h(x) = sum_i w_i f((Ax - b)_i) subject to Nx = v, and prove the gap.

    Args:
        A: n x d. An array, data frame, memory map, SciPy sparse matrix or Dask array.
        b: n offsets, or None for zeros.
        loss: f; see `solvers.losses`.
        N: m x d, for the equality constraints. Redundant rows are fine.
        v: their m right-hand sides.
        method: "fast", "ours" (the paper's), "newton", "cvx", "literal", the rivals
            "regularized_newton" and "pirls", an object from `solvers.methods`, or your own.
        eps: the status is "optimal" once the gap is proved <= max(eps, rtol * |h|). "auto" is
            1e-10, made smaller for a small objective as far as rounding allows. The default is
            1e-10, or "auto" for `Lp`, `Huber` and `Quantile`, whose size follows that of b. If
            neither a number nor `rtol` is given, and rounding stops the solve short of that, a
            gap of 1e-8 of the objective, or of what rounding x costs, is "optimal" too.
        rtol: see `eps`.
        sample_weight: the non-negative w.
        ridge: adds sum_j ridge_j x_j^2 / 2 to h; one number, or one for each column.
        l1: adds sum_j l1_j |x_j| to h; one number, or one for each column. This and the next two
            are for "fast" and "cvx".
        bounds: a pair (lower, upper), each one number or one for each column. None or an infinity
            means no bound.
        A_ub: the matrix of the inequalities A_ub x <= b_ub, if any.
        b_ub: their right-hand sides.
        x0: a start. It is moved onto the constraints, and replaced if the loss overflows there.
        max_iter: by default 500, or 100,000 for "literal".
        time_limit: in seconds. It is checked between iterations, and before each pass over A.
        callback: gets each `Iterate`. A true return value stops the solve.
        verbose: print a line for each iteration.
        seed: for a method that draws random numbers, as "fast" does. None draws a fresh one.
        feature_names: what messages call the columns. A data frame has its own.
        **options: the method's own: `shortcuts` for "fast"; `B`, `R` and `step` for "literal";
            `start_weights` for those two and "ours"; and `widen` for "ours". Their classes
            describe them.

    Returns:
        A `Result`, whose `gap_bound` is proved whatever its `status`.

    Raises:
        ValueError: for invalid input, and for constraints that cannot be met.

    Warns:
        ConvergenceWarning: with any status but "optimal".

    Example:
        >>> result = minimize([[1.0], [1.0], [1.0]], [0.0, 1.0, 5.0], LpL2(p=2))
        >>> result.status, result.x
        ('optimal', array([2.]))

    References:
        A. Ene, T. D. Nguyen and A. Vladu, Quasi-Self-Concordant Optimization with Lewis Weights,
        arXiv:2510.22088.
    """
    chosen = select(method, options, METHODS, Method)
    monitor = monitor_for(chosen, loss, eps, rtol, max_iter, time_limit, callback, verbose)
    with own_threads(A) as threads, np.errstate(all="ignore"):
        objective = validation.objective(A, b, loss, threads, sample_weight, ridge, feature_names)
        frames.warn_of_order("A", A, 1, {"x0": x0, "N": N, "l1": l1})
        given = limits.limits(A, objective, bounds, A_ub, b_ub)
        objective.penalty = limits.penalty(objective, objective.penalty, l1, given)
        if x0 is not None:
            x0 = validation.coefficients("x0", x0, objective)
        # A user's own formulas must not meet data that has not been checked.
        problem = validation.problem(objective, N, v, checks.seed(seed), check=not loss.fused())
        return solved(chosen, problem, x0, monitor)


def monitor_for(
    chosen: Method,
    loss: Loss,
    eps: Any,
    rtol: Any,
    max_iter: Any,
    time_limit: Any,
    callback: Any,
    verbose: Any,
) -> Monitor:
    unset = eps is None
    if eps is None:
        eps = _DEFAULT_EPS if getattr(loss, "qsc", True) else "auto"
    scaled = isinstance(eps, str) and eps == "auto"
    max_iter = chosen.default_max_iter if max_iter is None else max_iter
    monitor = validation.monitor(
        _DEFAULT_EPS if scaled else eps, rtol, max_iter, time_limit, callback
    )
    monitor.verbose, monitor.scaled = bool(verbose), scaled
    monitor.last_resort = (unset or scaled) and not rtol
    return monitor


def solved(method: Method, problem: Prepared, x0: Vector | None, monitor: Monitor) -> Result:
    """Its warnings point to the code that called its caller."""
    monitor.classes, smooth = problem.objective.classes, not problem.objective.penalty.polyhedral
    require_suitable(method, problem)
    outcome = solve(method, problem, x0, monitor)
    problem, recession = outcome.problem or problem, outcome.recession
    separated = recession.row_numbers(monitor.classes) if recession else None
    of_rank = rank_note(outcome.proved_on or problem, stacklevel=4)
    notes = tuple(filter(None, (steps_note(problem) if smooth else "", of_rank)))
    message = " ".join([describe(problem, outcome, monitor, separated), *notes])
    announce(outcome.status, message, monitor, stacklevel=4)
    return Result(
        x=monitor.shaped(outcome.point.x),
        objective=outcome.point.value,
        gap_bound=float(outcome.gap_bound),
        status=outcome.status,
        message=message,
        iterations=monitor.history[-1].iteration if monitor.history else 0,
        linear_solves=problem.solves.total(),
        history=monitor.history,
        counts=problem.counts(),
        solves_by_call=tuple(problem.solves_by_call),
        rank=problem.system.rank if smooth and not outcome.cut_short else None,
        separated_rows=separated,
        notes=notes,
    )


def certify(
    A: Any,
    b: Any,
    loss: Loss,
    x: Any,
    N: Any = None,
    v: Any = None,
    *,
    sample_weight: Any = None,
    ridge: Any = None,
    l1: Any = None,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
) -> float:
    """Prove a bound on h(x) - h* for any x, whichever solver found it.

    Args:
        A: n x d, as for `minimize`.
        b: n offsets, or None for zeros.
        loss: f.
        x: the d coefficients to check.
        N: the matrix of the constraints Nx = v, if any.
        v: their right-hand sides.
        sample_weight: the non-negative weight of each row.
        ridge: the penalty sum_j ridge_j x_j^2 / 2; one number, or one for each column.
        l1: the penalty sum_j l1_j |x_j|. With it or the next two, the bound costs a solve.
        bounds: a pair (lower, upper), as for `minimize`.
        A_ub: the matrix of the inequalities A_ub x <= b_ub, if any.
        b_ub: their right-hand sides.

    Returns:
        The bound. It is close to the true gap near the optimum, and inf if h overflows at x or x
        breaks the constraints.

    Example:
        >>> round(certify([[1.0], [1.0]], [0.0, 2.0], LpL2(p=2), x=[1.5]), 9)
        1.0
    """
    with own_threads(A) as threads, np.errstate(all="ignore"):
        objective = validation.objective(A, b, loss, threads, sample_weight, ridge)
        frames.warn_of_order("A", A, 1, {"x": x, "N": N, "l1": l1})
        given = limits.limits(A, objective, bounds, A_ub, b_ub)
        objective.penalty = limits.penalty(objective, objective.penalty, l1, given)
        x = validation.coefficients("x", x, objective)
        gap, proved_on = certified_gap(validation.problem(objective, N, v), x)
        rank_note(proved_on)
        return float(gap)
