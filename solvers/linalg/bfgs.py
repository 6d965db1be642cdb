"""An earlier Hessian, corrected for the steps taken since. It steers, but proves nothing."""

from dataclasses import dataclass

from solvers.common.arrays import Vector
from solvers.linalg.base import Curvature
from solvers.linalg.cholesky import Cholesky


@dataclass(frozen=True)
class BFGS(Curvature):
    """One update of `earlier`, by a move and the change of the gradient along it."""

    earlier: Curvature
    move: Vector
    change: Vector

    @staticmethod
    def update(earlier: Curvature, move: Vector, change: Vector) -> Curvature:
        """A pair that rounding has left without positive curvature is skipped."""
        return BFGS(earlier, move, change) if move @ change > 0 else earlier

    def solve(self, gradient: Vector) -> Vector:
        curvature = self.move @ self.change
        share = self.move @ gradient / curvature
        step = self.earlier.solve(gradient - share * self.change)
        return step + (share - self.change @ step / curvature) * self.move

    @property
    def factorized(self) -> Cholesky | None:
        return self.earlier.factorized
