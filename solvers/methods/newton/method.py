"""Newton's method with a line search: the paper's baseline."""

import math
from dataclasses import dataclass

from solvers.linalg import EXACT_IF_AFFORDABLE, Accepts, Model, Prepared
from solvers.methods.base import CURVATURE
from solvers.methods.driver import Stage
from solvers.methods.line_search import Ray, Step, line_search, model_after
from solvers.methods.newton.iterative import IterativeMethod
from solvers.methods.primal_dual.method import stages
from solvers.problem import Point


@dataclass(frozen=True)
class Newton(IterativeMethod):
    """Damped Newton, with the kernels, start, line search and stopping rule of `Ours`.

    Example:
        >>> minimize(A, b, LpL2(), method=solvers.methods.Newton()).status
        'optimal'
    """

    needs = (CURVATURE,)

    def accepts(self, problem: Prepared) -> Accepts:
        return EXACT_IF_AFFORDABLE

    def stages(self, problem: Prepared, start: Point) -> list[Stage]:
        return [self.candidates] if problem.objective.loss.qsc else stages(problem, start, False)

    def step(self, problem: Prepared, model: Model, state: None) -> tuple[Model | None, None]:
        return model_after(newton_step(problem, model)), state


def newton_step(problem: Prepared, model: Model) -> Step | None:
    ray = Ray(problem, model.point, model.newton_step)
    if math.isfinite(ray.width) and -math.inf < ray.slope < 0:
        return line_search(
            ray, modelled=model.exact and model.factor.definite and problem.system.direct
        )
    # The curvature has underflowed, so that of least squares must do.
    ray = Ray(problem, model.point, -problem.unweighted_factor.solve(model.point.gradient))
    return line_search(ray) if ray.slope < 0 else None
