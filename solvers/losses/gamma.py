"""The negative log-likelihood of a log-linear model of positive amounts."""

from typing import Any

import numpy as np

from solvers.common import Vector
from solvers.compiled.callback import formula
from solvers.compiled.elementary import exp
from solvers.compiled.jit import In, Out
from solvers.losses.compiled import CompiledLoss, data_alias, required_data


@formula
def _gamma(constants: In, y: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    for i in range(t.size):
        ratio = y[i] * exp(-t[i])
        f[i], f1[i], f2[i] = ratio + t[i], 1.0 - ratio, ratio


class Gamma(CompiledLoss):
    """y e^-t + t, with C = 1. The mean is e^t, so an exposure E enters as b = -log E.

    Args:
        y: a positive amount for each row.

    Example:
        >>> np.exp(minimize([[1.0], [1.0]], None, Gamma([1.0, 3.0])).x).round(4)
        array([2.])
    """

    formula = _gamma
    C = 1.0
    y = data_alias("The amount of each row.")

    def __init__(self, y: Any) -> None:
        self.data = required_data("y", y)

    def check_data(self) -> None:
        if (least := np.min(self.data, initial=1.0)) <= 0:
            raise ValueError(
                f"y must be positive for Gamma; got {least:g}. Tweedie takes zeros too"
            )

    def lower_bound(self) -> Vector:
        return 1 + np.log(self.data)

    def start_target(self) -> Vector:
        return np.log(self.data)

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        return cp.exp(np.log(self.data) - t) + t

    def __repr__(self) -> str:
        return "Gamma(y)"
