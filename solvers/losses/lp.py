"""The p-th power of the residual."""

import inspect
import math
from typing import Any

import numpy as np

from solvers.common import ROUNDING, Table, Vector, number
from solvers.compiled.callback import formula
from solvers.compiled.elementary import exp, log
from solvers.compiled.jit import In, Out
from solvers.losses.base import LinearTails
from solvers.losses.conjugate import ConjugateLoss, kinked_worst_case

_MOST_PRODUCTS = 64  # a higher whole power is quicker as exp(a log t)
_LEAST_SIZE = 1e-150  # f'' is unbounded at zero if p < 2, and sums of it must stay finite
_LARGEST_LOG = 745  # of a float64. A power magnifies its exponent's rounding by its own log
_LEAST_NOISE = 1e-150  # keeps the curvature finite at an exact fit
_RELEASE = 1e-3  # of the mean |t|: how far a row is let go when its y says to leave the kink
_TALL_TOWER = 8  # a whole or half power below this takes only a few second-order cones
_POWER_ROUNDINGS = 8  # in NumPy's power, and the products around it


@formula
def _lp(constants: In, data: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    p = constants[0]
    whole = int(p - 1) if p <= _MOST_PRODUCTS else 0
    rest = p - 1 - whole
    power = f1  # |t|^(p - 1)
    if rest == 0.0 or rest == 0.5:
        for i in range(t.size):
            power[i] = math.sqrt(abs(t[i])) if rest else 1.0
    else:
        for i in range(t.size):
            power[i] = exp(rest * log(abs(t[i])))
    for _ in range(whole):
        for i in range(t.size):
            power[i] *= abs(t[i])
    for i in range(t.size):
        size, steepness = abs(t[i]), power[i] if t[i] else 0.0
        f[i], f1[i] = steepness * size, math.copysign(p * steepness, t[i])
        f2[i] = 2.0 if p == 2.0 else p * (p - 1) * steepness / max(size, _LEAST_SIZE)


class Lp(ConjugateLoss):
    """|t|^p.

    Args:
        p: any real number from 1, which gives least absolute deviations.

    Example:
        >>> from solvers.losses import Lp
        >>> minimize(np.ones((3, 1)), [0.0, 0.0, 5.0], Lp(p=1.5)).x.round(4)
        array([1.])
    """

    formula = _lp
    parameters = ("p",)
    p: float

    def __init__(self, p: float = 1.5) -> None:
        self.configure(p)

    def derived(self, *values: Any) -> dict[str, Any]:
        p = number("p", values[0])
        if p < 1:
            raise ValueError(f"p must be at least 1, or the loss is not convex; got {p:g}")
        steepest = math.inf if p > 1 else 1.0
        return {
            "p": p,
            "constants": np.array([p]),
            "slopes": (-steepest, steepest),
            "smooth": p > 1,
            "rounding": ConjugateLoss.rounding + _MOST_PRODUCTS + 4 * _LARGEST_LOG,
        }

    def worst_case(self, t: Vector, error: Vector, y: Vector, dy: Vector | float) -> Table:
        if self.p == 1:
            return kinked_worst_case(t, error, y, dy, (-1.0, 1.0, 0.0))
        ends = np.array([t - error, t + error])
        largest = self.value(np.abs(t) + error)
        return np.array([np.maximum(*self._fenchel_gap(ends, y + dy)), largest])

    def _fenchel_gap(self, t: Vector, y: Vector) -> Vector:
        """The lesser of two bounds on f(t) + f*(y) - y t, which allow for one rounding of y."""
        p, rounding = self.p, _POWER_ROUNDINGS * ROUNDING
        slope = np.copysign(p * np.abs(t) ** (p - 1), t)
        partner = np.copysign((np.abs(y) / p) ** (1 / (p - 1)), y)  # the t whose slope is y
        logs = np.abs(np.log(np.maximum(np.abs(partner), np.finfo(float).tiny)))
        doubt = np.expm1(ROUNDING * (2 / (p - 1) + logs) + rounding)  # its relative error
        # The product has no cancellation, but is up to p times too large far from the optimum.
        product = np.abs(slope - y) + rounding * (np.abs(slope) + np.abs(y))
        product *= np.abs(t - partner) + doubt * np.abs(partner)
        value, conjugate, cross = slope * t / p, (p - 1) / p * y * partner, y * t
        direct = (1 + rounding) * (value + (1 + doubt) * conjugate) + rounding * np.abs(cross)
        return np.fmin(product, direct - cross)

    def secant(
        self, t: Vector, f1: Vector, f2: Vector, y: Vector | None, width: float, caution: float
    ) -> tuple[Vector, Vector]:
        """From y |t|^(2 - p) = p t."""
        if (p := self.p) >= 2:
            return f1, f2
        size = np.abs(t)
        typical = size.mean()
        noise = max(ROUNDING * (width + typical), _LEAST_NOISE)
        secant, near = f1 / t, np.flatnonzero(size <= noise)
        secant[near] = p * noise ** (p - 2)
        slope = secant * t
        if y is None:
            return slope, secant
        disagreement = caution + (1 - caution) * np.clip(1 - y / slope, 0.0, 2.0)
        disagreement[near] = 1.0
        curvature = secant * (p - 1 + (2 - p) * disagreement)

        # A row that is wrongly held at the kink would take many steps to creep out. It gets the
        # chord of f' to where its y belongs.
        size[near], reach = noise, _RELEASE * typical
        held = np.flatnonzero((2 * size < reach) & (np.abs(y) > 2 ** (p - 1) * secant * size))
        far = np.minimum((np.abs(y[held]) / p) ** (1 / (p - 1)), reach)
        rise = np.copysign(p * far ** (p - 1), y[held]) - slope[held]
        curvature[held] = np.minimum(curvature[held], rise / (np.copysign(far, y[held]) - t[held]))
        return slope, curvature

    def linear_tails(self) -> LinearTails | None:
        return None if self.smooth else LinearTails(*self.slopes)

    def radius(self, level: float) -> float:
        return level ** (1 / self.p)

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        if self.p == 1:
            return 2 * cp.pos(t) - t  # A enters one inequality for each row, and not two
        if math.log2(self.p).is_integer():  # any other power makes its argument non-negative
            return cp.power(t, self.p)
        # One power cone is exact, and quicker than a tall tower of second-order cones.
        has_cones = "approx" in inspect.signature(cp.power).parameters
        cone = has_cones and not ((2 * self.p).is_integer() and self.p < _TALL_TOWER)
        return cp.power(cp.abs(t), self.p, **({"approx": False} if cone else {}))

    def cvx_objective(self, A: Any, y: Any, t: Vector, weight: Vector, unit: float) -> Any:
        return np.power(unit, self.p) * (weight @ self.cvx_terms((A / unit) @ y + t / unit))
