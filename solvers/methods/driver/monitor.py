"""When to stop, and what to tell the caller on the way."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from solvers.common.arrays import Vector
from solvers.problem.point import Point
from solvers.result import Iterate, Status

_GRACE = 0.1  # seconds in which a quick iteration may still end, and be proved
_FULL_SIZE = 100.0  # an objective that needs no smaller eps; so 1e-10 means 12 digits or more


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
    last_resort: bool = False  # whether the caller left the tolerance to us
    passes: Callable[[], int | None] = lambda: None  # over A, so far
    started: float = field(default_factory=time.perf_counter)
    history: list[Iterate] = field(default_factory=list)
    steps_to_report: int = 0  # the number of the next entry in the history
    _lines: int = 0

    def tolerance(self, objective: float) -> float:
        """The gap that counts as optimal. An objective that has overflowed earns no slack."""
        if not objective < math.inf:
            return self.eps
        scale = 1.0 if self.floor is None else min(1.0, abs(objective - self.floor) / _FULL_SIZE)
        return max(scale * self.eps, min(self.noise, self.eps), self.rtol * abs(objective))

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def out_of_time(self) -> bool:
        return self.time_limit is not None and self.seconds >= self.time_limit

    def interrupt_if_late(self) -> None:
        if self.time_limit is not None and self.seconds >= self.time_limit + _GRACE:
            raise OutOfTime

    def limit_reached(self, iteration: int) -> Status | None:
        if iteration >= self.max_iter:
            return "max_iterations"
        return "time_limit" if self.out_of_time else None

    def shaped(self, x: Vector) -> Vector:
        """A copy for the caller."""
        return x.copy() if self.classes == 1 else x.reshape(-1, self.classes).copy()

    def report(self, iteration: int, point: Point, gap: float, solves: int) -> Status | None:
        """Add an iterate to the history, and say whether the solve must stop."""
        x = self.shaped(point.x)
        iterate = Iterate(iteration, self.seconds, point.value, gap, solves, x, self.passes())
        self.history.append(iterate)
        self.steps_to_report = iteration + 1
        self.show(iteration, point.value, gap, solves)
        if self.callback:
            paused = time.perf_counter()
            stop = self.callback(iterate)
            self.started += time.perf_counter() - paused
            if stop:
                return "max_iterations"
        return self.limit_reached(iteration)

    def show(self, iteration: int, objective: float, gap: float, solves: int) -> None:
        if not self.verbose:
            return
        if not self._lines:
            print(
                f"{'iteration':>9} {'objective':>23} {'gap bound':>10} {'solves':>7} {'seconds':>9}"
            )
        self._lines += 1
        numbers = f"{objective:23.15e} {gap:10.1e} {solves:7d} {self.seconds:9.3f}"
        print(f"{iteration:9d} {numbers}", flush=True)

    def show_outcome(self, status: Status, message: str) -> None:
        if self.verbose:
            print(f"{status}: {message}")
