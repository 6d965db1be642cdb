"""A path of ever sharper objectives, for one on which Newton's steps would be far too short."""

import math
from typing import TYPE_CHECKING

from solvers.certificates.prover import Prover
from solvers.common.arrays import Vector
from solvers.linalg.prepared import Prepared
from solvers.methods.driver.monitor import Monitor
from solvers.problem.point import Point
from solvers.result import Status

if TYPE_CHECKING:
    from solvers.methods.base import IterativeMethod

_SHARPENING = 5.0  # between stages: each then takes a few steps
_NEAR, _SOLVED = 20.0, 0.2  # C lambda^2, for a start that needs no path, and to end a stage
_STAGE_STEPS = 50  # more would mean that the stage has stalled


def follow_path(
    method: "IterativeMethod",
    problem: Prepared,
    start: Point,
    monitor: Monitor,
    drop_rows: bool = False,
) -> tuple[Point, Status | None]:
    """A start near the optimum, by the method's own steps; and a limit, if one was reached.

    The history has an entry for each stage, with the steps counted. With `drop_rows`, a stage is
    first solved on the rows that matter, and the objective itself is the last stage.
    """
    factor = problem.objective.smoothing_needed(start.x)
    if factor <= _SHARPENING or not problem.space.rank or _is_near(problem, start):
        return start, None
    prover, stages = Prover(problem), math.ceil(math.log(factor, _SHARPENING))
    if prover.recession(start.x) is not None:
        return start, None
    path, here = _Path(method, monitor, start.x), start
    for stage in reversed(range(stages + 1)):
        smooth = problem.like(problem.objective.smoothed(_SHARPENING**stage))
        fewer = smooth.objective.on_rows_that_matter(here.x) if drop_rows else None
        if not stage and not drop_rows:
            break
        gap = prover.prove_without_curvature(here)
        if limit := monitor.report(path.steps, here, gap, problem.solves.total()):
            return problem.evaluate(here.x), limit
        end = path.solve(smooth.like(fewer)) if fewer else None
        # A row that was dropped may have risen to the top.
        if end is None or smooth.C * (smooth.evaluate(end.x, None).value - end.value) > _SOLVED:
            end = path.solve(smooth)
        path.optima.append(end.x)
        here = problem.evaluate(end.x, None)
    monitor.steps_to_report = path.steps
    return problem.evaluate(here.x) if drop_rows else path.predict(problem), None


def _is_near(problem: Prepared, start: Point) -> bool:
    factor = problem.system.hessian(start)
    return factor.definite and problem.C * factor.dual_norm(start.gradient) ** 2 <= _NEAR


class _Path:
    def __init__(self, method: "IterativeMethod", monitor: Monitor, start: Vector) -> None:
        self.method, self.monitor, self.start, self.steps = method, monitor, start, 0
        self.optima: list[Vector] = []

    def predict(self, problem: Prepared) -> Point:
        """Once the rows that matter are settled, the optimum is linear in the smoothing."""
        last = self.optima[-1] if self.optima else self.start
        if len(self.optima) > 1:
            x = problem.space.project(last + (last - self.optima[-2]) / _SHARPENING)
            if (ahead := problem.evaluate(x)).value < problem.evaluate(last, None).value:
                return ahead
        return problem.evaluate(last)

    def solve(self, problem: Prepared) -> Point:
        model, state = self.method.begin(problem, self.predict(problem), self.monitor)
        last = min(self.monitor.max_iter, self.steps + _STAGE_STEPS)
        while self.steps < last and problem.C * model.decrement > _SOLVED:
            following, state = self.method.step(problem, model, state)
            if following is None:
                break
            model, self.steps = following, self.steps + 1
        return model.point
