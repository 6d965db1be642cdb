"""A path of ever sharper objectives, for one on which Newton's steps would be far too short."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field

from solvers.certificates import Candidate, Prover
from solvers.common import Vector
from solvers.linalg import Model, Prepared
from solvers.methods.driver import Monitor
from solvers.problem import Point

_SHARPENING = 5.0  # between stages: each then takes a few steps
_NEAR, _SOLVED = 20.0, 0.2  # C lambda^2, for a start that needs no path, and to end a stage
_STAGE_STEPS = 50  # more would mean that the stage has stalled


@dataclass
class Path:
    """With `drop_rows`, a stage is first solved on the rows that matter, and the objective itself
    is the last stage."""

    models: Callable[[Prepared, Point, Monitor], Iterator[Model]]  # the method's own steps
    monitor: Monitor
    drop_rows: bool = False
    optima: list[Vector] = field(default_factory=list)  # of the stages, after the start

    def follow(self, problem: Prepared, start: Point) -> Generator[Candidate, None, Point]:
        """A candidate for each step. Returns a point near the optimum."""
        factor = problem.objective.smoothing_needed(start.x)
        if factor <= _SHARPENING or not problem.space.rank:
            return start
        model = Model(problem, start)
        near = model.factor.definite and problem.C * model.decrement <= _NEAR
        if near or Prover(problem).recession(start.x):
            return start
        yield Candidate(start.x, start.value)
        self.optima.append(start.x)
        for stage in range(math.ceil(math.log(factor, _SHARPENING)), -int(self.drop_rows), -1):
            smooth = problem.like(problem.objective.smoothed(_SHARPENING**stage))
            fewer = self.drop_rows and smooth.objective.on_rows_that_matter(self.optima[-1])
            end = (yield from self._solve(smooth.like(fewer))) if fewer else None
            # A row that was dropped may have risen to the top.
            if end is None or smooth.C * (smooth.evaluate(end.x, None).value - end.value) > _SOLVED:
                end = yield from self._solve(smooth)
            self.optima.append(end.x)
        return problem.evaluate(self.optima[-1]) if self.drop_rows else self._predict(problem)

    def _predict(self, problem: Prepared) -> Point:
        """Once the rows that matter are settled, the optimum is linear in the smoothing."""
        last = self.optima[-1]
        if len(self.optima) > 2:
            x = problem.space.project(last + (last - self.optima[-2]) / _SHARPENING)
            if (ahead := problem.evaluate(x)).value < problem.evaluate(last, None).value:
                return ahead
        return problem.evaluate(last)

    def _solve(self, problem: Prepared) -> Generator[Candidate, None, Point]:
        models = self.models(problem, self._predict(problem), self.monitor)
        for step, model in enumerate(itertools.islice(models, _STAGE_STEPS + 1)):
            if step:
                yield Candidate(model.point.x, model.point.value, rough=True)
            if problem.C * model.decrement <= _SOLVED:
                break
        return model.point
