"""The check loss of quantile regression."""

import math
import numbers
from typing import Any

import numpy as np

from solvers.common import Table, Vector
from solvers.compiled.callback import formula
from solvers.compiled.jit import In, Out
from solvers.losses.base import LinearTails
from solvers.losses.conjugate import ConjugateLoss, kinked_worst_case


@formula
def _quantile(constants: In, data: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    tau = constants[0]
    for i in range(t.size):
        slope = 1.0 - tau if t[i] > 0 else -tau if t[i] < 0 else 0.0
        f[i], f1[i], f2[i] = slope * t[i], slope, 0.0


class Quantile(ConjugateLoss):
    """max((1 - tau) t, -tau t), which leaves about the share tau of b below the fit.

    Args:
        tau: strictly between 0 and 1. One half gives the median.

    Example:
        >>> from solvers.losses import Quantile
        >>> minimize(np.ones((5, 1)), [1, 2, 3, 4, 50], Quantile(tau=0.7)).x.round(6)
        array([4.])
    """

    formula = _quantile
    parameters = ("tau",)
    smooth = False
    tau: float

    def __init__(self, tau: float = 0.5) -> None:
        self.configure(tau)

    def derived(self, *values: Any) -> dict[str, Any]:
        if not (isinstance(values[0], numbers.Real) and 0 < (tau := float(values[0])) < 1):
            raise ValueError(f"tau must be one number strictly between 0 and 1; got {values[0]!r}")
        high = 1 - tau
        if 1 - high < tau:  # this difference is exact
            high = math.nextafter(high, 0)
        return {"tau": tau, "constants": np.array([tau]), "slopes": (-tau, high)}

    def worst_case(self, t: Vector, error: Vector, y: Vector, dy: Vector | float) -> Table:
        low, high = self.slopes
        return kinked_worst_case(t, error, y, dy, (low, high, (1 - high) - self.tau))

    def linear_tails(self) -> LinearTails:
        return LinearTails(*self.slopes)

    def radius(self, level: float) -> float:
        return level / min(self.tau, self.slopes[1])

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        return cp.pos(t) - self.tau * t  # A enters one inequality for each row, and not two

    def cvx_objective(self, A: Any, y: Any, t: Vector, weight: Vector, unit: float) -> Any:
        return unit * (weight @ self.cvx_terms((A / unit) @ y + t / unit))
