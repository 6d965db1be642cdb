"""The quadratic model of h at an iterate."""

from scipy.linalg import lapack

from solvers.common.arrays import Vector
from solvers.linalg.base import Curvature
from solvers.linalg.bfgs import BFGS
from solvers.linalg.cholesky import Cholesky
from solvers.linalg.factor import cholesky_root
from solvers.linalg.problem import Problem
from solvers.problem.point import Point


class Model:
    """An iterate, with its curvature and Newton's step.

    Attributes:
        point: has `x`, `value` and `gradient`.
        curvature: the Hessian there, or a stand-in for it.
        newton_step: the move to the model's minimum. It keeps Nx = v.
        decrement: lambda^2 = g' inv(H) g, which is twice the decrease that the model promises.
        exact: whether the curvature is the Hessian at this point, over all rows.

    Example:
        >>> class FullNewton(solvers.methods.IterativeMethod):
        ...     def step(self, problem, model, state):
        ...         return Model.at(problem, model.point.x + model.newton_step), state
        >>> minimize(A, b, LpL2(p=3), method=FullNewton()).status
        'optimal'
    """

    def __init__(self, problem: Problem, point: Point, curvature: Curvature | None = None) -> None:
        """By default the curvature is the Hessian that came with the point."""
        problem.solves["newton"] += 1
        self.point, self.curvature = point, curvature or Cholesky(problem, point)
        self.exact = self.curvature.cholesky.is_exact_at(point)
        gradient = _along_constraints(problem, point.gradient)
        self.newton_step = -self.curvature.solve(gradient)
        self.decrement = -float(gradient.dot(self.newton_step))

    @property
    def best_provable_gap(self) -> float:
        """No proof from this curvature can show less."""
        return self.curvature.cholesky.inflation * self.decrement / 2

    @staticmethod
    def at(problem: Problem, x: Vector) -> "Model | None":
        """The exact model at x, moved onto the constraints. None if h overflows there."""
        point = problem.evaluate(problem.space.project(x))
        return Model(problem, point) if point.finite else None

    def regularized_step(self, problem: Problem, amount: float) -> Vector:
        """Newton's step with `amount` times A'A added to the Hessian. It is one linear solve."""
        problem.solves["regularized"] += 1
        gram = self.curvature.cholesky.factor.gram + amount * problem.unweighted_factor.gram
        gradient = problem.space.pull(_along_constraints(problem, self.point.gradient))
        if not gradient.size:
            return self.newton_step
        return -problem.space.lift(lapack.dpotrs(cholesky_root(gram)[0], gradient)[0])

    def moved_to(self, problem: Problem, point: Point) -> "Model":
        """The model at a point that came without a Hessian, by a BFGS update."""
        change = _along_constraints(problem, point.gradient - self.point.gradient)
        return Model(problem, point, BFGS.update(self.curvature, point.x - self.point.x, change))


def _along_constraints(problem: Problem, gradient: Vector) -> Vector:
    """Iterates leave ker N by their rounding, which the part that N holds back would magnify."""
    constraints = problem.space.constraints
    return constraints.reduced(gradient) if constraints else gradient
