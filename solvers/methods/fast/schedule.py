"""Which Hessian each pass of `fast` forms.

A solve goes through three stages. While steps are long, f'' changes so much that a rough sample is
as good as the truth. Then one accurate Hessian is formed. It serves, with BFGS updates, for as long
as convergence stays quick.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from solvers.common import Vector
from solvers.linalg import Model, Prepared, in_float32, sampling_for
from solvers.matrix import ALL_ROWS, Sampling
from solvers.methods.shortcuts import Shortcuts
from solvers.problem import Point

NEAR = 2.5  # a `curvature_change` of e^2.5, or 12 times: beyond it, full steps mostly fail
OVERSHOOT = -0.6  # times the slope before a step: past it, a third of the gain is lost

# Rows for each column in a sampled Hessian. Each step then shrinks lambda^2 by about this factor.
ROUGH, _ACCURATE = 200, 10_000
_ROUGH_SHARE = 1 / 8  # of A's rows, where ROUGH would take more
_ROUGHEST = 30  # rows for each column, below which that share is not followed
_SETTLED = 0.0625  # a step that changes f'' by less than this share ends the first stage
_COSTLY_COLUMNS = 50  # from here, a Hessian costs more than the rest of its pass
_QUICK = 0.05  # the shrinking of lambda^2 that a reused Hessian must keep up
_LARGEST_ERROR = 0.3  # of a sampled factor; above it, the sample has missed some direction's rows
_LEAST_SHARE = 1e-12  # of h - B that a step is believed to leave; the rest is cancellation


def curvature_change(problem: Prepared, point: Point, move: Vector) -> float:
    """C times the f''-weighted root mean square of a Newton-like step's image."""
    if not point.curvature_sum:
        return math.inf
    return problem.C * math.sqrt(abs(point.gradient.dot(move)) / point.curvature_sum)


class Trial(NamedTuple):
    """A point that may become the next iterate."""

    point: Point
    settled: bool = False  # whether the step to it was short enough for its Hessian to last


@dataclass
class Schedule:
    problem: Prepared
    shortcuts: Shortcuts
    settled: bool = False  # whether the Hessian in use is meant to last
    shrinking: float = 0.0  # of lambda^2, in the last step
    failures: int = 0
    exact_iterations: int = 0  # still to go before rows are sampled again

    def sampling(
        self, last: Model, curvature_sum: float, rows: float, sample: Prepared | None = None
    ) -> Sampling:
        """For the Hessian after the `last`, with so many `rows` for each column. A `sample` stands
        in for columns not yet measured."""
        problem, chosen = self.problem, ALL_ROWS
        if self.exact_iterations or not problem.objective.by_rows:
            return chosen
        if self.shortcuts.sampled_hessian:
            chosen = sampling_for(problem, sample or problem, curvature_sum, rows)
        return in_float32(problem, chosen, last) if self.shortcuts.float32_hessian else chosen

    def evaluate(self, model: Model, x: Vector, gain: float) -> Trial:
        """One pass at a point that may follow the model's, and is `gain` lower."""
        problem, x, point = self.problem, self.problem.space.project(x), model.point
        if not problem.system.has_inverse:  # its pass forms no Hessian, so there is none to save
            return Trial(problem.evaluate(x))
        quick = model.source is point or self.shrinking < _QUICK
        if self.shortcuts.hessian_reuse and self.settled and quick:
            return Trial(problem.evaluate(x, None), settled=True)
        settled = curvature_change(problem, point, x - point.x) < _SETTLED
        # f'' falls with f, by orders of magnitude in one step if the loss is steep.
        above = point.value - problem.summary.lower_bound
        left = max(1 - gain / above, _LEAST_SHARE) if above > 0 else 1.0
        rough = min(ROUGH, max(_ROUGHEST, _ROUGH_SHARE * problem.matrix.n / problem.matrix.d))
        sampling = self.sampling(model, left * point.curvature_sum, _ACCURATE if settled else rough)
        return Trial(problem.evaluate(x, sampling), settled)

    def accept(self, previous: Model | None, trial: Trial) -> Model:
        """The model at the next iterate."""
        problem, (point, settled) = self.problem, trial
        model = Model(problem, point, None if point.sampling else previous)
        if point.sampling and model.sampled and not model.factor.error < _LARGEST_ERROR:
            self.fail()
            model = Model(problem, problem.evaluate(point.x))
        # A costly Hessian is kept, too, if the step from here is the short one.
        if model.exact and problem.system.has_inverse and problem.space.rank >= _COSTLY_COLUMNS:
            settled |= curvature_change(problem, point, model.newton_step) < _SETTLED
        if previous and previous.decrement:
            self.shrinking = model.decrement / previous.decrement
        self.settled, self.exact_iterations = settled, max(self.exact_iterations - 1, 0)
        return model

    def fail(self) -> None:
        """Give up the Hessian in use, and sampling for twice as long as the last time."""
        self.failures += 1
        self.settled, self.exact_iterations = False, 2**self.failures
