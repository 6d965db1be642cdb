"""`minimize` and `certify`: validate, reduce, and hand the problem to a method."""

import math
import numbers
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from solvers import frames, reduction, validation
from solvers.arrays import Vector
from solvers.losses import Loss
from solvers.matrix.objective import Point
from solvers.matrix.threads import own_threads
from solvers.messages import describe, rank_note
from solvers.methods.certificate import bound_at
from solvers.methods.cvx import solve_with_cvxpy
from solvers.methods.driver import Driver
from solvers.methods.hessians import Hessians
from solvers.methods.linf_exact import exact
from solvers.methods.literal import STEP_LENGTHS, Literal
from solvers.methods.options import NO_SHORTCUTS, Limits, Shortcuts
from solvers.methods.problem import Problem
from solvers.methods.start import least_squares_start
from solvers.methods.steps import Newton, Rule, TrustRegion
from solvers.methods.subsample import sample_problem, solve_sample
from solvers.methods.verdict import Outcome
from solvers.result import ConvergenceWarning, Iterate, Result

_MISLED = 1e20
METHODS = ("fast", "ours", "newton", "cvx", "literal")


def minimize(
    A: Any,
    b: Any,
    loss: Loss,
    N: Any = None,
    v: Any = None,
    method: str = "fast",
    eps: float | str = 1e-10,
    *,
    rtol: float = 0.0,
    sample_weight: Any = None,
    ridge: Any = None,
    x0: Any = None,
    max_iter: int | None = None,
    time_limit: float | None = None,
    callback: Callable[[Iterate], Any] | None = None,
    seed: int | None = 0,
    shortcuts: Shortcuts | None = None,
    start_weights: str = "lewis",
    B: float | None = None,
    R: float | None = None,
    step: str = "printed",
    feature_names: Any = None,
) -> Result:
    """Minimise h(x) = sum_i w_i f((Ax - b)_i) subject to Nx = v, and prove the gap.

    Args:
        A: n x d. An array, DataFrame, memory map, SciPy sparse matrix or Dask array.
        b: n offsets, or None for zeros.
        loss: f; see `solvers.losses`.
        N, v: equality constraints. Redundant rows are fine.
        method: "fast", "ours" (the paper's), "newton", "cvx" or "literal".
        eps, rtol: the status is "optimal" once the gap is proved <= max(eps, rtol * |h|).
            eps="auto" is 1e-10, made smaller for a small objective as far as rounding allows.
        sample_weight: the non-negative w.
        ridge: adds sum_j ridge_j x_j^2 / 2 to h; one number, or one for each column.
        x0: a start. It is moved onto Nx = v, and replaced if the loss overflows there.
        max_iter: by default 500, or 100,000 for "literal".
        time_limit: in seconds, checked once an iteration.
        callback: gets each `Iterate`. A true return value stops the solve.
        seed: for the subsample of "fast". None draws a fresh one.
        shortcuts: which of them "fast" takes.
        start_weights: "lewis" for Algorithm 4, or "uniform" for Algorithm 5, which n <= d implies.
        B, R, step: for "literal": a lower bound on h, the diameter of the level set, and the step
            length, "printed" (1/e^2) or "proved" (1/(11 e^2)).
        feature_names: what messages call the columns. A DataFrame has its own.

    Any status but "optimal" comes with a `ConvergenceWarning`. Invalid input raises `ValueError`.
    """
    validation.choice("method", method, METHODS)
    validation.choice("start_weights", start_weights, ("lewis", "uniform"))
    validation.choice("step", step, STEP_LENGTHS)
    if max_iter is None:
        max_iter = 100_000 if method == "literal" else 500
    scaled = isinstance(eps, str) and eps == "auto"
    limits = validation.limits(1e-10 if scaled else eps, rtol, max_iter, time_limit, callback)
    seed = validation.seed(seed)
    if shortcuts is not None and (method != "fast" or not isinstance(shortcuts, Shortcuts)):
        raise ValueError("shortcuts must be a solvers.Shortcuts, and applies only to method='fast'")
    if method != "literal" and (B is not None or R is not None):
        raise ValueError("B and R apply only to method='literal'")
    if B is not None and not (isinstance(B, numbers.Real) and math.isfinite(B)):
        raise ValueError(f"B must be a finite number; got {B!r}")
    if R is not None:
        validation.number("R", R)
    shortcuts = (shortcuts or Shortcuts()) if method == "fast" else NO_SHORTCUTS

    with own_threads() as threads, np.errstate(all="ignore"):
        objective = validation.objective(A, b, loss, threads, sample_weight, ridge, feature_names)
        frames.warn_of_order("A", A, 1, {"x0": x0, "N": N})
        d = objective.matrix.d
        if x0 is not None:
            x0 = validation.small_vector("x0", x0, d, "column of A")
        problem = reduction.pose(objective, N, v)
        limits.floor = problem.summary.lower_bound if scaled else None
        problem, sampled = _reduced(problem, shortcuts.subsample_start, x0 is None, seed)
        hessians = Hessians(problem, shortcuts)
        point = _first_point(problem, hessians, x0, sampled)
        driver, lewis = Driver(problem, limits), start_weights == "lewis"
        lewis &= not reduction.is_wide(objective)
        if not point.finite:
            outcome, iterations = driver.judge.conclude(point, "precision_limit"), 0
        elif method == "cvx":
            x, shortfall, iterations = solve_with_cvxpy(problem, point.x, limits)
            outcome = driver.judge.conclude(problem.evaluate(x), shortfall)
            driver.record(outcome.point, outcome.gap_bound, iterations)
        else:
            rule: Rule
            if method == "newton":
                rule = Newton(problem, hessians)
            elif method == "literal":
                rule = Literal(problem, hessians, lewis, limits.eps, step, B, R)
            else:
                rule = TrustRegion(problem, hessians, shortcuts, lewis)
            outcome = driver.run(point, rule)
            iterations = len(driver.history) - 1
        return _result(problem, outcome, iterations, driver)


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
) -> float:
    """A proved bound on h(x) - h* for anyone's x, or inf if h overflows or x breaks Nx = v."""
    with own_threads() as threads, np.errstate(all="ignore"):
        objective = validation.objective(A, b, loss, threads, sample_weight, ridge)
        frames.warn_of_order("A", A, 1, {"x": x, "N": N})
        x = validation.small_vector("x", x, objective.matrix.d, "column of A")
        problem = reduction.prepare(objective, N, v)
        if problem.space.constraints and not problem.space.constraints.holds(x):
            return math.inf
        rank_note(problem)
        return bound_at(problem, problem.evaluate(x))


def _reduced(
    problem: Problem, sampled: bool, solve: bool, seed: int
) -> tuple[Problem, Point | None]:
    """A well-conditioned sample proves that A has full rank, which saves a Gram of all rows."""
    sample = sample_problem(problem, seed) if sampled else None
    if sample is None or not reduction.shows_full_rank(sample):
        return reduction.reduce_rank(problem), None
    return problem, solve_sample(sample) if solve else None


def _first_point(
    problem: Problem, hessians: Hessians, x0: Vector | None, sampled: Point | None
) -> Point:
    """The first start at which the loss does not overflow, or else the last that was tried."""

    def candidates() -> Iterator[Point]:
        # Where rounding the residuals spans the loss's whole scale, x0 tells as little as overflow.
        if x0 is not None and problem.C * problem.residual_error(x0) < 1:
            yield problem.evaluate(problem.space.project(problem.space.project(x0)))
        if sampled:
            point, floor = hessians.first(sampled), problem.summary.lower_bound
            # A row outside the sample can make its solution far worse than least squares.
            if point.value - floor <= _MISLED * abs(sampled.value - floor):
                yield point
        yield problem.evaluate(least_squares_start(problem, refine=not problem.C))
        yield problem.evaluate(exact(problem, Limits(eps=1e-6)).x)

    for point in candidates():
        if point.finite:
            break
    return point


def _result(problem: Problem, outcome: Outcome, iterations: int, driver: Driver) -> Result:
    message = describe(problem, outcome, driver.limits)
    if outcome.status != "optimal":
        warnings.warn(f"{outcome.status}: {message}", ConvergenceWarning, stacklevel=3)
    return Result(
        x=outcome.point.x,
        objective=outcome.point.value,
        gap_bound=float(outcome.gap_bound),
        status=outcome.status,
        message=message,
        iterations=iterations,
        linear_solves=problem.solves.total(),
        history=driver.history,
        counts=problem.counts(),
        rank=problem.space.rank,
    )
