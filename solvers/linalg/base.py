"""What methods and proofs need of a Hessian."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

from solvers.common.arrays import Vector

if TYPE_CHECKING:
    from solvers.linalg.cholesky import Cholesky
    from solvers.linalg.factor import Factor


class Curvature(ABC):
    """A positive definite stand-in for the Hessian of h."""

    @abstractmethod
    def solve(self, gradient: Vector) -> Vector:
        """Its inverse times a gradient, as a move within the space."""

    @property
    def factorized(self) -> "Cholesky | None":
        """The factorised Hessian underneath, if there is one."""
        return None

    @property
    def factor_if_any(self) -> "Factor | None":
        return None if self.factorized is None else self.factorized.factor

    @property
    def cholesky(self) -> "Cholesky":
        """The same, for a method that cannot do without it."""
        assert self.factorized is not None
        return self.factorized
