"""How far conjugate gradients solve each Newton step, and when they should give way to a factor."""

import math
from collections.abc import Callable

from solvers.common import Vector
from solvers.linalg import costs
from solvers.linalg.conjugate_gradient import ConjugateGradients
from solvers.linalg.dense import DenseSystem
from solvers.linalg.factor import Factor
from solvers.linalg.free_columns import FreeColumns
from solvers.linalg.preconditioner import Preconditioner
from solvers.linalg.sampled import sampling_for
from solvers.problem import Point, Problem

_MOST_UNPROVED_STEPS = 15  # with more, there is probably no minimiser, which a factor can tell
_UNPROVED_AIM = 1e-3  # of the tolerance: the guess of lambda^2 is low, and a sampled proof loose
_SKETCHED_PRODUCTS = 25  # that are usually still needed with a sketch
_TRIAL_SHARE = 0.1  # of the budget, before the rate is trusted: the first steps are erratic
_LOOSEST = 0.1  # on the squared residual of a step: far from the optimum, more would be wasted
_ROUGH = 1e-6  # of the first squared gradient: a step from above this ends far above rounding
_STALE = 4  # products in a step for each pass that a new preconditioner would cost


class OverBudget(Exception):
    """This back end should give way to another, from the last iterate."""


class Pace:
    """Without a `budget` of products, it never gives way."""

    def __init__(
        self, problem: Problem, tolerance: Callable[[float], float], budget: float | None
    ) -> None:
        self.problem, self.tolerance, self.flexible = problem, tolerance, budget is not None
        self.budget = math.inf if budget is None else budget
        self.steps = self.products = 0
        self._earlier = problem.calls["hessian_products"]
        self.gave_up, self._last_size, self.first_size = False, 0.0, 0.0
        self.reusable: Preconditioner | None = None
        self.sketch: Factor | None = None  # a factorised Hessian of a few rows
        self.sketch_cost = costs.sketch_cost(problem)  # infinite once there is one

    def step(self, point: Point, hessian: ConjugateGradients, gradient: Vector) -> Vector:
        """The residual shrinks with the gradient, which keeps the convergence superlinear."""
        tolerance, by_ridge = self.tolerance(point.value), isinstance(hessian.balancer, FreeColumns)
        rough = not self.steps or self._last_size > _ROUGH * self.first_size
        size = self._last_size = hessian.size_of(gradient, rough)
        if not self.steps:
            self.first_size, self.since = size, (0, size)
        unproved = hessian.balancer is None
        if unproved and (size <= _UNPROVED_AIM * tolerance or self.steps == _MOST_UNPROVED_STEPS):
            self.give_up()
        if self.flexible:
            at_stake = math.inf if unproved else self.problem.calls["hessian_products"]
            self.budget = min(
                self.budget,
                costs.more_steps(self.problem) * costs.sparse_cost(self.problem, at_stake),
            )
            self._reconsider(point, size, tolerance)
            hessian.preconditioner.better = self.sketch.solve if self.sketch else None
        aim = tolerance if by_ridge else tolerance * _UNPROVED_AIM / 2
        enough = min(aim, _LOOSEST * size)  # a guess that has met the aim unproved is low
        (run := hessian.run(gradient, rough)).advance(
            shrinkage=min(_LOOSEST, math.sqrt(size / self.first_size))
            if min(size, self.first_size) > 0
            else _LOOSEST,
            most=min(self.budget - self.products, hessian.most_products, self._patience),
            is_enough=lambda: hessian.size_left(run) <= enough,
        )
        self.steps, self.products = self.steps + 1, self.products + run.products
        stale = run.products > _STALE * len(hessian.preconditioner.free.columns)
        self.reusable = None if stale else hessian.preconditioner
        return run.solution.copy()

    def give_up(self) -> None:
        self.gave_up = True
        raise OverBudget

    @property
    def _all_products(self) -> int:
        """Those of a method's other solves too."""
        return self.problem.calls["hessian_products"] - self._earlier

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
            problem, dense = self.problem, DenseSystem.of(self.problem)
            rows = sampling_for(problem, problem, point.curvature_sum, costs.SKETCH_ROWS)
            self.sketch = dense.hessian(dense.evaluate(point.x, rows))
            self.sketch_cost, self.since = math.inf, (self.products, size)
            problem.calls["sketches"] += 1
        elif self._all_products >= self.budget or (known and to_come > self.budget):
            self.give_up()
