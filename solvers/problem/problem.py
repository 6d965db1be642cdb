"""A validated problem: what is minimised, and nothing about how."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np

from solvers.common import ROUNDING, Table, Vector, lazy
from solvers.matrix import Matrix, RowVector, stacked
from solvers.problem.constraints import Constraints
from solvers.problem.objective import Objective
from solvers.problem.penalty import Penalty
from solvers.problem.point import Point
from solvers.problem.scales import ordinary_size
from solvers.problem.summary import DataSummary, summarize

Fact = TypeVar("Fact")
Kind = TypeVar("Kind", bound="Problem")
_MOST_CANCELLATION = 2.0**26  # of the terms of Ax; beyond it, x itself is mostly rounding error


@dataclass
class Problem:
    """Minimise `objective` subject to `constraints`.

    Attributes:
        objective: h.
        constraints: Nx = v, if there are any.
        seed: for a method that draws random numbers.
        solves: linear solves, by purpose. A method adds its own.
        calls: other work to report in `Result.counts`.
        facts: what passes over the data have found, and that no penalty changes.
        solves_by_call: for each call of the paper's oracle.
    """

    objective: Objective
    constraints: Constraints | None = None
    seed: int = 0
    solves: Counter[str] = field(default_factory=Counter)
    calls: Counter[str] = field(default_factory=Counter)
    facts: dict[str, Any] = field(default_factory=dict)
    solves_by_call: list[int] = field(default_factory=list)

    def fact(self, name: str, find: Callable[[], Fact]) -> Fact:
        if name not in self.facts:
            self.facts[name] = find()
        return self.facts[name]

    @lazy
    def summary(self) -> DataSummary:
        """The sizes of the data, which is checked on the way. If an evaluation comes first, it
        does both in the same read of A."""
        return self.fact("summary", lambda: summarize(self.objective))

    def checked(self) -> Self:
        _ = self.summary
        return self

    def with_penalty(self, penalty: Penalty | None) -> Self:
        """The same data under another penalty, or none. It is not checked or measured again."""
        penalty = Penalty.none(self.matrix.d) if penalty is None else penalty
        return replace(self, objective=replace(self.objective, penalty=penalty))

    def related(self, objective: Objective) -> Self:
        """Other targets, weights or rows under the same constraints. Work is counted together."""
        return replace(self, objective=objective, facts={})

    def counting(self, other: Kind) -> Kind:
        """Another problem, whose work is counted as this one's."""
        counters = ("solves", "calls", "solves_by_call")
        return replace(other, **{name: getattr(self, name) for name in counters})

    def with_constraints(self, N: Table, v: Vector) -> Self:
        """Under these as well as its own."""
        if old := self.constraints:
            N, v = stacked([old.N, N]), np.append(old.v, v)
        constraints = Constraints.of(N, v, self.column_norms)
        return replace(self, constraints=constraints, facts={"summary": self.summary})

    @lazy
    def matrix(self) -> Matrix:
        return self.objective.matrix

    @property
    def row_weights(self) -> RowVector:
        """Always the same object, by which what was prepared for them can be found again."""
        return self.fact("weights", self.objective.row_weights)

    @lazy
    def C(self) -> float:
        return self.objective.C

    @property
    def entries(self) -> int:
        """How many numbers A stores."""
        return self.summary.entries if self.matrix.entries is None else self.matrix.entries

    @property
    def has_level_set(self) -> bool:
        """Whether the loss bounds the residuals in one."""
        return min(self.objective.loss.level_set(1.0, 1.0, 1.0)) < math.inf

    @lazy
    def column_norms(self) -> Vector:
        """How much each entry of x weighs in least squares, through A or through the penalty."""
        return np.sqrt(self.summary.norms**2 + self.objective.penalty.in_least_squares.curvature)

    @property
    def column_depths(self) -> Vector:
        """The most roundings of a term in each entry of A'y. A zero adds none."""
        matrix = self.matrix
        more = len(matrix.sizes) + self.objective.classes + 2
        return np.minimum(self.column_counts + more, matrix.sum_depth)

    @property
    def column_counts(self) -> Vector:
        return self.fact("counts", self.matrix.column_counts)

    def counts(self) -> dict[str, int]:
        calls = len(self.solves_by_call)
        return {"passes": self.matrix.passes, "oracle_calls": calls, **self.calls, **self.solves}

    def weighted_norms(self, point: Point) -> tuple[Vector, float]:
        """Bounds on the f''-weighted norms of A's columns and of b."""
        total, largest, data = point.curvature_sum**0.5, point.curvature_max**0.5, self.summary
        columns = np.minimum(total * data.maxima, largest * data.norms)
        return columns, min(total * data.b_max, largest * data.b_norm)

    def width_bound(self, move: Vector) -> float:
        """A bound on max |A move| that needs no pass."""
        sizes, maxima, terms = np.abs(move), self.summary.maxima, self.matrix.row_depth
        total = float(maxima.dot(sizes))
        return total if 4 * terms > move.size else min(total, terms * float((maxima * sizes).max()))

    def measured_width(self, move: Vector) -> float:
        """A close bound on max |A move|, from one pass."""
        rounding = ROUNDING * (move.size + 1) * self.width_bound(move)
        return self.matrix.matvec(move).max_abs() + rounding

    def residual_error(self, x: Vector) -> float:
        """A bound on the rounding error in any entry of Ax - b."""
        return ROUNDING * (self.matrix.row_depth + 1) * (self.width_bound(x) + self.summary.b_max)

    def resolution(self, x: Vector) -> float:
        """The most by which one rounding of x moves an ordinary row's residual.

        Large terms that cancel count only so far, unless the constraints call for them.
        """
        objective, matrix = self.objective, self.matrix
        forced = self.width_bound(self.constraints.origin) if self.constraints else 0.0
        needed = max(matrix.matvec(x).max_abs(), forced)
        terms = math.sqrt(matrix.row_depth) * ordinary_size(objective, matrix.row_norms(x))
        return ROUNDING * min(terms, self.width_bound(x), _MOST_CANCELLATION * needed)
