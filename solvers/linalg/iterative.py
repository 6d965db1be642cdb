"""The iterative back end: truncated conjugate gradients, in a few vectors beyond A.

A ridge gives its proof. Without one it only finds the point, and a factor then takes over for the
proof. So does one when the products turn out to cost more than that factor would.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from solvers.common import Vector, lazy
from solvers.linalg import costs
from solvers.linalg.conjugate_gradient import ConjugateGradients, GramOperator
from solvers.linalg.dense import DenseSystem
from solvers.linalg.factor import Factor
from solvers.linalg.preconditioner import Preconditioner
from solvers.linalg.sampled import sampling_for
from solvers.linalg.system import NormalSystem
from solvers.matrix import Block, RowVector
from solvers.problem import Penalty, Point

_BEFORE_SPARSITY = 200  # products, after which it is worth asking what a sparse factor would cost
_MOST_UNPROVED_STEPS = 15  # with more, there is probably no minimiser, which a factor can tell
_UNPROVED_AIM = 1e-3  # of the tolerance: the guess of lambda^2 is low, and a sampled proof loose
_SKETCHED_PRODUCTS = 25  # that are usually still needed with a sketch
_TRIAL_SHARE = 0.1  # of the budget, before the rate is trusted: the first steps are erratic
_LOOSEST = 0.1  # on the squared residual of a step: far from the optimum, more would be wasted
_STALE = 4  # products in a step for each pass that a new preconditioner would cost
_MOST_PRODUCTS = 2000  # in one step, where no factorisation could take over


class OverBudget(Exception):
    """This back end should give way to another, from the last iterate."""


@dataclass
class IterativeSystem(NormalSystem):
    tolerance: Callable[[float], float] = lambda value: 0.0  # on the gap, for a value of h
    budget: float = math.inf  # of products

    direct = False

    @property
    def proves(self) -> bool:
        return self.free_columns is not None

    def summand(self) -> Callable[[Block, Vector], Any]:
        return lambda block, weights: 0.0

    def assemble(self, summed: Any, weights: RowVector) -> GramOperator:
        return self.gram(weights)

    def factorize(self, gram: GramOperator) -> Factor:
        preconditioner = Preconditioner(self.problem, self.free_columns, gram.weights)
        return ConjugateGradients(self.space, gram, preconditioner)

    def gram(self, weights: RowVector) -> GramOperator:
        return GramOperator(self.problem, weights)

    def plus(self, gram: GramOperator, penalty: Penalty) -> GramOperator:
        return replace(gram, diagonal=gram.diagonal + penalty.curvature)

    def hessian(self, point: Point) -> Factor:
        assert point.curvatures is not None
        gram, pace = (
            self.plus(self.gram(point.curvatures), self.problem.objective.penalty),
            self._pace,
        )
        preconditioner = Preconditioner(
            self.problem, self.free_columns, gram.weights, pace.reusable
        )
        return ConjugateGradients(self.space, gram, preconditioner, partial(pace.step, point))

    @lazy
    def _pace(self) -> "_Pace":
        return _Pace(self.on(DenseSystem), self.tolerance, self.budget)


class _Pace:
    """How far each Newton step is solved, and whether the rate so far calls for a change."""

    def __init__(
        self, dense: DenseSystem, tolerance: Callable[[float], float], budget: float
    ) -> None:
        self.dense, self.tolerance, self.budget = dense, tolerance, budget
        self.steps = self.products = 0
        self.reusable: Preconditioner | None = None
        self.sketch: Factor | None = None  # a factorised Hessian of a few rows
        self.sketch_cost = costs.sketch_cost(dense.problem)  # infinite once there is one

    def step(self, point: Point, hessian: ConjugateGradients) -> Vector:
        """The residual shrinks with the gradient, which keeps the convergence superlinear."""
        size, tolerance = hessian.guess(point.gradient), self.tolerance(point.value)
        if not self.steps:
            self.first_size, self.since = size, (0, size)
        aim, proves = tolerance, self.dense.free_columns is not None
        if not proves:
            if size <= _UNPROVED_AIM * tolerance or self.steps == _MOST_UNPROVED_STEPS:
                raise OverBudget
            aim *= _UNPROVED_AIM / 2
        if self.products >= _BEFORE_SPARSITY or not proves:
            self.budget = min(self.budget, costs.sparse_cost(self.dense.problem))
        self._reconsider(point, size, tolerance)
        hessian.sketch = self.sketch
        solution, products = hessian.solve_until(
            point.gradient,
            shrinkage=min(_LOOSEST, math.sqrt(size / self.first_size)) if size else 1.0,
            most=min(self.budget - self.products, _MOST_PRODUCTS, self._patience),
            enough=min(aim, _LOOSEST * size),  # a guess that has met the aim unproved is low
        )
        self.steps, self.products = self.steps + 1, self.products + products
        stale = products > _STALE * len(hessian.preconditioner.free.columns)
        self.reusable = None if stale else hessian.preconditioner
        return solution

    @property
    def _patience(self) -> float:
        """The products after which it is asked whether a sketch would pay."""
        return costs.FEWEST_PRODUCTS / 4 + self.sketch_cost / 2

    def _reconsider(self, point: Point, size: float, tolerance: float) -> None:
        """By the rate since the preconditioner was chosen."""
        spent, earlier, to_come = self.products - self.since[0], self.since[1], 0.0
        if 0 < tolerance < size < earlier:
            to_come = spent * math.log(size / tolerance) / math.log(earlier / size)
        known = spent >= max(_TRIAL_SHARE * self.budget, _SKETCHED_PRODUCTS if self.sketch else 0)
        if self.products >= self._patience and to_come > self.sketch_cost + _SKETCHED_PRODUCTS:
            problem = self.dense.problem
            rows = sampling_for(problem, problem, point.curvature_sum, costs.SKETCH_ROWS)
            self.sketch = self.dense.hessian(self.dense.evaluate(point.x, rows))
            self.sketch_cost, self.since = math.inf, (self.products, size)
            problem.calls["sketches"] += 1
        elif self.products >= self.budget or (known and to_come > self.budget):
            raise OverBudget
