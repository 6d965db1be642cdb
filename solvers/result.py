"""What the solvers return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from solvers.arrays import Vector

Status: TypeAlias = Literal[
    "optimal", "precision_limit", "max_iterations", "time_limit", "no_minimizer", "failed"
]


class ConvergenceWarning(UserWarning):
    """A solve ended without proving the gap that was asked for."""


class RankWarning(UserWarning):
    """Columns that are dependent only to within rounding were treated as dependent."""


class IndexWarning(UserWarning):
    """Two labelled inputs list the same labels in different orders."""


@dataclass(frozen=True)
class Iterate:
    """One entry of `Result.history`, and the argument of a callback."""

    iteration: int
    seconds: float  # since the call began, without the time spent in callbacks
    objective: float
    gap_bound: float
    linear_solves: int
    x: Vector = field(repr=False)


@dataclass(frozen=True)
class Result:
    """`gap_bound` is a proved bound on objective - optimum, whatever the status."""

    x: Vector
    objective: float
    gap_bound: float
    status: Status
    message: str
    iterations: int
    linear_solves: int
    history: list[Iterate] = field(repr=False)
    counts: Mapping[str, int] = field(repr=False)  # passes over A, and solves by purpose
    rank: int | None = None  # the independent directions of x that the objective depends on


@dataclass(frozen=True)
class LinfResult:
    """The optimum lies between `lower_bound` and `objective`, which is max |Ax - b|."""

    x: Vector
    objective: float
    lower_bound: float
    status: Status
    message: str
    iterations: int
    linear_solves: int
    counts: Mapping[str, int] = field(repr=False)
    rank: int | None = None

    @property
    def gap_bound(self) -> float:
        return self.objective - self.lower_bound
