"""The interface of the four back ends."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from solvers.common import ROUNDING, Vector, lazy
from solvers.linalg.factor import Balancer, Factor, Gram
from solvers.linalg.free_columns import FreeColumns
from solvers.linalg.space import Space
from solvers.matrix import ALL_ROWS, UNWEIGHTED, Block, RowVector, Sampling
from solvers.problem import (
    Objective,
    Penalty,
    Point,
    Problem,
    row_scales,
    summarize,
    with_even_rows,
)

System = TypeVar("System", bound="NormalSystem")
_MAX_REFINEMENTS = 5
_LEAST_GAIN = 4  # a refinement that shrinks the gradient by less than this is at rounding level
_NEGLIGIBLE = 1e3 * ROUNDING  # a relative correction after which the next would change nothing


@dataclass
class NormalSystem(ABC):
    """Solves with A'DA + P on a space, for one problem and any row weights D."""

    problem: Problem
    space: Space
    examined: bool = True  # False while the space may still hold directions that A maps to zero
    _latest: tuple[Point, Factor] | None = field(default=None, init=False)

    has_inverse: ClassVar[bool] = False
    """Whether a pass sums a small Hessian, which can be sampled and whose factor can whiten A."""

    direct: ClassVar[bool] = True
    """Whether it factorises, so that one more solve with the same matrix costs little."""

    ill_conditioned: ClassVar[bool] = False
    """Whether columns nearly cancel, so that bounds from their maxima are far too high."""

    @abstractmethod
    def summand(self) -> Callable[[Block, Vector], Any]:
        """What a pass must sum over the blocks and their row weights, for `assemble`."""

    def assemble(self, summed: Any, weights: RowVector) -> Gram:
        """A'DA, from that sum and the weights D."""
        return self.space.restrict(summed)

    def updated(self, gram: Gram, summed: Any, weights: RowVector) -> Gram:
        """A'DA for new weights, from the old matrix and the sum over their changes."""
        return gram + self.assemble(summed, weights) if self.direct else self.gram(weights)

    @abstractmethod
    def factorize(self, gram: Gram) -> Factor:
        """For solves alone."""

    @abstractmethod
    def plus(self, gram: Gram, penalty: Penalty) -> Gram:
        """gram + P."""

    def with_penalty(
        self, summed: Any, weights: RowVector, damping: float = 0.0, at: Point | None = None
    ) -> Factor:
        """A'DA + P, for solves alone. If D is so uneven that the matrix is nearly singular,
        `damping` times its mean may be added to it. `at` is the iterate, if it is for a `step`."""
        gram = self.assemble(summed, weights)
        return self.factorize(self.plus(gram, self.problem.objective.penalty))

    def expect_uneven_weights(self) -> None:
        """Before a solve whose weights may be too uneven for conjugate gradients. It raises
        `OverBudget` if another back end should take over."""
        return

    def _factor_at(self, point: Point, least_squares: bool = False) -> Factor:
        """From what `_pass` left in the point. For `least_squares`, that had no penalty."""
        assert point.curvatures is not None
        penalty = self.problem.objective.penalty
        penalty = penalty.in_least_squares if least_squares else penalty
        return self.factorize(self.plus(self.gram(point.curvatures), penalty))

    def _pass(
        self, objective: Objective, x: Vector, sampling: Sampling | None, measure: bool
    ) -> Point:
        if sampling is None:
            return objective.evaluate(x, None, None, measure)
        return objective.evaluate_by_row(x, measure)

    def gram(self, weights: RowVector) -> Gram:
        """A'DA, from one pass."""
        return self.assemble(
            self.problem.matrix.reduce(self.summand(), weights, merge=operator.add), weights
        )

    def evaluate(
        self, x: Vector, sampling: Sampling | None = ALL_ROWS, objective: Objective | None = None
    ) -> Point:
        """One pass: the value and gradient at x, and what `hessian` needs unless `sampling` is
        None. The first pass also checks and measures the data."""
        problem, measure = self.problem, "summary" not in self.problem.facts
        point = self._pass(objective or problem.objective, x, sampling, measure)
        if measure:
            problem.facts["summary"] = summarize(problem.objective, point.column_sizes)
        return point

    def hessian(self, point: Point) -> Factor:
        """The Hessian that came with a point, with the bounds that a proof needs."""
        if self._latest is None or self._latest[0] is not point:
            self._latest = None  # to free it first
            self._latest = point, self._factor_at(point)
        return self._latest[1]

    def on(self, kind: type[System], space: Space | None = None, **fields: Any) -> System:
        """The same problem with another back end, or on another space."""
        other = kind(self.problem, space or self.space, **fields)
        vars(other).update({k: v for k, v in vars(self).items() if k in ("free_columns", "even")})
        return other

    @property
    def rank(self) -> int:
        """The number of independent directions of x that h depends on."""
        return self.space.rank

    @property
    def proves(self) -> bool:
        """Whether a gap can be proved on it. If not, it only finds a point for another system."""
        return True

    @property
    def balancer(self) -> Balancer | None:
        return self.free_columns

    @lazy
    def sum_depths(self) -> Vector | int:
        """For each entry of A'y. Without an inverse, the errors of all the entries add up in a
        proof, so it is worth a pass to count the terms of each."""
        return self.problem.matrix.sum_depth if self.has_inverse else self.problem.column_depths

    def nearest(self, x: Vector) -> Vector:
        """A point that is as good as x, and from which moves in the space reach a minimiser."""
        return self.space.project(self.space.project(x))

    @lazy
    def free_columns(self) -> FreeColumns | None:
        """None unless a ridge covers all but a few independent columns, without constraints."""
        possible = self.problem.objective.by_rows and not self.space.constraints
        return FreeColumns.of(self.problem) if possible else None

    @lazy
    def even(self) -> Problem | None:
        """The problem on which to judge the rank, if some rows are far larger than the others."""
        objective = with_even_rows(self.problem.objective, row_scales(self.problem.objective))
        return self.problem.related(objective) if objective else None

    def _least_squares_pass(self) -> Point:
        objective = self.problem.objective.without_penalty().least_squares()
        return self.evaluate(self.space.origin, ALL_ROWS, objective)

    @lazy
    def least_squares_pass(self) -> Point:
        """At the origin, and without the penalty: its Hessian is A'WA."""
        return self.problem.fact(f"{type(self).__name__} pass", self._least_squares_pass)

    @lazy
    def normal_equations(self) -> Factor:
        """The matrix G of `Objective.least_squares`."""
        return self._factor_at(self.least_squares_pass, least_squares=True)

    @lazy
    def unweighted_gram(self) -> Gram:
        """A'A, without sample weights or penalty."""
        return self.gram(self.problem.matrix.full(1.0))

    @lazy
    def unweighted_factor(self) -> Factor:
        """The matrix of the normal equations without sample weights."""
        if not self.problem.objective.weighted:
            return self.normal_equations
        objective = (
            self.problem.objective.without_penalty().least_squares().with_weights(UNWEIGHTED)
        )
        return self._factor_at(
            self.evaluate(self.space.origin, ALL_ROWS, objective), least_squares=True
        )

    def least_squares_fit(self, refine: bool = False) -> Vector:
        """Refinement wins back the digits that the normal equations lose."""
        factor, space, objective = self.normal_equations, self.space, self.problem.objective
        self.problem.solves["start"] += 1
        pull = objective.penalty.in_least_squares.gradient(space.origin)
        gradient = self.least_squares_pass.gradient + pull
        x, last = space.project(space.origin - factor.solve(gradient)), math.inf
        for _ in range(_MAX_REFINEMENTS if refine or self.ill_conditioned else 0):
            gradient = objective.least_squares().evaluate(x, None).gradient
            size, correction = factor.dual_norm(gradient), factor.solve(gradient)
            if not size < last / _LEAST_GAIN:
                break
            x, last = space.project(x - correction), size
            if np.all(np.abs(correction) <= _NEGLIGIBLE * np.abs(x)):
                break
        return x

    @lazy
    def leverage(self) -> RowVector:
        """Each row's squared norm in the inverse of the normal equations, from one pass."""
        whitener = np.ascontiguousarray(self.normal_equations.whitener)
        return self.problem.matrix.squared_norms(whitener)

    def longest_row(self, factor: Factor, measure: bool = False) -> float:
        """A bound on every row's norm in the exact inverse of a factor. That from the columns'
        maxima may be far too high, and then it is worth a pass to `measure`."""
        bound, matrix = factor.longest_row(self.problem.summary.maxima), self.problem.matrix
        normal = factor is vars(self).get("normal_equations")
        measure |= normal and "leverage" in vars(self)
        if not (measure and self.has_inverse and self.space.rank and bound < math.inf):
            return bound
        squares = self.leverage if normal else matrix.squared_norms(factor.whitener)
        computed = math.sqrt(squares.max_abs() / (1 - factor.error))
        rounding = ROUNDING * (3 * matrix.d + 4)
        if self.ill_conditioned:
            return min(bound, computed + rounding * bound)
        # Without a basis, a sparse row's norm comes from a quadratic form, which cancels more.
        return min(bound, math.hypot(computed, math.sqrt(rounding) * bound))
