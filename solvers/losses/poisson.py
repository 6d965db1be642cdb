"""The negative log-likelihood of a log-linear model of counts."""

from typing import Any

import numpy as np

from solvers.common import Vector
from solvers.compiled.callback import formula
from solvers.compiled.elementary import exp
from solvers.compiled.jit import In, Out
from solvers.losses.compiled import CompiledLoss, data_alias, required_data


@formula
def _poisson(constants: In, counts: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    for i in range(t.size):
        mean = exp(t[i])
        f[i] = mean - counts[i] * t[i]
        f1[i] = mean - counts[i]
        f2[i] = mean


class Poisson(CompiledLoss):
    """e^t - y t, with C = 1. An exposure E enters as b = -log E.

    Args:
        counts: a non-negative y for each row.

    Example:
        >>> Poisson([0, 3]).derivative([0.0, 0.0])
        array([ 1., -2.])
    """

    formula = _poisson
    C = 1.0
    coercive = False
    counts = data_alias("The y of each row.")

    def __init__(self, counts: Any) -> None:
        self.data = required_data("counts", counts)

    def check_data(self) -> None:
        if np.any(self.data < 0):
            raise ValueError("counts must not be negative")

    def lower_bound(self) -> Vector:
        counts = np.asarray(self.data, dtype=float)
        return counts * (1 - np.log(np.where(counts > 0, counts, 1.0)))

    def escape_direction(self) -> Vector:
        return np.where(np.asarray(self.data) > 0, 0.0, -1.0)

    def start_target(self) -> Vector:
        return np.log(self.data + 0.5)

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        return cp.exp(t) - cp.multiply(self.data, t)

    def __repr__(self) -> str:
        return "Poisson(counts)"
