"""A path of ever sharper objectives, for one on which Newton's steps would be far too short."""

import math
from typing import TYPE_CHECKING

from solvers.arrays import Vector
from solvers.certificates.prover import Prover
from solvers.curvature.model import Model
from solvers.methods.monitor import Monitor
from solvers.problem.point import Point
from solvers.problem.problem import Problem
from solvers.result import Status

if TYPE_CHECKING:
    from solvers.methods.base import IterativeMethod

_SHARPENING = 5.0  # between stages: each then takes a few steps
_NEAR, _SOLVED = 20.0, 0.2  # C lambda^2, for a start that needs no path, and to end a stage
_STAGE_STEPS = 50  # more would mean that the stage has stalled


def follow_path(
    method: "IterativeMethod", problem: Problem, start: Point, monitor: Monitor
) -> tuple[Point, Status | None]:
    """A start near the optimum, by the method's own steps; and a limit, if one was reached.

    The history has an entry for each stage, with the steps counted.
    """
    factor = problem.objective.smoothing_needed(start.x)
    if factor <= _SHARPENING or not problem.space.rank or _is_near(problem, start):
        return start, None
    prover, stages = Prover(problem), math.ceil(math.log(factor, _SHARPENING))
    if prover.recession is not None:
        return start, None
    steps, solved, here = 0, [start.x], start
    for stage in range(stages, 0, -1):
        gap = prover.prove_without_curvature(here)
        if limit := monitor.report(steps, here, gap, problem.solves.total()):
            return problem.evaluate(here.x), limit
        smooth = problem.on(problem.space, problem.objective.smoothed(_SHARPENING**stage))
        x, taken = _solve_stage(method, smooth, solved, monitor, monitor.max_iter - steps)
        steps, solved, here = steps + taken, [*solved[-2:], x], problem.evaluate(x, None)
    monitor.steps_to_report = steps
    return _predicted(problem, solved), None


def _is_near(problem: Problem, start: Point) -> bool:
    factor = problem.factorize(start)
    return factor.definite and problem.C * factor.dual_norm(start.gradient) ** 2 <= _NEAR


def _predicted(problem: Problem, solved: list[Vector]) -> Point:
    """Once the rows that matter are settled, the optimum is linear in the smoothing."""
    last = solved[-1]
    if len(solved) > 2:  # the first is only the start
        ahead = problem.evaluate(problem.space.project(last + (last - solved[-2]) / _SHARPENING))
        if ahead.value < problem.evaluate(last, None).value:
            return ahead
    return problem.evaluate(last)


def _solve_stage(
    method: "IterativeMethod", problem: Problem, solved: list[Vector], monitor: Monitor, most: int
) -> tuple[Vector, int]:
    model, state = method.begin(problem, _predicted(problem, solved), monitor)
    for steps in range(most := min(most, _STAGE_STEPS)):
        if _is_solved(problem, model):
            return model.point.x, steps
        following, state = method.step(problem, model, state)
        if following is None:
            return model.point.x, steps
        model = following
    return model.point.x, most


def _is_solved(problem: Problem, model: Model) -> bool:
    return problem.C * model.decrement <= _SOLVED
