"""The negative log-likelihood of a log-linear model of amounts that may be zero."""

import numbers
from typing import Any

import numpy as np

from solvers.common import Vector
from solvers.compiled.callback import formula
from solvers.compiled.elementary import exp
from solvers.compiled.jit import In, Out
from solvers.losses.compiled import CompiledLoss, data_alias, required_data


@formula
def _tweedie(constants: In, y: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    rise, fall = constants[0], constants[1]
    over_rise, over_fall = 1.0 / rise, 1.0 / fall
    for i in range(t.size):
        up, falling = exp(rise * t[i]), exp(-fall * t[i])
        down = y[i] * falling if y[i] else 0.0
        f[i] = up * over_rise + down * over_fall
        f1[i] = up - down
        f2[i] = rise * up + fall * down


class Tweedie(CompiledLoss):
    """e^((2 - k) t) / (2 - k) + y e^((1 - k) t) / (k - 1), with C = max(2 - k, k - 1).

    The mean is e^t, so an exposure E enters as b = -log E.

    Args:
        y: a non-negative amount for each row.
        power: k, between 1 and 2. The variance is the mean to this power.

    Example:
        >>> np.exp(minimize([[1.0], [1.0]], None, Tweedie([0.0, 6.0], power=1.5)).x).round(4)
        array([3.])
    """

    formula = _tweedie
    parameters = ("power",)
    coercive = False
    y = data_alias("The amount of each row.")
    power: float

    def __init__(self, y: Any, power: float = 1.5) -> None:
        self.data = required_data("y", y)
        self.configure(power)

    def derived(self, *values: Any) -> dict[str, Any]:
        if not (isinstance(values[0], numbers.Real) and 1 < (power := float(values[0])) < 2):
            raise ValueError(
                f"power must be above 1 and below 2, which are Poisson and Gamma; got {values[0]!r}"
            )
        rates = [2 - power, power - 1]
        return {"power": power, "C": max(rates), "constants": np.array(rates)}

    @property
    def cancellation_scale(self) -> float:
        return 1 / self.constants.min()

    def check_data(self) -> None:
        if np.any(self.data < 0):
            raise ValueError("y must not be negative for Tweedie")

    def lower_bound(self) -> Vector:
        rise, fall = self.constants
        bounds, positive = np.zeros(np.shape(self.data)), np.asarray(self.data) > 0
        bounds[positive] = np.asarray(self.data)[positive] ** rise / (rise * fall)
        return bounds

    def escape_direction(self) -> Vector:
        return np.where(np.asarray(self.data) > 0, 0.0, -1.0)

    def start_target(self) -> Vector:
        return np.log(self.data + 0.5)

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        rise, fall = self.constants
        # Without the mask, each zero would leave a cone whose variable nothing bounds.
        positive = self.data > 0
        falling = cp.exp(
            cp.multiply(-fall * positive, t) + np.log(np.where(positive, self.data, 1))
        )
        return cp.exp(rise * t) / rise + (falling - ~positive) / fall

    def __repr__(self) -> str:
        return f"Tweedie(y, power={self.power:g})"
