"""Doikov's gradient regularisation of Newton's method."""

from dataclasses import dataclass

from solvers.linalg import EXACT_IF_AFFORDABLE, Accepts, Model, Prepared
from solvers.methods.driver import Monitor
from solvers.methods.newton.iterative import IterativeMethod
from solvers.problem import Point

_ADAPTATION = 4.0  # by which sigma grows after a failure, and shrinks after a success
_MAX_TRIALS = 60  # the test holds from sigma = C, so only rounding can fail it so often


@dataclass(frozen=True)
class RegularizedNewton(IterativeMethod):
    """Step by -inv(H + sigma |g| B) g, with no line search. Here B = A'A, and |g| is g's norm in
    inv(B), in which norm h is quasi-self-concordant with the loss's C. sigma adapts, from C.

    Example:
        >>> minimize(A, b, LpL2(), method=solvers.methods.RegularizedNewton()).status
        'optimal'

    References:
        N. Doikov, Minimizing Quasi-Self-Concordant Functions by Gradient Regularization of Newton
        Method, arXiv:2308.14742.
    """

    def accepts(self, problem: Prepared) -> Accepts:
        return EXACT_IF_AFFORDABLE

    def begin(self, problem: Prepared, start: Point, monitor: Monitor) -> tuple[Model, float]:
        return Model(problem, start), problem.C

    def step(self, problem: Prepared, model: Model, sigma: float) -> tuple[Model | None, float]:
        x, norm = model.point.x, problem.unweighted_factor.dual_norm
        size = norm(model.point.gradient)
        for _ in range(_MAX_TRIALS):
            step = model.regularized_step(problem, sigma * size)
            trial = problem.evaluate(problem.space.project(x + step), None)
            progress, left = -trial.gradient.dot(step), norm(trial.gradient)
            # With sigma = 0 the loss is quadratic, and the step is exact.
            if trial.finite and (not sigma or 4 * sigma * size * progress >= left * left):
                return Model.at(problem, trial.x), sigma / _ADAPTATION
            sigma *= _ADAPTATION
        return None, sigma
