"""When to stop, and what to tell the caller on the way."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from solvers.certificates import Prover
from solvers.common import Vector
from solvers.linalg import Prepared
from solvers.matrix import Matrix
from solvers.problem import Point
from solvers.result import Iterate, Status

_GRACE = 0.1  # seconds in which a quick iteration may still end, and be proved
_FULL_SIZE = 100.0  # an objective that needs no smaller eps; so 1e-10 means 12 digits or more
_HEADER = f"{'iteration':>9} {'objective':>23} {'gap bound':>10} {'solves':>7} {'seconds':>9}"
_LINE = "{:9d} {:23.15e} {:10.1e} {:7d} {:9.3f}"
_SHARED = ("max_iter", "time_limit", "classes", "scaled", "last_resort", "started")


class OutOfTime(Exception):
    """The time limit passed in the middle of an iteration."""


@dataclass
class Monitor:
    """The tolerances and limits of one solve, with its clock and its history."""

    eps: float
    rtol: float = 0.0
    max_iter: int = 500
    time_limit: float | None = None
    callback: Callable[[Iterate], Any] | None = None
    verbose: bool = False
    classes: int = 1  # the columns of the caller's x
    scaled: bool = False  # whether eps is to shrink with an objective that is close to its floor
    floor: float | None = None  # B, if so
    noise: float = 0.0  # the objective of an exact fit once it is rounded; eps shrinks no further
    relative: bool = False  # whether eps is a share of the optimum, as for a minimax fit
    last_resort: bool = False  # whether the caller left the tolerance to us
    passes: Callable[[], int | None] = lambda: None  # over A, so far
    started: float = field(default_factory=time.perf_counter)
    history: list[Iterate] = field(default_factory=list)
    next_iteration: int = 0

    def tolerance(self, objective: float) -> float:
        """The gap that counts as optimal. An objective that has overflowed earns no slack."""
        if not objective < math.inf:
            return self.eps
        if self.relative:
            return self.eps / (1 + self.eps) * objective
        scale = 1.0 if self.floor is None else min(1.0, abs(objective - self.floor) / _FULL_SIZE)
        return max(scale * self.eps, min(self.noise, self.eps), self.rtol * abs(objective))

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def out_of_time(self) -> bool:
        return self.time_limit is not None and self.seconds >= self.time_limit

    @property
    def watched(self) -> bool:
        return self.verbose or self.callback is not None

    @contextmanager
    def timing(self, matrix: Matrix, patient: bool) -> Iterator[None]:
        """Count the passes over A, and raise `OutOfTime` before the first that is late. That is
        done once, so the solve can still be closed; if `patient`, only after the first iterate."""
        self.passes = lambda: matrix.passes
        last = math.inf if self.time_limit is None else self.time_limit + _GRACE

        def interrupt_if_late() -> None:
            nonlocal last
            if self.seconds >= last and (self.history or not patient):
                last = math.inf
                raise OutOfTime

        matrix.before_pass = interrupt_if_late if last < math.inf else None
        try:
            yield
        finally:
            matrix.before_pass = None

    def limit_reached(self, iteration: int) -> Status | None:
        if iteration >= self.max_iter:
            return "max_iterations"
        return "time_limit" if self.out_of_time else None

    def shaped(self, x: Vector) -> Vector:
        """A copy for the caller."""
        return x.copy() if self.classes == 1 else x.reshape(-1, self.classes).copy()

    def report(
        self, iteration: int, point: Point, gap: float, solves: int, estimated: bool = False
    ) -> Status | None:
        """Add an iterate to the history, and say whether the solve must stop."""
        x, seconds = self.shaped(point.x), self.seconds
        iterate = Iterate(iteration, seconds, point.value, gap, solves, x, self.passes(), estimated)
        if self.verbose:
            if not self.history:
                print(_HEADER)
            print(_LINE.format(iteration, point.value, gap, solves, seconds), flush=True)
        self.history.append(iterate)
        self.next_iteration = iteration + 1
        if self.callback:
            paused = time.perf_counter()
            stop = self.callback(iterate)
            self.started += time.perf_counter() - paused
            if stop:
                return "max_iterations"
        return self.limit_reached(iteration)


@dataclass(kw_only=True)
class Relay(Monitor):
    """For a related problem, such as one without some rows. Each iterate is passed on to the
    caller's history and limits, with the caller's objective."""

    outer: Monitor
    original: Prepared = field(repr=False)

    @staticmethod
    def of(outer: Monitor, original: Prepared, share: float = 1.0) -> "Relay":
        """It asks for this share of the caller's tolerance."""
        shared = {name: getattr(outer, name) for name in _SHARED}
        eps, rtol = share * outer.eps, share * outer.rtol
        return Relay(eps, rtol, **shared, outer=outer, original=original)

    def report(
        self, iteration: int, point: Point, gap: float, solves: int, estimated: bool = False
    ) -> Status | None:
        """The related problem's gap proves nothing of the caller's, so it is not passed on."""
        outer, gap = self.outer, math.inf
        if not (estimated := estimated and not outer.watched):
            point, gap, *_ = Prover(self.original).without_evidence(point.x)
        limit = outer.report(outer.next_iteration, point, gap, solves, estimated)
        self.next_iteration, self.started = iteration + 1, outer.started
        return limit
