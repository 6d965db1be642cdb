"""The negative log-likelihood of logistic regression."""

from typing import Any

import numpy as np

from solvers.common import Vector
from solvers.compiled.callback import formula
from solvers.compiled.elementary import exp, log1p
from solvers.compiled.jit import In, Out
from solvers.losses.compiled import CompiledLoss, data_alias


@formula
def _logistic(constants: In, labels: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    y = f1
    for i in range(t.size):
        y[i] = 0.0
    for i in range(labels.size):
        y[i] = labels[i]
    for i in range(t.size):
        small = exp(-abs(t[i]))
        share = 1.0 / (1.0 + small)
        far_slope = 1.0 - y[i] if t[i] > 0 else -y[i]  # what f' tends to on this side
        f[i] = (far_slope * t[i] if far_slope else 0.0) + log1p(small)
        f1[i] = far_slope + (-small if t[i] > 0 else small) * share
        f2[i] = small * share * share


class Logistic(CompiledLoss):
    """log(1 + e^t) - y t, with C = 1.

    Args:
        labels: y for each row: 0 or 1, or a proportion of successes, with the number of trials
            as its sample weight. None stands for zeros.

    Example:
        >>> Logistic([0, 1]).derivative([0.0, 0.0])
        array([ 0.5, -0.5])
    """

    formula = _logistic
    C = 1.0
    coercive = False
    labels = data_alias("The y of each row.")

    def __init__(self, labels: Any = None) -> None:
        self.data = labels

    def check_data(self) -> None:
        if self.data is not None and not 0 <= np.min(self.data) <= np.max(self.data) <= 1:
            raise ValueError("labels must be 0 or 1, or proportions between them")

    def _has_proportions(self) -> bool:
        if self.data is None:
            return False
        y = np.asarray(self.data)
        return bool(np.any((y > 0) & (y < 1)))

    def lower_bound(self) -> float | Vector:
        if not self._has_proportions():
            return 0.0
        import scipy.special

        y = np.asarray(self.data, dtype=float)
        return scipy.special.entr(y) - scipy.special.xlog1py(1 - y, -y)

    def escape_direction(self) -> float | Vector:
        y = np.asarray(0 if self.data is None else self.data)
        return 1.0 * (y == 1) - (y == 0)

    def start_target(self) -> float | Vector:
        return -2.0 if self.data is None else 4.0 * self.data - 2.0  # the Newton step from t = 0

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        if self._has_proportions():
            return cp.logistic(t) - cp.multiply(self.data, t)
        return cp.logistic(cp.multiply(-self.escape_direction(), t))

    def __repr__(self) -> str:
        return "Logistic()" if self.data is None else "Logistic(labels)"
