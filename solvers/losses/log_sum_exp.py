"""The paper's softmax regression: a smooth maximum of the residuals."""

import math
from typing import Any

import numpy as np

from solvers.common import Vector, number
from solvers.compiled.callback import formula
from solvers.compiled.elementary import exp
from solvers.compiled.jit import In, Out
from solvers.losses.compiled import CompiledLoss
from solvers.losses.joint import JointLoss

_NEGLIGIBLE = -500.0  # an exponent below which a row is skipped, and makes no subnormal numbers
_COLDEST = 1e-150  # C's square must be finite


class LogSumExp(JointLoss):
    """temperature * log sum_i w_i e^(t_i / temperature), with C = 2 / temperature.

    It lies within temperature * log n of the largest residual, and it never overflows.

    Args:
        temperature: a positive number, in the units of the residuals.
        two_sided: whether to add the terms of -t, which gives a smooth minimax fit. One side alone
            has no minimum if some x lowers every residual, as an intercept does.

    Example:
        >>> smooth = minimize(A, b, LogSumExp(1e-6, two_sided=True))
        >>> 0 < smooth.objective - linf_regression(A, b).objective < 1e-6 * np.log(400)
        np.True_
    """

    def __init__(self, temperature: float = 1.0, two_sided: bool = False) -> None:
        self.temperature, self.two_sided = temperature, two_sided

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "temperature":
            if (value := number(name, value)) < _COLDEST:
                raise ValueError(f"temperature is too small for float64; got {value!r}")
            # Rounding an exponent, which is at most that size, is like moving t.
            vars(self).update(
                C=2 / value, cancellation_scale=-2 * _NEGLIGIBLE / self.rounding * value
            )
        if name == "two_sided":
            vars(self)["coercive"] = value = bool(value)
        super().__setattr__(name, value)

    def _softmax(self, t: Vector) -> tuple[float, Vector, Vector]:
        """F, and the difference and the sum of each row's two shares."""
        t = np.asarray(t, float)
        top = float(np.max(np.abs(t) if self.two_sided else t))
        terms, signed, _ = Shifted(self, top).evaluate(t)
        return (
            top + self.temperature * math.log(total := terms.sum()),
            signed / total,
            terms / total,
        )

    def value(self, t: Vector) -> Any:
        return self._softmax(t)[0]

    def gradient(self, t: Vector) -> Vector:
        return self._softmax(t)[1]

    def hessian_product(self, t: Vector, u: Vector) -> Vector:
        _, signed, shares = self._softmax(t)
        return (shares * u - signed * (signed @ u)) / self.temperature

    def least_value(self, weight_sum: float) -> float:
        return self.temperature * math.log(2 * weight_sum) if self.two_sided else -math.inf

    def level_set(
        self, level: float, weight_sum: float, least_weight: float
    ) -> tuple[float, float]:
        largest = level - self.temperature * math.log(least_weight)
        return math.inf, math.sqrt(weight_sum) * largest if self.two_sided else math.inf

    def escape_direction(self) -> float:
        return 0.0 if self.two_sided else -1.0

    def cvx_unit(self, largest_residual: float) -> float:
        return largest_residual

    def cvx_objective(self, A: Any, y: Any, t: Vector, weight: Vector, unit: float) -> Any:
        import cvxpy as cp

        exponents = (A / self.temperature) @ y + t / self.temperature
        sides = [exponents, -exponents] if self.two_sided else [exponents]
        return self.temperature * cp.log_sum_exp(cp.hstack([e + np.log(weight) for e in sides]))

    def __repr__(self) -> str:
        return f"LogSumExp(temperature={self.temperature:g}, two_sided={self.two_sided})"


@formula
def _shifted(constants: In, data: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    rate, top, two_sided = constants[0], constants[1], constants[2]
    for i in range(t.size):
        above, below = rate * (t[i] - top), rate * (-t[i] - top)
        rising, falling = exp(max(above, _NEGLIGIBLE)), exp(max(below, _NEGLIGIBLE))
        up = 0.0 if above < _NEGLIGIBLE else rising
        down = falling if two_sided and below >= _NEGLIGIBLE else 0.0
        f[i], f1[i], f2[i] = up + down, up - down, up + down


class Shifted(CompiledLoss):
    """The terms under the logarithm, relative to the `top` residual's. Their derivatives lack the
    factors 1 / temperature."""

    formula = _shifted

    def __init__(self, loss: LogSumExp, top: float) -> None:
        self.constants = np.array([1 / loss.temperature, top, loss.two_sided])

    def escape_direction(self) -> float:
        return 0.0 if self.constants[2] else -1.0
