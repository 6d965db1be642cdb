"""A smooth loss for robust regression."""

import math
from typing import Any

import numpy as np

from solvers.common import number
from solvers.compiled.callback import formula
from solvers.compiled.elementary import LOG_TWO, exp, expm1, twice_atanh
from solvers.compiled.jit import In, Out
from solvers.losses.base import LinearTails
from solvers.losses.compiled import CompiledLoss

_LINEAR = 400  # from here, the loss is within e^-800 of its asymptote
_NEAR_ZERO = 1.25  # up to here, tanh(t / 2)^2 is within the range of `twice_atanh`


@formula
def _log_cosh(constants: In, data: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    rate = constants[0]
    for i in range(t.size):
        size = abs(rate * t[i])
        small, drop = exp(-2.0 * size), expm1(-size)
        share = 1.0 / (1.0 + small)
        half_tanh = drop / (2.0 + drop)
        # The usual |t| + log1p(small) - log 2 cancels near zero.
        near = size < _NEAR_ZERO
        series = twice_atanh(half_tanh * half_tanh if near else small / (2.0 + small))
        f[i] = series if near else size - LOG_TWO + series
        f1[i] = (rate if t[i] < 0 else -rate) * drop * (2.0 + drop) * share
        f2[i] = 4.0 * rate * rate * small * share * share


class LogCosh(CompiledLoss):
    """log cosh(t / scale), with C = 2 / scale.

    Args:
        scale: the loss is quadratic within about this distance of zero, and linear beyond.

    Example:
        >>> float(LogCosh(scale=2.0).derivative(1e3))
        0.5
    """

    formula = _log_cosh
    parameters = ("scale",)
    cancellation_scale = 0.0
    scale: float

    def __init__(self, scale: float = 1.0) -> None:
        self.configure(scale)

    def derived(self, *values: Any) -> dict[str, Any]:
        scale = number("scale", values[0])
        return {"scale": scale, "C": 2 / scale, "constants": np.array([1 / scale])}

    def level_set(
        self, level: float, weight_sum: float, least_weight: float
    ) -> tuple[float, float]:
        return self.scale * (level + weight_sum * LOG_TWO), math.inf

    def linear_tails(self) -> LinearTails | None:
        if self.fused() is None:  # a subclass with formulas of its own
            return None
        return LinearTails(-1 / self.scale, 1 / self.scale, _LINEAR * self.scale, LOG_TWO)

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        return cp.logistic(self.C * t) - t / self.scale - math.log(2)
