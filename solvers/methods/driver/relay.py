"""Solving a related problem in the place of the caller's, such as one without some rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from solvers.certificates.prover import Prover
from solvers.common.arrays import Vector
from solvers.linalg.prepared import Prepared
from solvers.methods.driver.monitor import Monitor
from solvers.methods.driver.termination import Outcome
from solvers.problem.point import Point
from solvers.result import Status

Attempt: TypeAlias = Callable[[Prepared, Vector | None, Monitor], Outcome]
"""The caller's method, from a start if there is one. Its outcome has the problem that it solved."""

_SHARED = ("max_iter", "time_limit", "classes", "scaled", "last_resort", "started")


@dataclass(kw_only=True)
class Relay(Monitor):
    """Passes each iterate on to the caller's history and limits, with the caller's objective."""

    outer: Monitor
    original: Prepared = field(repr=False)

    @staticmethod
    def of(outer: Monitor, original: Prepared, share: float = 1.0) -> "Relay":
        """It asks for this share of the caller's tolerance."""
        shared = {name: getattr(outer, name) for name in _SHARED}
        return Relay(
            share * outer.eps, share * outer.rtol, **shared, outer=outer, original=original
        )

    def report(self, iteration: int, point: Point, gap: float, solves: int) -> Status | None:
        """The related problem's gap proves nothing of the caller's, so it is not passed on."""
        point = self.original.objective.evaluate(point.x, None)
        gap = Prover(self.original).prove_without_curvature(point) if point.finite else math.inf
        limit = self.outer.report(self.outer.steps_to_report, point, gap, solves)
        self.steps_to_report, self.started = iteration + 1, self.outer.started
        return limit
