"""The quadratic model of h at an iterate."""

from dataclasses import dataclass

from solvers.common import Vector, lazy
from solvers.linalg.factor import Factor
from solvers.linalg.prepared import Prepared
from solvers.problem import Point


@dataclass(frozen=True)
class BFGS:
    """An `earlier` Hessian, updated by a move and the change of the gradient along it. It chooses
    directions, but proves nothing."""

    earlier: "Factor | BFGS"
    move: Vector
    change: Vector

    def solve(self, gradient: Vector) -> Vector:
        curvature = self.move @ self.change
        share = self.move @ gradient / curvature
        step = self.earlier.solve(gradient - share * self.change)
        return step + (share - self.change @ step / curvature) * self.move

    step = solve


class Model:
    """An iterate, with its curvature and Newton's step.

    Attributes:
        point: has `x`, `value` and `gradient`.
        curvature: the Hessian there, or a stand-in for it. It has `solve`.
        newton_step: the move to the model's minimum. It keeps Nx = v.
        decrement: lambda^2 = g' inv(H) g, which is twice the decrease that the model promises.
        exact: whether the curvature is the Hessian at this point, over all rows.
        factor: the Hessian underneath the curvature, which was summed at the point `source`.
        sampled: whether that has only some of the rows, or only float32's digits.
        inflation: no row's weight in it exceeds its f'' at the source by more than this factor.

    Example:
        >>> class FullNewton(solvers.methods.IterativeMethod):
        ...     def step(self, problem, model, state):
        ...         return Model.at(problem, model.point.x + model.newton_step), state
        >>> minimize(A, b, LpL2(p=3), method=FullNewton()).status
        'optimal'
    """

    def __init__(self, problem: Prepared, point: Point, earlier: "Model | None" = None) -> None:
        """With the Hessian that came with the point, or else by a BFGS update of an `earlier`."""
        self.point, self._solves = point, problem.solves
        self.source: Point = earlier.source if earlier else point
        self.factor: Factor = earlier.factor if earlier else problem.system.hessian(point)
        self.curvature: Factor | BFGS = earlier.curvature if earlier else self.factor
        sampling = self.source.sampling
        assert sampling is not None
        self.sampled = sampling.partial or bool(sampling.units.size)
        self.inflation, self.exact = 1 / sampling.floor, not (earlier or self.sampled)
        self._constraints = problem.constraints
        self._gradient = self.along_constraints(point.gradient)
        if earlier:
            move = point.x - earlier.point.x
            change = self.along_constraints(point.gradient - earlier.point.gradient)
            if move @ change > 0:  # unless rounding has left the pair without curvature
                self.curvature = BFGS(earlier.curvature, move, change)

    @staticmethod
    def at(problem: Prepared, x: Vector) -> "Model | None":
        """The exact model at x, moved onto the constraints. None if h overflows there."""
        point = problem.evaluate(problem.space.project(x))
        return Model(problem, point) if point.finite else None

    def along_constraints(self, gradient: Vector) -> Vector:
        """Iterates leave ker N by rounding, which the part that N holds back would magnify."""
        return self._constraints.reduced(gradient) if self._constraints else gradient

    @lazy
    def newton_step(self) -> Vector:
        step = -self.curvature.step(self._gradient)
        self._solves[self.factor.purpose] += 1
        return step

    @lazy
    def decrement(self) -> float:
        """Where steps are costly it is a guess, so that the last iterate needs none."""
        guess = self.factor.guess(self._gradient)
        return -float(self._gradient.dot(self.newton_step)) if guess is None else guess

    @property
    def best_provable_gap(self) -> float:
        """No proof from this curvature can show less."""
        return self.inflation * self.decrement / 2

    def regularized_step(self, problem: Prepared, amount: float) -> Vector:
        """Newton's step with `amount` times A'A added to the Hessian. It is one linear solve."""
        problem.solves["regularized"] += 1
        gram = self.factor.gram + amount * problem.unweighted_factor.gram
        return -problem.system.factorize(gram).solve(self._gradient)
