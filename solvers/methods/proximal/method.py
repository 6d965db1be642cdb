"""Which streams of candidates solve a problem with a polyhedral penalty."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from solvers.certificates import Candidate, value_range
from solvers.common import Vector
from solvers.linalg import Prepared, choose_for_changing_penalty
from solvers.methods.base import Method
from solvers.methods.driver import Monitor, Stage
from solvers.methods.proximal.kinked import interior_point
from solvers.methods.proximal.model import is_separable
from solvers.methods.proximal.newton import ProximalNewton, primal_dual_newton
from solvers.methods.proximal.start import first_point
from solvers.methods.proximal.working_set import Stream, on_working_sets, suits_working_sets
from solvers.methods.shortcuts import Shortcuts
from solvers.problem import Point, as_polyhedral

_FINEST = 1e-13  # a relative gap: the rounding of h itself is about as large
_BRIEF = 30  # steps of a stream that has a sturdier one after it
_SHARPENING, _SOLVED = 5.0, 0.1  # between the stages of a path, and C times the gain that ends one
_CLOSE = 1e-8  # a relative gap that costly factors would hardly better
_ALL_SHORTCUTS = Shortcuts()


@dataclass(frozen=True)
class Proximal(Method):
    shortcuts: Shortcuts = _ALL_SHORTCUTS
    needs = ()
    external = False

    def prepare(self, problem: Prepared, x0: Vector | None) -> tuple[Prepared, Point]:
        return problem, first_point(problem, x0)

    def stages(self, problem: Prepared, start: Point) -> list[Stage]:
        loss = problem.objective.loss
        streams: list[Stream] = [self._smooth, self._sturdy] if loss.smooth else [self._sturdy]
        if not loss.smooth and as_polyhedral(problem.objective.penalty).l1.any():
            streams.append(self._last_resort)
        if suits_working_sets(problem):
            return [partial(on_working_sets, stream) for stream in streams]
        return [*streams]

    def _smooth(
        self, problem: Prepared, start: Point, monitor: Monitor, by_factors: bool = False
    ) -> Iterator[Candidate]:
        objective = problem.objective
        by_factors |= not is_separable(as_polyhedral(objective.penalty), problem.constraints)
        chosen = choose_for_changing_penalty(
            problem, by_factors or not self.shortcuts.conjugate_gradients
        )
        if objective.loss.qsc:
            return self._along_a_path(chosen, start.x, monitor)
        steps = primal_dual_newton(chosen, start, monitor)
        return itertools.islice(steps, _BRIEF if objective.loss.linear_tails() else None)

    def _sturdy(self, problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
        """Whatever the conditioning is, and however few rows are curved."""
        loss = problem.objective.loss
        if not loss.qsc and loss.linear_tails():
            return interior_point(choose_for_changing_penalty(problem, True), start, monitor)
        close = any(it.gap_bound <= _CLOSE * abs(start.value) for it in monitor.history)
        return self._smooth(problem, start, monitor, by_factors=not close)

    def _last_resort(
        self, problem: Prepared, start: Point, monitor: Monitor
    ) -> Iterator[Candidate]:
        return interior_point(
            choose_for_changing_penalty(problem, True), start, monitor, again=True
        )

    def _along_a_path(self, problem: Prepared, x: Vector, monitor: Monitor) -> Iterator[Candidate]:
        """Through ever sharper objectives, if this one is too sharp for x."""
        objective = problem.objective
        factor = 1.0 if monitor.history else objective.smoothing_needed(x)
        for stage in range(math.ceil(math.log(max(factor, 1.0), _SHARPENING)) - 1, 0, -1):
            smooth = problem.like(objective.smoothed(_SHARPENING**stage), facts=False)
            steps = ProximalNewton(smooth, self.shortcuts).candidates(x, monitor)
            for candidate in itertools.islice(steps, _BRIEF):
                x = candidate.x
                yield candidate._replace(estimate=math.inf, rough=True)
                if smooth.C * candidate.estimate <= _SOLVED:
                    break
        yield from ProximalNewton(problem, self.shortcuts).candidates(x, monitor)


def lower_bound(
    problem: Prepared, x: Vector, accuracy: float, seconds: float | None = None
) -> float:
    """On h*, proved by a solve from x."""
    method, monitor = Proximal(), Monitor(accuracy, _FINEST, time_limit=seconds)
    problem, start = method.prepare(problem, x)
    if not start.finite:
        return -math.inf
    found = method.solve(problem, start, monitor)
    return value_range(problem, found.point)[0] - found.gap_bound
