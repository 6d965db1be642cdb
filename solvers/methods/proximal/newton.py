"""The proximal Newton method (Lee, Sun and Saunders, 2014)."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from solvers.certificates import Candidate, LocalModel
from solvers.common import ROUNDING, Vector
from solvers.linalg import Curvature, Factor, Model, Prepared, in_float32, sampling_for
from solvers.matrix import ALL_ROWS, RowVector, Sampling
from solvers.methods.driver import Monitor
from solvers.methods.line_search import Progress
from solvers.methods.primal_dual.newton import newton
from solvers.methods.primal_dual.step import WeightedStep, flat_length
from solvers.methods.proximal.model import Proposal, is_feasible, proposal
from solvers.methods.proximal.start import loss_at
from solvers.methods.shortcuts import Shortcuts
from solvers.problem import Point, as_polyhedral

# These affect speed and never the answer.
_PATIENCE = 4  # steps in a row that improve neither h nor the model's gain
_ACCURACY = 1e-4  # of the tolerance, for the gap in a model
_ROUGHEST, _FINEST = 1e-2, 1e-12  # shrinkages of a model's squared subgradient
_NEAR, _SETTLED, _STALE = 1.0, 0.1, 0.25  # changes of log f'', as a root mean square
_ROUGH_ROWS, _ACCURATE_ROWS = (30, 100), 10_000  # for each column, in a sampled Hessian
_ROUGH_SHARE = 1 / 8  # of A's rows, within those limits
_COSTLY = 2**21  # n d^2, from which a Hessian costs more than the rest of a step
_QUICK = 0.03  # the shrinking of the gain that a reused Hessian must keep up
_ENOUGH, _UNDERSHOOT = 0.05, 0.3  # of the descent: the least gain, and the slope left by a step
_SHORT, _FIRST_DAMPING, _DAMPING_GROWTH = 0.1, 1e-4, 10.0
_NOISE = 1e3 * ROUNDING  # a relative change of h that may be rounding


@dataclass
class _State:
    """What is known of the loss at an iterate. No penalty changes it."""

    point: Point
    source: Point  # where the Hessian was formed
    curvature: Curvature
    staleness: float = 0.0  # the change of log f'' since then. A rough sample starts out stale


def _keeps_equalities(problem: Prepared, x: Vector) -> bool:
    """The next model would mend an inequality, but it takes the equalities as met."""
    return not problem.constraints or problem.constraints.holds(x)


class ProximalNewton:
    """For a loss with a C. Like `Fast`, it samples and keeps its Hessians."""

    def __init__(self, problem: Prepared, shortcuts: Shortcuts) -> None:
        self.problem, self.shortcuts = problem, shortcuts
        self.penalty = as_polyhedral(problem.objective.penalty)
        self.loss = problem.like(problem.objective.without_penalty())
        self.damping, self.short, self.quick = 0.0, False, True
        matrix, objective = problem.matrix, problem.objective
        self.rough_rows = float(np.clip(_ROUGH_SHARE * matrix.n / matrix.d, *_ROUGH_ROWS))
        self.costly = (
            problem.system.has_inverse and objective.by_rows and matrix.n * matrix.d**2 > _COSTLY
        )

    def candidates(self, x: Vector, monitor: Monitor) -> Iterator[Candidate]:
        problem, penalty = self.problem, self.penalty
        state: _State | None = self._begin(x)
        progress, gain = Progress(), math.inf
        while state and progress.idle < _PATIENCE:
            problem.facts |= {"proximal state": state, "last point": state.point}
            point, value = state.point, state.point.value + penalty.value(state.point.x)
            step = proposal(
                state.curvature,
                point.gradient + penalty.gradient(point.x),
                point.x,
                penalty,
                _ACCURACY * monitor.tolerance(value),
                self._shrinkage(gain, value),
                self._damping_ridge(point, value),
            )
            self.quick, gain = step.gain <= _QUICK * gain, step.gain
            source = state.source if problem.system.has_inverse else None
            estimate = max(gain, step.descent / 2) / (state.source.sampling or ALL_ROWS).floor
            model = LocalModel(point, source, step.multipliers)
            yield Candidate(point.x, value, estimate, model, rough=not penalty.holds(point.x))
            progress = progress.after(value, gain, shrinkage=0.5)
            state = self._next(state, step, value)

    def _damping_ridge(self, point: Point, value: float) -> Vector:
        """Where f'' has all but vanished, the model is no guide. The damping is a share of the
        curvature of a parabola with the loss's height and slopes."""
        above, data = value - self.problem.summary.lower_bound, self.problem.summary
        total = point.slope_norm**2 / above if 0 < above < math.inf else point.curvature_sum
        if point.curvature_sum < _FIRST_DAMPING * total:
            self.damping = max(self.damping, _FIRST_DAMPING)
        return self.damping * total / data.rows * data.norms**2

    def _shrinkage(self, gain: float, value: float) -> float:
        """A model is solved the more closely, the nearer the optimum is."""
        above = value - self.problem.summary.lower_bound
        share = gain / above if 0 < above < math.inf else _FINEST
        return _FINEST if self.problem.system.has_inverse else min(max(share, _FINEST), _ROUGHEST)

    def _begin(self, x: Vector) -> _State | None:
        known = self.problem.facts.get("proximal state")
        alike = known and known.curvature.system.has_inverse == self.problem.system.has_inverse
        if known and alike and np.array_equal(known.point.x, x):
            return replace(known, curvature=replace(known.curvature, system=self.loss.system))
        sampled = self.costly and self.shortcuts.sampled_hessian
        total = loss_at(self.problem, x).curvature_sum if sampled else 0.0
        return self._formed(x, self._sampling(total, self.rough_rows), rough=True)

    def _sampling(self, curvature_sum: float, rows: float, last: _State | None = None) -> Sampling:
        loss, shortcuts, chosen = self.loss, self.shortcuts, ALL_ROWS
        if self.costly and shortcuts.sampled_hessian and not self.damping:
            chosen = sampling_for(loss, loss, curvature_sum, rows)
        if self.costly and shortcuts.float32_hessian and last:
            chosen = in_float32(loss, chosen, Model(loss, last.source))
        return chosen

    def _formed(self, x: Vector, sampling: Sampling, rough: bool = False) -> _State | None:
        if not (point := self.loss.evaluate(x, sampling)).finite:
            return None
        staleness = math.inf if rough and sampling.partial else 0.0
        return _State(point, point, Curvature.at(self.loss.system, point), staleness)

    def _at(self, x: Vector, last: _State, change: float) -> _State | None:
        """One pass, with the Hessian that a step which changes log f'' by so much calls for."""
        fresh, staleness = last.source is last.point, last.staleness + change
        reuse = self.costly and self.shortcuts.hessian_reuse and staleness < _STALE
        if not (reuse and (self.quick or fresh)):
            rough = change > _SETTLED
            rows = self.rough_rows if rough else _ACCURATE_ROWS
            return self._formed(x, self._sampling(last.point.curvature_sum, rows, last), rough)
        if not (point := self.loss.evaluate(x, None)).finite:
            return None
        curvature = last.curvature.updated(x - last.point.x, point.gradient - last.point.gradient)
        return _State(point, last.source, curvature, staleness)

    def _next(self, state: _State, step: Proposal, value: float) -> _State | None:
        point, penalty, move = state.point, self.penalty, step.x - state.point.x
        if self.damping < 1 and penalty.holds(point.x) and not penalty.holds(step.x):
            self.damping = max(_DAMPING_GROWTH**2 * self.damping, _FIRST_DAMPING)  # an easier model
            return state
        if not (move.any() and _keeps_equalities(self.problem, step.x)):
            return None
        total = point.curvature_sum
        change = self.problem.C * math.sqrt(2 * step.gain / total) if total else math.inf
        longest = penalty.longest_step(point.x, move) if self.short else 1.0
        if change < _NEAR and longest == 1 and (ahead := self._at(step.x, state, change)):
            gained = value - ahead.point.value - penalty.value(step.x)
            if gained >= _ENOUGH * step.descent - _NOISE * abs(value):
                slope = float((ahead.point.gradient + penalty.gradient(step.x)) @ move)
                self.short = slope + penalty.rise(point.x, step.x) < -_UNDERSHOOT * step.descent
                self.short &= step.descent > _NOISE * abs(value)
                self.damping /= _DAMPING_GROWTH
                return ahead
        line = self.problem.objective.line(point.x, move)
        length = flat_length(line, value, step.descent, penalty.longest_step(point.x, move))
        self.short = length > 1
        more = max(_DAMPING_GROWTH * self.damping, _FIRST_DAMPING)
        self.damping = more if length < _SHORT else self.damping / _DAMPING_GROWTH
        x = step.x if length == 1 else penalty.clipped(point.x + length * move)
        if length > 1 and not is_feasible(self.problem, penalty, x):
            x = step.x
        return self._at(x, state, max(length * change, _STALE))


class _ProximalStep(WeightedStep):
    """For a loss without a C, whose curvature is that of the primal-dual Newton method."""

    def __init__(self, monitor: Monitor, problem: Prepared, *others: Any) -> None:
        self._monitor, self._penalty = monitor, as_polyhedral(problem.objective.penalty)
        super().__init__(problem, *others)
        self.model = self.model._replace(multipliers=self._proposal.multipliers)

    def _solved(
        self, summed: Any, weights: RowVector, gradient: Vector
    ) -> tuple[Vector, float, Factor | None]:
        curvature = Curvature.of(self.problem.system, summed, weights)
        accuracy = _ACCURACY * self._monitor.tolerance(self.value)
        self._proposal = proposal(curvature, gradient, self.x, self._penalty, accuracy, _FINEST)
        return self._proposal.x - self.x, max(self._proposal.descent, 0.0), None

    @property
    def descends(self) -> bool:
        return super().descends and _keeps_equalities(self.problem, self._proposal.x)

    def end(self, length: float) -> Vector:
        there = self._proposal.x if length == 1 else self.x + length * self.direction
        return self._penalty.clipped(there)

    def length(self, flat: float = 0.1) -> float:
        longest = self._penalty.longest_step(self.x, self.direction)
        return flat_length(self.line, self.value, self.decrement, longest, flat)


def primal_dual_newton(problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
    return newton(problem, start, monitor, functools.partial(_ProximalStep, monitor))
