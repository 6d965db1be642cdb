"""ResidualSolver: Algorithm 4, and Algorithm 5, which starts from uniform resistances.

For a guess M it works on  min <s, (A D)^2> + (M C^2 / 2) |A D|_inf^2  over D with g'D = M.
The answer is a step D with |A D|_inf <= 11 / C, or resistances that prove the minimum >= 13 M.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from solvers.arrays import Table, Vector
from solvers.matrix.objective import Point
from solvers.methods.lewis import starting_resistances
from solvers.methods.line_search import Ray
from solvers.methods.problem import Problem
from solvers.methods.resistances import Resistances
from solvers.methods.space import inverse_root

BOX = 11.0
DUAL_LEVEL = 13.0


@dataclass(frozen=True)
class Answer:
    exit: Literal["step", "average", "energy", "mass"]
    resistances: Resistances
    ray: Ray | None = None  # along -D; None for a dual answer
    curvature: float = 0.0  # <s, (A D)^2>


class Oracle:
    def __init__(self, problem: Problem, lewis: bool) -> None:
        self.problem, self.lewis = problem, lewis
        self.start = starting_resistances(problem, lewis)
        self.on_update: Callable[[str, Resistances, Resistances], None] = lambda *_: None

    def solve(self, point: Point, hessian: Table, M: float, C: float) -> Answer:
        problem, space, r = self.problem, self.problem.space, self.start
        problem.oracle_calls += 1
        budget = 2 * r.mass  # 2 (|w|_1 + d), or 2 n
        dimension = space.rank if self.lewis else problem.matrix.n
        radius = BOX / C if C else np.inf
        gradient, scaled = space.pull(point.gradient) / M, hessian / M

        def primal(kind: Literal["step", "average"], y: Vector, ray: Ray) -> Answer:
            return Answer(kind, r, ray, float(y @ hessian @ y))

        total, count = np.zeros(space.rank), 0
        while r.mass <= budget:
            problem.solves["oracle"] += 1
            root = inverse_root(budget * scaled + C * C / 2 * r.gram)[0]
            whitened = gradient @ root
            y = root @ whitened / (whitened @ whitened)
            if not y @ scaled @ y + C * C / 2 * (y @ r.gram @ y) / r.mass < DUAL_LEVEL:
                return Answer("energy", r)
            ray = Ray(problem, point, -space.lift(y))
            if ray.within(radius):
                return primal("step", y, ray)
            wide = ray.width > radius * dimension ** (1 / 3)
            if not wide:
                total, count = total + y, count + 1
                mean = Ray(problem, point, -space.lift(total / count)) if count > 1 else ray
                if mean.within(radius):
                    return primal("average", total / count, mean)
            if wide and self.lewis:
                raised = r.plus_one_at_widest(ray.images[1])
            else:
                raised = r.scaled_where_wide(ray.images[1], 10 / C, 52**0.5 / C)
            self.on_update("wide" if wide else "narrow", r, raised)
            r = raised
        return Answer("mass", r)
