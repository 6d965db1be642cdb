"""Functions of all the residuals at once, which are not sums over the rows."""

import math
from abc import abstractmethod
from typing import Any

from solvers.common import Vector
from solvers.losses.base import Loss


class JointLoss(Loss):
    """A convex F(t) whose Hessian is stable in a box, as in section 1.1 of the paper.

    Subclass it in plain NumPy: write `value`, `gradient`, and `hessian_product` or `whole_hessian`
    or both. Set `C` so that a move s of t changes the Hessian by at most the factor e^(C max |s|).
    The proof trusts that, and that the results are accurate to `rounding` units of roundoff in the
    2-norm.

    Example:
        >>> class Smooth(JointLoss):  # the residuals, and the differences of neighbours
        ...     C = 0.0
        ...     def value(self, t): return t @ self.gradient(t) / 2
        ...     def gradient(self, t): return t - np.diff(t, 2, prepend=t[0], append=t[-1])
        ...     def hessian_product(self, t, u): return self.gradient(u)
        >>> minimize(A, b, Smooth()).status
        'optimal'
    """

    rounding = 256.0
    cancellation_scale = 0.0

    @abstractmethod
    def value(self, t: Vector) -> Any:
        """F(t), a single number."""

    @abstractmethod
    def gradient(self, t: Vector) -> Vector: ...

    def hessian_product(self, t: Vector, u: Vector) -> Vector:
        """The Hessian of F at t, times u."""
        if (whole := self.whole_hessian(t)) is None:
            name = type(self).__name__
            raise TypeError(f"{name} needs hessian_product or whole_hessian, which gave None")
        return whole @ u

    def whole_hessian(self, t: Vector) -> Any:
        """The n x n Hessian of F at t, as an array or a SciPy matrix. It is optional, and saves a
        product for each column of A. A sparse one also allows sparse factors."""
        return None

    def least_value(self, weight_sum: float) -> float:
        """A number that F never goes below, given the sum of the sample weights, or n."""
        return -math.inf

    def cvx_terms(self, t: Any) -> Any:
        """F as a CVXPY expression of the vector t. Only `method="cvx"` needs it."""
        return super().cvx_terms(t)

    def cvx_objective(self, A: Any, y: Any, t: Vector, weight: Vector, unit: float) -> Any:
        return self.cvx_terms(A @ y + t)

    def derivative(self, t: Vector) -> Vector:
        return self.gradient(t)

    def second_derivative(self, t: Vector) -> Vector:
        raise TypeError(f"{type(self).__name__} is not a sum over the rows; use hessian_product")
