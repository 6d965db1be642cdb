"""Algorithm 3 as printed: the whole grid of guesses M, and a fixed step length."""

import math

from solvers.matrix.objective import Point
from solvers.methods.hessians import Hessians, Model
from solvers.methods.line_search import Move, gain
from solvers.methods.oracle import Oracle
from solvers.methods.problem import Problem
from solvers.methods.steps import E_SQUARED, SAFE_LENGTH, Rule

STEP_LENGTHS = {"printed": 1 / E_SQUARED, "proved": SAFE_LENGTH}


class Literal(Rule):
    def __init__(
        self,
        problem: Problem,
        hessians: Hessians,
        lewis: bool,
        eps: float,
        step: str,
        B: float | None,
        R: float | None,
    ) -> None:
        super().__init__(problem, hessians)
        self.oracle = Oracle(problem, lewis)
        self.eps, self.length, self.R = eps, STEP_LENGTHS[step], R
        self.B = problem.summary.lower_bound if B is None else B

    def step(self, model: Model) -> Point | None:
        point, C = model.point, self.problem.C
        if point.value < self.B - 1e-9 * abs(self.B):
            raise ValueError(f"B must be a lower bound on h, but h reached {point.value:g}")
        # Lines 7 and 8 walk one geometric grid; Lemma 4.3 needs it down to eps / (8 C R). Without
        # R, the first primal answer already brackets the optimum, so the walk goes on until one.
        lowest = min(self.eps, model.decrement) / (8 * max(C * (self.R or 0.0), 1.0))
        M, best = E_SQUARED * max(point.value - self.B, model.decrement * 2**-30), None
        while M > 0 and (lowest <= M or (best is None and self.R is None)):
            if ray := self.oracle.solve(point, model.metric.gram, M, C).ray:
                value, slope, _ = ray.probe(self.length)
                gained = gain(ray, self.length, value, slope) if value < math.inf else -math.inf
                if gained > (best.gain if best else 0.0):
                    best = Move(ray, self.length, gained)
            M /= 2
        return self.take(best)
