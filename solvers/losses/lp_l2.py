"""The loss of the paper's experiments."""

import math
from typing import Any

import numpy as np

from solvers.common import Vector, number
from solvers.compiled.callback import formula
from solvers.compiled.elementary import exp, log
from solvers.compiled.jit import In, Out
from solvers.losses.compiled import CompiledLoss

_LARGEST_C = 1e150  # its square must be finite
_EXP_LOG_ROUNDINGS = 256  # exp(a log t) magnifies the error of log t by up to |a log t|


@formula
def _lp_l2(constants: In, data: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    p, mu = constants[0], constants[1]
    power = f2  # |t|^(p - 2), by binary powering from the leading bit
    whole = int(p - 2)
    bit = 1
    while 2 * bit <= whole:
        bit *= 2
    for i in range(t.size):
        power[i] = abs(t[i]) if whole else 1.0
    while bit > 1:
        bit //= 2
        odd = whole & bit != 0
        for i in range(t.size):
            power[i] *= power[i] * (abs(t[i]) if odd else 1.0)
    fraction = p - 2 - whole
    if fraction == 0.5:
        for i in range(t.size):
            power[i] *= abs(t[i]) ** 0.5
    elif fraction:
        for i in range(t.size):
            power[i] *= exp(fraction * log(abs(t[i])))
    for i in range(t.size):
        residual, weight = t[i], power[i]
        f[i] = (weight + mu) * residual * residual
        f1[i] = (p * weight + 2 * mu) * residual
        f2[i] = p * (p - 1) * weight + 2 * mu


class LpL2(CompiledLoss):
    """|t|^p + mu t^2, which is quasi-self-concordant with C = p / mu^(1 / (p - 2)).

    Args:
        p: 2, or any real number from 3.
        mu: the positive weight of the square.

    Example:
        >>> float(LpL2(p=4, mu=0.5).value(2.0))
        18.0
    """

    formula = _lp_l2
    parameters = ("p", "mu")
    cancellation_scale = 0.0
    p: float
    mu: float

    def __init__(self, p: float = 8, mu: float = 1.0) -> None:
        self.configure(p, mu)

    def derived(self, *values: Any) -> dict[str, Any]:
        p, mu = number("p", values[0]), number("mu", values[1], zero=True)
        if not mu:
            raise ValueError(
                "mu must be a positive, finite number; got 0. Lp is the loss without it"
            )
        if p != 2 and p < 3:
            raise ValueError(
                f"p must be 2 or at least 3 for a quasi-self-concordant loss; got {p:g}. "
                "Lp takes any p from 1"
            )
        C = 0.0 if p == 2 else p / mu ** (1 / (p - 2))
        if C > _LARGEST_C:
            raise ValueError(f"mu is too small for float64; got {mu!r}. Lp is the loss without it")
        return {
            "p": p,
            "mu": mu,
            "C": C,
            "constants": np.array([p, mu]),
            "strong_convexity": 2 * mu + (2 if p == 2 else 0),
            "rounding": CompiledLoss.rounding + p + (_EXP_LOG_ROUNDINGS if 2 * p % 1 else 0),
        }

    def level_set(
        self, level: float, weight_sum: float, least_weight: float
    ) -> tuple[float, float]:
        if self.fused() is None:  # a subclass with formulas of its own
            return super().level_set(level, weight_sum, least_weight)
        return math.inf, math.sqrt(weight_sum) * (level / weight_sum) ** (1 / self.p)

    def cvx_unit(self, largest_residual: float) -> float:
        return largest_residual

    def cvx_objective(self, A: Any, y: Any, t: Vector, weight: Vector, unit: float) -> Any:
        if self.fused() is None:  # a subclass with formulas of its own
            return super().cvx_objective(A, y, t, weight, unit)
        import cvxpy as cp
        import scipy.sparse

        # The quadratic part needs no row of its own: it is a d x d form.
        mu, weighted = self.mu + (self.p == 2), scipy.sparse.diags_array(weight) @ A
        quadratic = mu * (cp.quad_form(y, cp.psd_wrap(A.T @ weighted)) + 2 * (t @ weighted) @ y)
        if self.p == 2:
            return quadratic
        # Without abs, cp.power makes its argument non-negative unless p is a power of two.
        scaled = (A / unit) @ y + t / unit
        powers = cp.power(scaled if math.log2(self.p).is_integer() else cp.abs(scaled), self.p)
        return quadratic + np.power(unit, self.p) * (weight @ powers)
