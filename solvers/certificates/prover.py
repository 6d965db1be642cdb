"""The one place that chooses among the bounds, and decides how much to spend on them."""

import math
import sys
from collections.abc import Callable
from functools import partial

import numpy as np

from solvers.certificates import minimax
from solvers.certificates.balanced import balanced_bound
from solvers.certificates.candidate import Candidate, Effort, Floor, LocalModel, MinimaxDual, Proof
from solvers.certificates.duality import DualityBound
from solvers.certificates.global_bounds import (
    balanced_level_set_bound,
    level_set_bound,
    strong_convexity_bound,
)
from solvers.certificates.hessian import hessian_bound
from solvers.certificates.recession import (
    Recession,
    recession_beyond,
    recession_by_routes,
    recession_towards,
)
from solvers.certificates.rounding import Allowances
from solvers.common import Vector, lazy
from solvers.linalg import Model, Prepared, Routing
from solvers.problem import Point

# The bounds from a quadratic model, the cheapest first. Each is inf or NaN where its conditions
# fail, and one that is finite also shows that a minimiser exists.
BOUNDS: list[tuple[Effort, Callable[[Prepared, Model, Allowances], float]]] = [
    (Effort.FREE, partial(hessian_bound, measure=False)),
    (Effort.PASSES, partial(hessian_bound, measure=True)),
    (Effort.PASSES, strong_convexity_bound),
    (Effort.PASSES, partial(balanced_bound, step=False)),
    (Effort.PASSES, partial(level_set_bound, step=False)),
    (Effort.PASSES, partial(level_set_bound, step=True)),
    (Effort.PASSES, balanced_level_set_bound),
    (Effort.UTMOST, partial(balanced_bound, step=True)),
]

_POLISHING_STEPS = 3  # Newton's method needs no more once only rounding is left
_FAR_BEYOND = 1e-6  # of the target: a bound that still misses it is all allowances
# Near a minimiser, steps get short: at C |A step| = 0.5, Newton's method already converges fast.
# Most solves end within 10 iterations and nearly all within 50. After so many, with a long step or
# with any step, it is worth a linear program to learn whether a minimiser exists.
_LONG_STEP, _SUSPECT_LONG_STEPS, _SUSPECT_ANY_STEPS = 0.5, 10, 50
# On a large sparse problem a program is costly, and other tests are cheap beside a step.
_EARLY_LOOKS, _LONG_BEFORE_A_PROGRAM = 4, 30


def least_bound(
    problem: Prepared, model: Model, errors: Allowances, target: float, effort: Effort
) -> float:
    """Of the `BOUNDS` that the effort allows, up to the first that meets the target."""
    gap = math.inf
    for cost, bound in BOUNDS:
        if gap <= target or cost > effort:
            break
        gap = min(gap, bound(problem, model, errors))  # NaN loses
    return gap


class Prover:
    """Bounds on the gap for one problem. With `polish`, it may move x by about its own rounding.

    Attributes:
        attained: whether a minimiser is known to exist. Until then, no gap counts as optimal.
        proved_on: the problem whose rank the best proof has examined.
    """

    def __init__(self, problem: Prepared, polish: bool = False) -> None:
        self.problem, self.proved_on, self.polish = problem, problem, polish
        self.attained = problem.objective.loss.coercive and problem.system.proves
        self._duality, self._minimax_lower = DualityBound(problem), 0.0
        self._guided: tuple[Vector | None, Recession | None] = None, None

    def check(self, candidate: Candidate, target: float, watched: bool = False) -> Proof:
        """Spend what the candidate's estimate deserves, and a few passes if it is `watched`."""
        if isinstance(model := candidate.model, Model):
            return self._check_model(model, target, candidate.estimate <= target)
        promising = self.expected_gap(candidate) <= target
        effort = Effort.UTMOST if promising else Effort.PASSES if watched else Effort.FREE
        if model is None and not promising:  # only h - B is at hand, and it needs the value
            if effort is Effort.FREE:
                return Proof(Point.at(candidate.x, candidate.value), math.inf)
            return self.without_evidence(candidate.x)
        return self.prove(candidate, target, effort)

    def expected_gap(self, candidate: Candidate) -> float:
        """What a proof should be able to show."""
        if isinstance(candidate.model, Model) or candidate.rough:
            return candidate.estimate
        return min(candidate.value - self.problem.summary.lower_bound, candidate.estimate)

    def prove(self, candidate: Candidate, target: float, effort: Effort = Effort.UTMOST) -> Proof:
        """Try the bounds in turn until one meets the target, or the next costs too much."""
        problem, x, model = self.problem, candidate.x, candidate.model
        if isinstance(model, MinimaxDual):
            return self._from_multipliers(candidate, model, effort)
        if not problem.objective.loss.qsc:
            assert not isinstance(model, Model | LocalModel | Floor)
            if effort < Effort.PASSES:
                return Proof(Point.at(x, candidate.value), math.inf)
            gap, x, dual = self._duality.prove(
                x, candidate.value, model, target, effort, self.polish
            )
            return Proof(problem.evaluate(x, None), gap, effort is Effort.UTMOST, dual=dual)
        if not (isinstance(model, Model) and model.exact):
            if not (point := problem.evaluate(x)).finite:
                return Proof(point, math.inf)
            model = Model(problem, point)
        return self._from_exact_model(model, target, effort)

    def without_evidence(self, x: Vector) -> Proof:
        """h(x) - B, from one pass."""
        point = self.problem.objective.evaluate(x, None)
        return Proof(
            point, Allowances(self.problem, point).above_floor if point.finite else math.inf
        )

    def _least_bound(
        self, point: Point, model: Model, target: float, effort: Effort
    ) -> tuple[float, Allowances]:
        errors = Allowances(self.problem, point)
        if (floor := errors.above_floor) <= target and self.attained:
            return floor, errors
        enough = sys.float_info.max if floor <= target else target  # to show that it is attained
        found = least_bound(self.problem, model, errors, enough, effort)
        self.attained |= found < math.inf
        return min(floor, found), errors

    def _check_model(self, model: Model, target: float, promising: bool) -> Proof:
        problem, factor, effort = self.problem, model.factor, Effort.PASSES
        if not promising:  # far from the optimum, the step is too wide for any bound
            free = factor.proof_is_free and problem.C * problem.width_bound(model.newton_step) < 1
            effort = Effort.FREE if free else Effort.NOTHING
        gap, errors = self._least_bound(model.point, model, target, effort)
        if gap <= target:
            return Proof(model.point, gap, final=True, noise=0.0)
        final = model.decrement < target / 2 < errors.shift_cost  # only Nx = v is in the way
        if promising and model.exact and not factor.proof_is_free:
            # Where steps are cheap, the method's patience finds the same out.
            far_beyond = model.best_provable_gap < _FAR_BEYOND * target
            final |= errors.dominate(factor) or (far_beyond and gap < errors.above_floor)
        return Proof(model.point, gap, final=final, noise=errors.value_error)

    def _from_exact_model(self, model: Model, target: float, effort: Effort) -> Proof:
        gap, errors = self._least_bound(model.point, model, target, effort)
        proof = Proof(model.point, gap)
        if gap <= target or effort < Effort.UTMOST or self.recession(model.point.x):
            return proof
        if not errors.dominate(model.factor):
            return proof._replace(stalled=model.factor.reliable or not self.problem.system.direct)
        # Take gradients in twice the precision, and Newton's steps with them.
        for steps_left in reversed(range(_POLISHING_STEPS + 1 if self.polish else 1)):
            accurate = self.problem.objective.with_accurate_gradient(model.point)
            gap = self._least_bound(accurate, model, target, effort)[0]
            proof = Proof(model.point, gap) if gap < proof.gap else proof
            if not steps_left or gap <= target:
                break
            x = self.problem.space.project(accurate.x - model.factor.solve(accurate.gradient))
            if constraints := self.problem.constraints:
                x = constraints.missed_for_free(x, accurate.gradient)
            if not (point := self.problem.evaluate(x)).finite:
                break
            model = Model(self.problem, point)
        return proof

    def _from_multipliers(self, candidate: Candidate, dual: MinimaxDual, effort: Effort) -> Proof:
        """A lower bound on the optimum serves every later point."""
        problem, x, upper = self.problem, candidate.x, candidate.value
        hurried = effort < Effort.PASSES  # then only a start, which has no estimate, is looked at
        exact = (not hurried or candidate.estimate == math.inf) and minimax.is_exact_fit(
            problem, x, upper
        )
        if hurried and not exact:
            return Proof(Point.at(x, upper), math.inf, noise=0.0)
        upper = minimax.upper_bound(problem, x := problem.space.project(x) if self.polish else x)
        self._minimax_lower = max(self._minimax_lower, dual.lower_bound(x, upper))
        lower = min(self._minimax_lower, upper)
        gap = (
            upper - lower if lower >= upper / 2 or not lower else np.nextafter(upper - lower, upper)
        )
        final = exact or minimax.is_at_rounding(problem, lower, upper)
        return Proof(Point.at(x, upper), gap, final or effort is Effort.UTMOST, final, noise=0.0)

    def diverges(self, candidate: Candidate, iteration: int, eps: float) -> bool:
        """Whether h has no minimiser. That is looked into only once the steps suggest it."""
        problem, model = self.problem, candidate.model
        if self.attained or not isinstance(model, Model):
            return False
        # Without a floor a line search might never return, and at the floor steps are only noise.
        suspect = not eps < candidate.value - problem.summary.lower_bound < math.inf
        routed = (
            isinstance(problem.system.balancer, Routing) if iteration >= _EARLY_LOOKS else False
        )
        first = _LONG_BEFORE_A_PROGRAM if routed else _SUSPECT_LONG_STEPS
        early = routed and not iteration % _EARLY_LOOKS and iteration < first
        if not suspect and (early or first <= iteration < _SUSPECT_ANY_STEPS):
            widths = (problem.width_bound, problem.measured_width)
            suspect = not (problem.system.direct or routed) or all(
                problem.C * width(model.newton_step) > _LONG_STEP for width in widths
            )
            if suspect and early:
                return bool(self._by_iterate(candidate.x))
        return (suspect or iteration >= _SUSPECT_ANY_STEPS) and bool(self.recession(candidate.x))

    def recession(self, x: Vector) -> Recession | None:
        """A direction along which h decreases without end. An iterate x is tried as a guide first.
        If the search is complete and finds none, the minimum is `attained`."""
        if self.attained or not self.problem.system.proves:
            return None
        quick = None if "_by_program" in vars(self) else self._by_iterate(x)
        found = quick or self._by_program
        self.attained = found is None
        return found

    def _by_iterate(self, x: Vector) -> Recession | None:
        if self._guided[0] is not x:
            self._guided = (
                x,
                recession_towards(self.problem, x) or recession_by_routes(self.problem, x),
            )
        return self._guided[1]

    @lazy
    def _by_program(self) -> Recession | None:
        return recession_beyond(self.problem)
