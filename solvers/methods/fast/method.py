"""The default method: Newton's, made as cheap as the certificate allows."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from solvers.certificates import Candidate
from solvers.common import Vector, choice
from solvers.linalg import FEWEST_PRODUCTS, Accepts, Model, Prepared
from solvers.methods.base import Method
from solvers.methods.driver import Monitor, Stage
from solvers.methods.fast.bare import bare_steps, suits_bare_steps
from solvers.methods.fast.schedule import NEAR, OVERSHOOT, ROUGH, Schedule, Trial, curvature_change
from solvers.methods.fast.subsample import sample_problem, solve_sample, vouches_for
from solvers.methods.lewis import START_WEIGHTS
from solvers.methods.line_search import Ray, Step, line_search
from solvers.methods.newton.continuation import Path
from solvers.methods.newton.iterative import IterativeMethod
from solvers.methods.newton.method import Newton, newton_step
from solvers.methods.primal_dual.method import stages
from solvers.methods.proximal.method import Proximal
from solvers.methods.shortcuts import Shortcuts
from solvers.methods.start import first_point
from solvers.methods.trust_region.ours import (
    GUARANTEED,
    TrustRegion,
    residual_solver,
    trust_region_step,
)
from solvers.problem import Point

# These only choose between safe steps, so they affect speed and never the answer.
_MISLED = 1e8  # times the sample's h - B: so high that least squares is worth its passes to compare
# The slope after a full step, as a share of the slope before it. On an exponential it is 1 / e, so
# just below that counts as stopping short.
_UNDERSHOOT = 0.3
_SHORT_STEPS = 3  # on a steep loss, full steps only divide h by e, and a line search does better
_NEARLY_ONE = 0.2  # a line search that ends this near the full step was not needed
_STEEP = 8  # a length from the line search that would have taken as many full steps
_POOR_STEPS = 3  # so many may only come of a distant start
_RELAXATION, _SHORTEST = 4, 1 / 16  # the damping falls after a full step, and rises after a short
_STEPPING = ("begin", "step", "models", "candidates")  # a subclass's own must not be bypassed
_ALL_SHORTCUTS = Shortcuts()


@dataclass(frozen=True)
class Fast(IterativeMethod):
    """Newton's steps on sampled and reused Hessians, with the paper's oracle as a safeguard.

    It is not the paper's method. When a step gains too little, it turns to exact Hessians, and if
    that is not enough, to the oracle.

    Args:
        shortcuts: which of them to take.
        start_weights: as for `Ours`, if the oracle is called.

    Example:
        >>> careful = solvers.methods.Fast(solvers.Shortcuts(sampled_hessian=False))
        >>> minimize(A, b, LpL2(), method=careful).status
        'optimal'
    """

    shortcuts: Shortcuts = _ALL_SHORTCUTS
    start_weights: str = "lewis"
    needs = ()

    def __post_init__(self) -> None:
        choice("start_weights", self.start_weights, START_WEIGHTS)
        if not isinstance(self.shortcuts, Shortcuts):
            raise ValueError(f"shortcuts must be a solvers.Shortcuts; got {self.shortcuts!r}")

    def for_polyhedral(self) -> Method:
        return Proximal(self.shortcuts)

    def accepts(self, problem: Prepared) -> Accepts:
        shortcuts = self.shortcuts
        products = FEWEST_PRODUCTS if shortcuts.conjugate_gradients else math.inf
        return Accepts(products, shortcuts.sparse_factor, shortcuts.sampled_hessian)

    def prepare(self, problem: Prepared, x0: Vector | None) -> tuple[Prepared, Point]:
        """A well-conditioned sample proves that A has full rank, and its solution is a start."""
        wanted = self.shortcuts.subsample_start and problem.objective.loss.qsc
        sample = sample_problem(problem) if wanted and not problem.system.examined else None
        if sample is None:
            return super().prepare(problem, x0)
        point, misled = None, False
        if x0 is None and (guide := solve_sample(sample)):
            schedule = Schedule(problem, self.shortcuts)
            sampling = schedule.sampling(guide, guide.point.curvature_sum, ROUGH, sample)
            point, floor = problem.evaluate(guide.point.x, sampling), problem.summary.lower_bound
            misled = not point.value - floor <= _MISLED * abs(guide.point.value - floor)
        if not vouches_for(sample, problem):
            return super().prepare(problem, x0)
        problem.system.examined = True
        if not (point and point.finite):
            return problem, first_point(problem, x0)
        other = first_point(problem, None) if misled else point
        return problem, other if other.value < point.value else point

    def stages(self, problem: Prepared, start: Point) -> list[Stage]:
        if not problem.objective.loss.qsc:
            return stages(problem, start)
        shortcuts = self.shortcuts
        wanted = shortcuts.bare_steps and shortcuts.unit_step and shortcuts.lazy_oracle
        overridden = any(getattr(type(self), name) is not getattr(Fast, name) for name in _STEPPING)
        bare = wanted and not overridden and suits_bare_steps(problem, start)
        return [self._after_bare_steps if bare else self.candidates]

    def _after_bare_steps(
        self, problem: Prepared, start: Point, monitor: Monitor
    ) -> Iterator[Candidate | Point]:
        start, reported = yield from bare_steps(problem, start, monitor)
        models = itertools.islice(self.models(problem, start, monitor), reported, None)
        yield from map(Candidate.of, models)

    def path(self, monitor: Monitor) -> Path:
        """Its stages are short, so the oracle would not repay its Lewis weights."""
        return Path(Newton().models, monitor, drop_rows=self.shortcuts.subsample_start)

    def begin(self, problem: Prepared, start: Point, monitor: Monitor) -> tuple[Model, "Steps"]:
        state = Steps(self, problem)
        return state.schedule.accept(None, Trial(start)), state

    def after_no_progress(self, model: Model, state: "Steps") -> "Steps":
        if not model.exact:
            state.schedule.fail()
        return state

    def step(self, problem: Prepared, model: Model, state: "Steps") -> tuple[Model | None, "Steps"]:
        trial = state.full(model) or state.searched(model)
        return state.schedule.accept(model, trial) if trial else None, state


class Steps:
    """The two kinds of step, and what they have learnt in this solve."""

    def __init__(self, method: Fast, problem: Prepared) -> None:
        self.method, self.problem = method, problem
        self.schedule = Schedule(problem, method.shortcuts)
        self.region: TrustRegion | None = None  # until the oracle is first needed
        self.poor, self.damping = 0, 0.0  # Newton's steps that gained too little, and their cure
        self.costly = not problem.system.has_inverse  # beside which a line search costs little
        self.short = _SHORT_STEPS if self.costly else 0  # full steps in a row that stopped short

    def full(self, model: Model) -> Trial | None:
        """Newton's whole step, if the model promises to be good and the slope there confirms it."""
        shortcuts = self.method.shortcuts
        if not (shortcuts.lazy_oracle and shortcuts.unit_step and self.short < _SHORT_STEPS):
            return None
        ray = Ray(self.problem, model.point, model.newton_step)
        if not (ray.slope < 0 and curvature_change(self.problem, ray.point, ray.direction) < NEAR):
            return None
        trial = self.schedule.evaluate(model, ray.at(1.0), gain=0.0)
        slope = float(trial.point.gradient.dot(ray.direction))
        enough = ray.gain_from(1.0, trial.point.value, slope) >= -GUARANTEED * ray.slope
        self.short = self.short + 1 if slope < _UNDERSHOOT * ray.slope else 0
        return trial if trial.point.finite and enough and slope < OVERSHOOT * ray.slope else None

    def searched(self, model: Model) -> Trial | None:
        """Newton's step with a line search, or the oracle's if that gains too little."""
        problem, step = self.problem, None
        if self.method.shortcuts.lazy_oracle or self.costly:
            step = newton_step(problem, model)
            length = step.length if step else 1.0
            search_again = abs(length - 1) > _NEARLY_ONE if self.costly else length > _STEEP
            self.short = _SHORT_STEPS if search_again else 0
            # For an exact model the residual optimum is at most lambda^2, so the oracle promises no
            # more than this.
            enough = step is not None and step.gain >= GUARANTEED * model.decrement
            if enough and (model.factor.definite or self.costly):
                return self._end_of(step, model)
            if self.costly:  # and so would be the oracle's many solves
                self.poor += 1
                damped = self._damped(model) if self.poor > _POOR_STEPS else None
                return self._end_of(_better(step, damped), model)
            if not enough and not model.exact:
                self.schedule.fail()
                return self._end_of(step, model) or Trial(problem.evaluate(model.point.x))
        region = self.region or TrustRegion(residual_solver(problem, self.method.start_weights))
        boxed, self.region = trust_region_step(problem, model, region)
        return self._end_of(_better(step, boxed), model)

    def _damped(self, model: Model) -> Step | None:
        """Levenberg and Marquardt's step. With many columns, some meet only rows whose f'' has all
        but vanished, and Newton's long moves of those would cut the whole step short."""
        problem, point = self.problem, model.point
        damping = self.damping or point.curvature_sum / problem.matrix.n
        ray = Ray(problem, point, model.regularized_step(problem, damping))
        if not (damping > 0 and math.isfinite(ray.width) and -math.inf < ray.slope < 0):
            return None
        step = line_search(ray, modelled=False)
        self.damping = damping / (_RELAXATION * min(max(step.length, _SHORTEST), 1.0))
        return step

    def _end_of(self, step: Step | None, model: Model) -> Trial | None:
        trial = self.schedule.evaluate(model, step.x, step.gain) if step and step.length else None
        return trial if trial and trial.point.finite else None


def _better(*steps: Step | None) -> Step | None:
    return max(filter(None, steps), key=lambda step: step.gain, default=None)
