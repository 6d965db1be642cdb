"""`covariance`: validate once, refuse what has no covariance, and mark what is not identified."""

import warnings
from collections.abc import Iterable, Mapping, Set
from typing import Any

import numpy as np

from solvers import inference
from solvers.api import frames, limits, validation
from solvers.api.messages import caller_columns
from solvers.common import Indices, Table, Vector, checks, speaking, vocabulary
from solvers.linalg import require_memory
from solvers.losses import Loss
from solvers.matrix import own_threads
from solvers.problem import Objective, Polyhedral, violated
from solvers.result import RankWarning

_TOUCHING = 1e-4  # standard errors: an interior-point method stops just short of an active limit


def covariance(
    A: Any,
    b: Any,
    loss: Loss,
    x: Any,
    kind: str = "model",
    *,
    groups: Any = None,
    N: Any = None,
    v: Any = None,
    sample_weight: Any = None,
    ridge: Any = None,
    l1: Any = None,
    bounds: Any = None,
    A_ub: Any = None,
    b_ub: Any = None,
    feature_names: Any = None,
) -> Table:
    """Estimate the covariance of fitted coefficients. The roots of its diagonal are their
    standard errors.

    Args:
        A: n x d, as for `minimize`.
        b: n offsets, or None for zeros.
        loss: f, which must be a sum over the rows.
        x: the minimiser, from any solver.
        kind: "model" trusts the model's variance, with an estimated dispersion unless the loss is
            `Logistic`, `Multinomial` or `Poisson`. "robust" is the sandwich HC0. "cluster" also
            lets the rows of a group depend on each other.
        groups: for "cluster", a hashable label for each row.
        N: the matrix of the constraints Nx = v, along which x then has no variance.
        v: their right-hand sides.
        sample_weight: each row is one observation, whose variance is divided by its weight.
        ridge: as in the fit. It enters the Hessian; its bias is not estimated.
        l1: refused, unless it is zero.
        bounds: as in the fit. They are refused if one is active at x.
        A_ub: the matrix of the inequalities A_ub x <= b_ub, of which the same holds.
        b_ub: their right-hand sides.
        feature_names: what messages call the columns. A data frame has its own.

    Returns:
        A d x d array; with K classes, dK x dK for x.ravel(). A coefficient that is not identified
        has NaN in its row and column.

    Raises:
        ValueError: for invalid input, and for a fit that has no such covariance.
        MemoryError: if the work would not fit in memory.

    Warns:
        RankWarning: names the columns that are not identified.

    Example:
        >>> fit = [[1.0], [1.0], [1.0]], [0.0, 3.0, 6.0], LpL2(p=2)
        >>> solvers.covariance(*fit, minimize(*fit).x).round(9)
        array([[3.]])
    """
    checks.choice("kind", kind, inference.KINDS)
    if (kind == "cluster") != (groups is not None):
        raise ValueError("kind='cluster' and groups must be given together")
    words = vocabulary()._replace(without_factor="free some memory")
    with own_threads(A) as threads, np.errstate(all="ignore"), speaking(words):
        if isinstance(loss, Loss):
            inference.require_meaning(loss, kind)
        objective = validation.objective(A, b, loss, threads, sample_weight, ridge, feature_names)
        frames.warn_of_order("A", A, 0, {"groups": groups})
        frames.warn_of_order("A", A, 1, {"x": x, "N": N, "l1": l1})
        given = limits.limits(A, objective, bounds, A_ub, b_ub)
        penalty = limits.penalty(objective, objective.penalty, l1, given)
        x = validation.coefficients("x", x, objective)
        if isinstance(penalty, Polyhedral):
            _require_smooth(penalty, x, objective)
        rows = objective.matrix.n // objective.classes
        numbers = None if groups is None else _numbered(groups, rows)
        problem = validation.problem(objective, N, v)
        if problem.constraints and not problem.constraints.holds(x):
            raise ValueError("x does not meet Nx = v, so it is not a fit under those constraints")
        require_memory(problem, None)
        found = inference.estimate(problem, x, kind, numbers)
        if isinstance(penalty, Polyhedral):
            _require_smooth(penalty, x, objective, found.matrix)
    if not found.identified.all():
        found.matrix[~found.identified] = found.matrix[:, ~found.identified] = np.nan
        warnings.warn(_note(found, objective), RankWarning, stacklevel=2)
    return found.matrix


def _require_smooth(
    penalty: Polyhedral, x: Vector, objective: Objective, matrix: Table | None = None
) -> None:
    """At a kink or a limit, x is not normal even in a large sample. With the covariance `matrix`,
    a limit that x all but touches is active too."""
    if penalty.l1.any():
        raise ValueError(
            "l1: a fit that selects its columns has no valid covariance; refit the chosen columns "
            "without l1, on other rows"
        )
    rows, sides = penalty.inequalities()
    slack = sides - rows @ x
    if matrix is None:
        active = (slack <= 0) | ~violated(rows, sides, x)
    else:
        active = slack**2 <= _TOUCHING**2 * rows.multiply(rows @ matrix).sum(axis=1)
    if not active.any():
        return
    if (first := int(active.argmax())) < penalty.q.size:
        limit = f"A_ub: row {first}"
    else:
        limit = f"bounds: the bound on {caller_columns(objective, rows[[first]].indices.tolist())}"
    raise ValueError(
        f"{limit} is active or broken at x, so no covariance describes the fit; to take it as "
        "known, pass it as an equality in N and v"
    )


def _numbered(groups: Any, n: int) -> Indices:
    """Each row's cluster, from 0."""
    import pandas as pd

    wrong = f"groups must have one label for each row of A ({n})"
    if hasattr(groups, "__array__"):
        labels = np.asarray(groups)
    elif isinstance(groups, Iterable) and not isinstance(groups, str | Mapping | Set):
        labels = np.fromiter(groups, object)  # NumPy would unpack tuples, and make 1 and "1" alike
    else:
        raise ValueError(f"{wrong}; got {groups!r:.40}")
    if labels.shape not in ((n,), (n, 1)):
        raise ValueError(f"{wrong}; its shape is {labels.shape}")
    try:
        numbers = pd.factorize(labels.ravel())[0]
    except TypeError as error:
        raise ValueError(f"groups must hold hashable labels: {error}") from None
    if numbers.min() < 0:
        raise ValueError(f"groups has no label in row {numbers.argmin()}")
    return numbers


def _note(found: inference.Estimate, objective: Objective) -> str:
    cause = "they can change without changing the objective, as when columns are dependent"
    if found.separated:
        cause = f"{found.separated:,} row(s) are separated, and the others do not determine them"
    columns = caller_columns(objective, np.flatnonzero(~found.identified).tolist())
    return (
        f"The coefficients of {columns} are not identified, and have no standard errors: {cause}."
    )
