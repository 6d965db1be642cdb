"""The loop that every iterative method shares: certify, report, decide, step."""

import itertools
import math
from typing import TYPE_CHECKING, NamedTuple

from solvers.certificates.base import Cost
from solvers.certificates.prover import Proof, Prover
from solvers.common.arrays import ROUNDING
from solvers.linalg.iterative import OverBudget
from solvers.linalg.model import Model
from solvers.linalg.prepared import Prepared
from solvers.methods.driver.monitor import Monitor
from solvers.methods.driver.termination import Outcome, conclude
from solvers.methods.line_search import Ray
from solvers.problem.point import Point
from solvers.result import Status

if TYPE_CHECKING:
    from solvers.methods.base import IterativeMethod

_FAR_BEYOND = 1e-6  # of the tolerance: a bound that still misses it is all allowances
_VALUE_NOISE = 64 * ROUNDING  # a relative decrease of h that its summation could have made
# Near a minimiser, steps get short: at C |A step| = 0.5, Newton's method already converges fast.
# Most solves end within 10 iterations and nearly all within 50. After so many, with a long step or
# with any step, it is worth a linear program to learn whether a minimiser exists.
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


def run(method: "IterativeMethod", problem: Prepared, start: Point, monitor: Monitor) -> Outcome:
    prover, progress = Prover(problem), Progress()
    model, state = method.begin(problem, start, monitor)
    lowest = model.point
    for iteration in itertools.count(monitor.steps_to_report):  # another method may have begun
        # Certify.
        point, tolerance = model.point, monitor.tolerance(model.point.value)
        proof = prover.prove(point, model, tolerance, _budget(problem, model, tolerance))

        # Report.
        limit = monitor.report(iteration, point, proof.gap, problem.solves.total())
        if proof.gap_to_minimizer <= tolerance:
            return Outcome(point, proof.gap, "optimal")

        # Decide whether to stop.
        progress = progress.after(model)
        lowest = point if point.value < lowest.value else lowest
        stalled = progress.idle >= method.patience or not problem.space.rank
        status: Status | None = limit or (
            "precision_limit" if stalled or _is_final(model, proof, tolerance) else None
        )
        if (
            not status
            and _may_diverge(problem, model, iteration, monitor)
            and prover.recession(point.x) is not None
        ):
            status = "no_minimizer"
        if status:
            break

        # Step.
        if progress.idle:
            state = method.after_no_progress(model, state)
        try:
            following, state = method.step(problem, model, state)
        except OverBudget:
            return Outcome(point, proof.gap, "precision_limit")
        if following is None:
            break
        model = following

    # A rule that does not always descend may have left a better point behind.
    behind = lowest.value < point.value - 2 * proof.errors.value_error
    hessian = model if model.exact and not behind else None
    last = point if hessian else problem.evaluate((lowest if behind else point).x)
    unproved = Outcome(
        last, math.inf if behind else proof.gap_to_minimizer, status or "precision_limit"
    )
    return conclude(prover, unproved, monitor, polish=True, hessian=hessian)


def _budget(problem: Prepared, model: Model, tolerance: float) -> Cost:
    """Passes are spent only if lambda^2 says that the proof may succeed. Far from the optimum, the
    step is too wide for the Hessian to give any bound."""
    if model.best_provable_gap <= tolerance:
        return Cost.PASSES
    if not model.factor.proof_is_free:
        return Cost.NOTHING
    too_wide = problem.C * problem.width_bound(model.newton_step) >= 1
    return Cost.NOTHING if too_wide else Cost.FREE


def _is_final(model: Model, proof: Proof, tolerance: float) -> bool:
    """Whether further steps cannot help, though `conclude` may still prove the point optimal."""
    at_lower_bound = proof.gap <= tolerance
    only_infeasible = model.decrement < tolerance / 2 < proof.errors.shift_cost
    # Where steps are cheap, the method's patience finds the same out.
    factor = model.factor
    costly = model.exact and not factor.proof_is_free
    only_rounding = (
        costly and model.best_provable_gap <= tolerance and proof.errors.dominate(factor)
    )
    far_beyond = (
        costly
        and model.best_provable_gap < _FAR_BEYOND * tolerance
        and proof.gap_to_minimizer < math.inf
    )
    return at_lower_bound or only_infeasible or only_rounding or far_beyond


def _may_diverge(problem: Prepared, model: Model, iteration: int, monitor: Monitor) -> bool:
    if problem.objective.loss.coercive or not problem.system.proves:
        return False
    # Without a floor a line search might never return, and at the floor steps are only noise.
    if not monitor.eps < model.point.value - problem.summary.lower_bound < math.inf:
        return True
    return iteration >= _SUSPECT_ANY_STEPS or (
        iteration >= _SUSPECT_LONG_STEPS
        and problem.C > 0
        and (
            not problem.system.direct
            or not Ray(problem, model.point, model.newton_step).within(_LONG_STEP / problem.C)
        )
    )
