"""How each method gets from one iterate to the next."""

import math
from abc import ABC, abstractmethod

from solvers.lazy import lazy
from solvers.matrix.objective import Point
from solvers.methods.hessians import Hessians, Model, curvature_change
from solvers.methods.line_search import Move, Ray, gain, line_search
from solvers.methods.options import Shortcuts
from solvers.methods.oracle import BOX, Answer, Oracle
from solvers.methods.problem import Problem

E_SQUARED = math.e**2
SAFE_LENGTH = 1 / (BOX * E_SQUARED)  # Lemma C.7
GUARANTEED = 1 / (20 * E_SQUARED)  # the share of the residual optimum that the safe length gains
_NEAR = 2.5  # the most `curvature_change` at which the full step is tried first
_HELD_BACK = 0.5  # the share of the model's best gain below which the box counts as too tight
_SHORT_STEPS = 3  # on a steep loss, full steps only divide h by e, and a line search does better
_WIDEST = 2.0**60
_MAX_HALVINGS = 2200  # the whole range of float64


class Rule(ABC):
    """`step` returns the next point, or None if it finds no descent."""

    def __init__(self, problem: Problem, hessians: Hessians) -> None:
        self.problem, self.hessians = problem, hessians

    @abstractmethod
    def step(self, model: Model) -> Point | None: ...

    def take(self, move: Move | None) -> Point | None:
        if move is None or not move.length:
            return None
        return self.hessians.evaluate(self.problem.space.project(move.x), move.gain)


def newton_move(problem: Problem, model: Model) -> Move | None:
    ray = Ray(problem, model.point, model.step)
    if not (math.isfinite(ray.width) and -math.inf < ray.slope < 0):  # the curvature underflowed
        ray = Ray(problem, model.point, -problem.plain_metric.solve(model.point.gradient))
        return line_search(ray, 1.0, modelled=False) if ray.slope < 0 else None
    return line_search(ray, 1.0, modelled=model.exact and model.metric.definite)


class Newton(Rule):
    """Damped Newton, with the line search that the paper's baseline uses."""

    def step(self, model: Model) -> Point | None:
        return self.take(newton_move(self.problem, model))


class TrustRegion(Rule):
    """Lines 6 to 11 of Algorithm 3, with a short search for M and a line search."""

    def __init__(
        self, problem: Problem, hessians: Hessians, shortcuts: Shortcuts, lewis: bool
    ) -> None:
        super().__init__(problem, hessians)
        self.shortcuts, self.lewis = shortcuts, lewis
        self.stretch = 1.0  # how many times wider the box is than the paper's
        self.short_steps = 0  # full steps in a row that stopped well before the line's minimum
        if not shortcuts.lazy_oracle and problem.space.rank:
            _ = self.oracle

    @lazy
    def oracle(self) -> Oracle:
        return Oracle(self.problem, self.lewis)

    def step(self, model: Model) -> Point | None:
        if not self.shortcuts.lazy_oracle:
            return self.take(self.oracle_move(model))
        if self.shortcuts.unit_step and (point := self.unit_step(model)):
            return point
        move = newton_move(self.problem, model)
        self.short_steps = _SHORT_STEPS if move and move.length > 8 else 0
        # The residual optimum is at most lambda^2, so this much is all that the oracle promises.
        enough = move is not None and move.gain >= GUARANTEED * model.decrement
        if not enough and not model.exact:
            self.hessians.distrust()
            return self.take(move) or self.problem.evaluate(model.point.x)
        if not (enough and model.metric.definite):
            moves = [m for m in (move, self.oracle_move(model)) if m]
            move = max(moves, key=lambda m: m.gain, default=None)
        return self.take(move)

    def unit_step(self, model: Model) -> Point | None:
        """The full step, if the model promises to be good and the slope there confirms it."""
        problem, ray = self.problem, Ray(self.problem, model.point, model.step)
        near = curvature_change(problem, model.point, model.step) < _NEAR
        if not (ray.slope < 0 and near and self.short_steps < _SHORT_STEPS):
            return None
        point = self.hessians.evaluate(problem.space.project(ray.at(1.0)), 0.0)
        slope = float(point.gradient @ ray.direction)
        enough = gain(ray, 1.0, point.value, slope) >= -GUARANTEED * ray.slope
        self.short_steps = self.short_steps + 1 if slope < 0.3 * ray.slope else 0
        return point if point.finite and enough and slope < -0.6 * ray.slope else None

    def oracle_move(self, model: Model) -> Move | None:
        """Where C overstates how fast f'' changes, the box is needlessly tight, so it is widened.

        A wider box has a higher residual optimum, so a step that passes the test keeps the rate.
        """
        while True:
            M, answer = self.search(model, self.problem.C / self.stretch)
            if answer.ray:
                guess = M / answer.curvature if answer.curvature > 0 else math.inf
                move = line_search(answer.ray, guess, modelled=model.exact, safe=SAFE_LENGTH)
                if self.stretch == 1 or move.gain >= GUARANTEED * M:
                    # The model held along this step, yet the box kept it from most of its promise.
                    held_back = guess * M < _HELD_BACK * model.decrement or guess > 16
                    if held_back and move.gain > guess * M / 3:
                        self.stretch = min(max(4, guess**0.5) * self.stretch, _WIDEST)
                    return move
            if self.stretch == 1:
                return None
            self.stretch = max(self.stretch / 16, 1.0)

    def search(self, model: Model, C: float) -> tuple[float, Answer]:
        """The residual optimum is at most the first M, and at most M / 2 after a dual answer."""
        point = model.point
        M = E_SQUARED * (point.value - self.problem.summary.lower_bound)
        unboxed = math.e / 4 * model.decrement  # the residual optimum without the box
        if model.metric.definite and (0 < unboxed < M or M <= 0):
            M = unboxed
        for _ in range(_MAX_HALVINGS):
            answer = self.oracle.solve(point, model.metric.gram, M, C)
            if answer.ray or not M > 0:
                break
            M /= 2
        return M, answer
