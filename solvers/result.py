"""What the solvers return, and what they warn of."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np

from solvers.common import Indices, Vector

Status: TypeAlias = Literal[
    "optimal", "precision_limit", "max_iterations", "time_limit", "no_minimizer", "failed"
]


class ConvergenceWarning(UserWarning):
    """A solve ended without proving the gap that was asked for.

    Example:
        >>> with warnings.catch_warnings(action="error"):
        ...     minimize(A, b, LpL2(), max_iter=0)
        Traceback (most recent call last):
        solvers.result.ConvergenceWarning: ...
    """


class RankWarning(UserWarning):
    """Columns that are dependent only to within rounding were treated as dependent, or
    `covariance` found coefficients that are not identified.

    Example:
        >>> with warnings.catch_warnings(action="error"):
        ...     minimize(np.column_stack([A, A[:, 0] / 3]), b, LpL2())
        Traceback (most recent call last):
        solvers.result.RankWarning: ...
    """


class IndexWarning(UserWarning):
    """Two labelled inputs list the same labels in different orders.

    Example:
        >>> import pandas as pd
        >>> with warnings.catch_warnings(action="error"):
        ...     minimize(pd.DataFrame(A), pd.Series(b)[::-1], LpL2())
        Traceback (most recent call last):
        solvers.result.IndexWarning: ...
    """


class OptionWarning(UserWarning):
    """An option was given to a method that does not have it.

    Example:
        >>> with warnings.catch_warnings(action="error"):
        ...     minimize(A, b, LpL2(), method="newton", start_weights="uniform")
        Traceback (most recent call last):
        solvers.result.OptionWarning: ...
    """


class UnsuitableMethod(ValueError):
    """The method cannot take this problem.

    Attributes:
        reason: why not.
        alternatives: the names of the methods that can.

    Example:
        >>> try:
        ...     minimize(A, b, solvers.losses.Quantile(), method="ours")
        ... except solvers.UnsuitableMethod as error:
        ...     error.alternatives
        ('fast', 'cvx')
    """

    def __init__(self, reason: str, alternatives: tuple[str, ...]) -> None:
        super().__init__(reason, alternatives)
        self.reason, self.alternatives = reason, alternatives

    def worded(self, choice: str) -> str:
        """`choice` is how the caller names a method, such as "solver={}"."""
        return f"{self.reason}. Use {' or '.join(map(choice.format, self.alternatives))}"

    def __str__(self) -> str:
        return self.worded("method={!r}")


@dataclass(frozen=True)
class Iterate:
    """One entry of `Result.history`, and the argument of a callback.

    Attributes:
        iteration: 0 for the start.
        seconds: since the call began, without the time spent in callbacks.
        objective: h(x).
        gap_bound: a proved bound on h(x) - h*. Far from the optimum it is loose.
        linear_solves: so far.
        x: the coefficients.
        passes: over A, so far.
        estimated: whether `objective` is that of an easier problem on which the method was at
            work, such as a sample of the rows. With a callback or `verbose`, it never is.

    Example:
        >>> minimize(A, b, LpL2()).history[0].iteration
        0
    """

    iteration: int
    seconds: float
    objective: float
    gap_bound: float
    linear_solves: int
    x: Vector = field(repr=False)
    passes: int | None = None  # None in a result of an earlier release
    estimated: bool = False


@dataclass(frozen=True, repr=False)
class Result:
    """What `minimize` returns.

    Attributes:
        x: the best point found.
        objective: h(x), as float64 sums it.
        gap_bound: a proved bound on h(x) - h*, whatever the status.
        status: "optimal" if that bound is within the tolerance; docs/library.md has the others.
        message: what happened, and what to do about it.
        iterations: the steps taken.
        linear_solves: the d x d systems solved.
        history: an `Iterate` for the start and for each step.
        counts: the passes over A, and the solves by purpose.
        rank: the number of independent directions of x that h depends on. It is None if
            `time_limit` passed before it was found, and with l1, bounds or inequalities.
        separated_rows: with "no_minimizer", the numbers of the rows whose fit runs to infinity.
            x then fits the other rows, and `gap_bound` is the gap to the infimum.
        notes: the sentences of `message` that are worth reading whatever the status, such as on
            dependent columns.
        solves_by_call: the linear solves of each call of the paper's oracle, Algorithm 4 or 5.

    Example:
        >>> minimize([[1.0], [1.0]], [0.0, 2.0], LpL2())
               status: optimal
              message: The gap is at most ...
            objective: 4
            gap_bound: ...
                    x: [1.]
                 rank: 1
           iterations: 0
        linear_solves: 2
    """

    x: Vector
    objective: float
    gap_bound: float
    status: Status
    message: str
    iterations: int
    linear_solves: int
    history: list[Iterate]
    counts: Mapping[str, int]
    rank: int | None = None  # None in a result of format 1
    separated_rows: Indices | None = None
    notes: tuple[str, ...] = ()
    solves_by_call: tuple[int, ...] = ()

    def __repr__(self) -> str:
        return _table(self, {"gap_bound": f"{self.gap_bound:.1e}"})


@dataclass(frozen=True, repr=False)
class LinfResult:
    """What `linf_regression` returns.

    Attributes:
        x: the best point found.
        objective: max |Ax - b| there.
        lower_bound: a proved lower bound on the optimum, whatever the status.
        status: "optimal" if the two are within the tolerance.
        message: what happened.
        iterations: the linear programs, or the linear solves, of the method itself.
        linear_solves: all the d x d systems solved.
        counts: the passes over A, and the solves by purpose.
        rank: of A on the feasible directions.
        notes: as in a `Result`.
        history: an `Iterate` for the start and for each iteration, with the best point so far.

    Example:
        >>> linf_regression(A, b).gap_bound < 1e-9
        True
    """

    x: Vector
    objective: float
    lower_bound: float
    status: Status
    message: str
    iterations: int
    linear_solves: int
    counts: Mapping[str, int]
    rank: int | None = None
    notes: tuple[str, ...] = ()
    history: Sequence[Iterate] = ()

    @property
    def gap_bound(self) -> float:
        return self.objective - self.lower_bound

    def __repr__(self) -> str:
        return _table(self, {"lower_bound": f"{self.lower_bound:.15g}"})


def _table(result: Result | LinfResult, bound: dict[str, str]) -> str:
    lines: dict[str, Any] = {
        "status": result.status,
        "message": textwrap.fill(result.message, 72),
        "objective": f"{result.objective:.15g}",
        **bound,
        "x": np.array2string(result.x, max_line_width=72, threshold=12),
        **{name: getattr(result, name) for name in ("rank", "iterations", "linear_solves")},
    }
    width = max(map(len, lines))
    indented = {
        name: str(text).replace("\n", "\n" + " " * (width + 2)) for name, text in lines.items()
    }
    return "\n".join(f"{name:>{width}}: {text}" for name, text in indented.items())
