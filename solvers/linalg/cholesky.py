"""A Hessian that one pass has summed, over all rows or a sample, and that is then factorised."""

from solvers.common.arrays import Vector
from solvers.linalg.base import Curvature
from solvers.linalg.problem import Problem
from solvers.problem.point import Point


class Cholesky(Curvature):
    def __init__(self, problem: Problem, source: Point) -> None:
        assert source.sampling is not None
        self.source, self.factor = source, problem.factorize(source)
        self.sampled = source.sampling.partial or bool(source.sampling.units.size)
        """Whether it has only some of the rows, or only float32's digits."""
        self.inflation = 1 / source.sampling.floor
        """No row's weight exceeds its f'' at the source by more than this factor."""

    def solve(self, gradient: Vector) -> Vector:
        return self.factor.solve(gradient)

    @property
    def factorized(self) -> "Cholesky":
        return self

    cholesky = factorized

    def is_exact_at(self, point: Point) -> bool:
        return self.source.x is point.x and not self.sampled
