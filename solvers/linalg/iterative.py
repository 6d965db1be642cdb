"""The iterative back end: truncated conjugate gradients, in a few vectors beyond A.

Its proofs come from a balancer: a ridge with a few free columns, or else routes through A's rows.
Without one it only finds the point, and a factor then takes over for the proof. So does one when
the products turn out to cost more than that factor would.

If it is `factored`, a sparse factor of A'DA + P and N preconditions. That is how constraints, and
Hessians that are not sums, get the speed of such a factor.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from solvers.common import Vector, lazy
from solvers.linalg import costs
from solvers.linalg.conjugate_gradient import TIGHT, ConjugateGradients, GramOperator
from solvers.linalg.factor import Balancer, Factor
from solvers.linalg.factored import factored_solver, forest_solver
from solvers.linalg.pace import Pace
from solvers.linalg.preconditioner import Preconditioner
from solvers.linalg.routing import Routing
from solvers.linalg.system import NormalSystem
from solvers.matrix import Block, RowVector
from solvers.problem import Penalty, Point

_UNEVEN_ACCURACY = 1e-16  # or else the heavy rows would hide the residuals of the light ones
_REFINEMENTS = 20  # products beside an exact factor. More would only chase its rounding
_NEGLIGIBLE = 0.1  # of the tolerance, for what the residual of a solve adds to a bound


@dataclass
class IterativeSystem(NormalSystem):
    tolerance: Callable[[float], float] = lambda value: 0.0  # on the gap, for a value of h
    budget: float = math.inf  # of products
    routing: Routing | None = None
    multipliers: NormalSystem | None = None  # that of N', which solves with N inv(diagonal) N'
    factored: bool = False
    forest: bool = False  # whether a spanning forest of the graph A preconditions
    accuracy: float = TIGHT
    last_resort: bool = False  # whether it must go on, since no factor could take over

    direct = False

    @property
    def balancer(self) -> Balancer | None:
        return self.routing or self.free_columns

    @property
    def proves(self) -> bool:
        return self.balancer is not None

    @property
    def rank(self) -> int:
        shifts = self.routing.held.size - self.routing.dependent.size if self.routing else 0
        return self.space.rank - shifts

    def summand(self) -> Callable[[Block, Vector], Any]:
        return _nothing

    def assemble(self, summed: Any, weights: RowVector) -> GramOperator:
        return self.gram(weights.stored())

    def gram(self, weights: RowVector) -> GramOperator:
        return GramOperator(self.problem, weights)

    def plus(self, gram: GramOperator, penalty: Penalty) -> GramOperator:
        return replace(gram, diagonal=gram.diagonal + penalty.curvature) if penalty else gram

    def factorize(self, gram: GramOperator, at: Point | None = None) -> ConjugateGradients:
        """A step from the point that it is `at` is truncated."""
        pace, problem = self.pace, self.problem
        preconditioner = Preconditioner(
            problem, self.free_columns, gram, self.multipliers, at and pace.reusable
        )
        if self.factored and not self._is_diagonal:
            preconditioner.better = factored_solver(problem, gram, self.space.redundant)
        elif self.forest:
            preconditioner.better = forest_solver(problem, gram)
        factor = ConjugateGradients(self.space, gram, preconditioner, self.balancer, self.accuracy)
        if (self.factored or self._is_diagonal) and not gram.product:
            factor.most_products = _REFINEMENTS
        if at:
            factor.truncated = partial(pace.step, at)
            factor.negligible = _NEGLIGIBLE * self.tolerance(at.value)
        return factor

    def with_penalty(
        self, summed: Any, weights: RowVector, damping: float = 0.0, at: Point | None = None
    ) -> Factor:
        penalty = self.problem.objective.penalty
        factor = self.factorize(self.plus(self.assemble(summed, weights), penalty), at)
        if damping:
            factor.accuracy = min(factor.accuracy, _UNEVEN_ACCURACY)
        return factor

    def expect_uneven_weights(self) -> None:
        spent = self.problem.calls["hessian_products"]
        if self._may_give_up and costs.least_cost(self.problem) < max(costs.AT_A_KINK, spent):
            self.pace.give_up()

    def _factor_at(self, point: Point, least_squares: bool = False) -> Factor:
        if least_squares:
            return super()._factor_at(point, least_squares)
        assert point.curvatures is not None
        gram = replace(self.gram(point.curvatures), product=point.product)
        return self.factorize(self.plus(gram, self.problem.objective.penalty), point)

    @lazy
    def pace(self) -> Pace:
        return Pace(self.problem, self.tolerance, self.budget if self._may_give_up else None)

    @property
    def _is_diagonal(self) -> bool:
        """As for a flow. The plain preconditioner under constraints is then exact."""
        return self.problem.constraints is not None and self.problem.matrix.row_depth == 1

    @property
    def _may_give_up(self) -> bool:
        return not (self.factored or self.last_resort or self._is_diagonal)


def _nothing(block: Block, weights: Vector) -> float:
    return 0.0
