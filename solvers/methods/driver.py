"""The loop that every iterative method shares: certify, report, decide, step."""

import itertools
import math
from typing import TYPE_CHECKING, NamedTuple

from solvers.arrays import ROUNDING
from solvers.certificates.prover import Proof, Prover
from solvers.curvature.model import Model
from solvers.methods.monitor import Monitor
from solvers.methods.termination import Outcome, conclude
from solvers.problem.point import Point
from solvers.problem.problem import Problem
from solvers.result import Status

if TYPE_CHECKING:
    from solvers.methods.base import IterativeMethod

_VALUE_NOISE = 64 * ROUNDING  # a relative decrease of h that its summation could have made
_PATIENCE = 4  # iterations in a row that improve neither h nor lambda^2
# Near a minimiser, steps get short. After so many iterations with a long step, or with any step,
# it is worth a linear program to learn whether there is one.
_LONG_STEP, _SUSPECT_LONG_STEPS, _SUSPECT_ANY_STEPS = 0.5, 10, 50


class Progress(NamedTuple):
    """The best so far, and for how many iterations it has not improved."""

    value: float = math.inf
    decrement: float = math.inf
    idle: int = 0

    def after(self, model: Model) -> "Progress":
        value = model.point.value
        better = value < self.value - _VALUE_NOISE * abs(value) or model.decrement < self.decrement
        idle = 0 if better else self.idle + 1
        return Progress(min(self.value, value), min(self.decrement, model.decrement), idle)


def run(method: "IterativeMethod", problem: Problem, start: Point, monitor: Monitor) -> Outcome:
    prover, progress = Prover(problem), Progress()
    model, state = method.begin(problem, start, monitor)
    for iteration in itertools.count():
        # Certify. Passes are spent on the proof only if lambda^2 says that it may succeed.
        point, hessian = model.point, model.curvature.cholesky
        tolerance = monitor.tolerance(point.value)
        hopeful = hessian.inflation * model.decrement / 2 <= tolerance
        proof = prover.prove(point, hessian, tolerance, passes=hopeful)

        # Report.
        limit = monitor.report(iteration, point, proof.gap, problem.solves.total())
        if proof.gap_to_minimizer <= tolerance:
            return Outcome(point, proof.gap, "optimal")

        # Decide whether to stop.
        progress = progress.after(model)
        status = limit or _dead_end(problem, model, proof, progress, tolerance)
        if not status and _may_diverge(problem, model, iteration) and prover.recession is not None:
            status = "no_minimizer"
        if status:
            break

        # Step.
        if progress.idle:
            state = method.after_no_progress(model, state)
        following, state = method.step(problem, model, state)
        if following is None:
            break
        model = following

    last = point if model.exact else problem.evaluate(point.x)
    unproved = Outcome(last, proof.gap_to_minimizer, status or "precision_limit")
    return conclude(prover, unproved, monitor, polish=True)


def _dead_end(
    problem: Problem, model: Model, proof: Proof, progress: Progress, tolerance: float
) -> Status | None:
    """Whether further steps cannot help. `conclude` may still prove the point optimal."""
    at_lower_bound = proof.gap <= tolerance
    only_infeasible = model.decrement < tolerance / 2 < proof.errors.shift_cost
    stalled = progress.idle >= _PATIENCE or not problem.space.rank
    return "precision_limit" if at_lower_bound or only_infeasible or stalled else None


def _may_diverge(problem: Problem, model: Model, iteration: int) -> bool:
    return iteration >= _SUSPECT_ANY_STEPS or (
        iteration >= _SUSPECT_LONG_STEPS
        and problem.C * problem.width_bound(model.newton_step) >= _LONG_STEP
    )
