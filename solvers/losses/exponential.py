"""The sum of exponentials behind softmax regression."""

import math
from typing import Any

import numpy as np

from solvers.common import number
from solvers.compiled.callback import formula
from solvers.compiled.elementary import exp
from solvers.compiled.jit import In, Out
from solvers.losses.compiled import CompiledLoss


@formula
def _exponential(constants: In, data: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    rate, two_sided = constants[0], constants[1]
    for i in range(t.size):
        up = exp(rate * t[i])
        down = 1.0 / up if two_sided else 0.0
        f[i] = up + down
        f1[i] = rate * (up - down)
        f2[i] = rate * rate * (up + down)


class Exponential(CompiledLoss):
    """e^(t / temperature), with C = 1 / temperature.

    Args:
        temperature: a positive number. The smaller it is, the more the largest residual counts.
        two_sided: whether to add e^(-t / temperature).

    Example:
        >>> float(Exponential(temperature=0.1, two_sided=True).value(0.0))
        2.0
    """

    formula = _exponential
    parameters = ("temperature", "two_sided")
    temperature: float
    two_sided: bool

    def __init__(self, temperature: float = 1.0, two_sided: bool = False) -> None:
        self.configure(temperature, two_sided)

    def derived(self, *values: Any) -> dict[str, Any]:
        temperature, two_sided = number("temperature", values[0]), bool(values[1])
        C = 1 / temperature
        return {
            "temperature": temperature,
            "two_sided": two_sided,
            "coercive": two_sided,
            "C": C,
            "constants": np.array([C, two_sided]),
            "strong_convexity": 2 * C**2 * two_sided,
        }

    def log_sum_exp(self, objective: float) -> float:
        """The smooth maximum of t (of |t| if two-sided) at a point with this objective."""
        return self.temperature * math.log(objective) if objective else -math.inf

    def lower_bound(self) -> float:
        return 2.0 * self.two_sided

    def escape_direction(self) -> float:
        return 0.0 if self.two_sided else -1.0

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        return cp.exp(self.C * t) + cp.exp(-self.C * t) if self.two_sided else cp.exp(self.C * t)
