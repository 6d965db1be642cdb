"""What the solver needs to know of a loss."""

import copy
import inspect
import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple, Self

from solvers.common import Vector


class LinearTails(NamedTuple):
    """f lies between max(low t, high t) and that less `drop`, and is linear beyond the `knee`."""

    low: float
    high: float
    knee: float = 0.0
    drop: float = 0.0

    @property
    def gentlest(self) -> float:
        return min(-self.low, self.high)

    @property
    def steepest(self) -> float:
        return max(-self.low, self.high)


class Loss(ABC):
    """A convex f with |f'''| <= C f'', applied to each residual t = Ax - b.

    Subclass it in plain NumPy: set `C`, and write `value`, `derivative` and `second_derivative`.
    The other members have defaults that suit a non-negative loss which grows in both directions.

    Example:
        >>> class Cosh(Loss):
        ...     C = 1.0
        ...     def value(self, t): return np.cosh(t)
        ...     def derivative(self, t): return np.sinh(t)
        ...     def second_derivative(self, t): return np.cosh(t)
        >>> minimize([[1.0], [1.0]], [1.0, 3.0], Cosh()).x
        array([2.])
    """

    C: float

    qsc: ClassVar[bool] = True
    """False for a loss that has no C. Its gap is proved from its conjugate instead."""

    smooth: bool = True
    """Whether f' is continuous. If it is not, f is linear on each side of zero."""

    data: Any = None
    """A number for each row, if f differs by row. The methods see the part that matches t."""

    strong_convexity: float = 0.0
    """A lower bound on f''. If positive, it gives a finite gap bound at any point."""

    coercive: bool = True
    """False if some row's f may keep decreasing in one direction; see `escape_direction`."""

    rounding: float = 16.0
    """The relative error of the computed derivatives, in units of roundoff."""

    @abstractmethod
    def value(self, t: Vector) -> Vector: ...

    @abstractmethod
    def derivative(self, t: Vector) -> Vector: ...

    @abstractmethod
    def second_derivative(self, t: Vector) -> Vector: ...

    def evaluate(self, t: Vector) -> tuple[Vector, Vector, Vector]:
        """All three at once. Override it to share work between them."""
        return self.value(t), self.derivative(t), self.second_derivative(t)

    def lower_bound(self) -> float | Vector:
        """A number that f never goes below, for all rows or for each."""
        return 0.0

    def level_set(
        self, level: float, weight_sum: float, least_weight: float
    ) -> tuple[float, float]:
        """Bounds on the weighted 1-norm and 2-norm of t wherever the whole loss is at most `level`.
        If one is finite, a gap can be proved where f'' has died out."""
        return math.inf, math.inf

    def linear_tails(self) -> LinearTails | None:
        """If f has them, a far target is moved in, so that its size does not swamp the fit."""
        return None

    def escape_direction(self) -> float | Vector:
        """-1 where f keeps decreasing as t decreases, +1 as t increases, and 0 if neither."""
        return 0.0

    def start_target(self) -> float | Vector:
        """The residuals that the least-squares start aims at."""
        return 0.0

    @property
    def cancellation_scale(self) -> float:
        """Cancellation inside f' may move t by this much times `rounding` units of roundoff."""
        return 1 / self.C if self.C else 1.0

    def cvx_terms(self, t: Any) -> Any:
        """f as a CVXPY expression of the vector t. Only `method="cvx"` needs it."""
        raise ValueError(f"loss: {type(self).__name__} needs cvx_terms for method='cvx'")

    def cvx_unit(self, largest_residual: float) -> float:
        """The size of a residual that CVXPY's variables should be scaled to."""
        return 1.0

    def cvx_objective(self, A: Any, y: Any, t: Vector, weight: Vector, unit: float) -> Any:
        """sum_i weight_i f((A y + t)_i) for a CVXPY variable y, up to a constant."""
        return weight @ self.cvx_terms(A @ y + t)

    def check_data(self) -> None:
        """Raise ValueError if `data` is outside the loss's domain."""
        return

    def fused(self) -> tuple[int, Vector, Vector] | None:
        """The formula's address, its constants and the data, if a kernel can evaluate the loss."""
        return None

    def with_data(self, data: Any) -> Self:
        """The same loss on other rows."""
        if data is self.data:
            return self
        other = copy.copy(self)
        other.data = data
        return other

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The constructor's arguments that are kept under their own names, for scikit-learn."""
        names = inspect.signature(type(self)).parameters
        return {name: getattr(self, name) for name in names if hasattr(self, name)}

    def set_params(self, **params: Any) -> Self:
        """Construct the loss again with other arguments, so that C follows them."""
        known, name = self.get_params(), type(self).__name__
        if lost := inspect.signature(type(self)).parameters.keys() - known.keys():
            raise ValueError(
                f"{name} must keep its argument {min(lost)} as an attribute of that name"
            )
        if unknown := params.keys() - known.keys():
            raise ValueError(f"{name} has no parameter {min(unknown)}; it has {', '.join(known)}")
        vars(self).update(vars(type(self)(**known | params)))
        return self

    def __sklearn_clone__(self) -> Self:
        return copy.deepcopy(self)
