"""The p-th power of the residual."""

import inspect
import math
from typing import Any

import numpy as np

from solvers.common import ROUNDING, Table, Vector, number
from solvers.compiled.callback import formula
from solvers.compiled.elementary import exp, log
from solvers.compiled.jit import In, Out, helper, kernel
from solvers.losses.base import LinearTails
from solvers.losses.conjugate import ConjugateLoss, kinked_worst_case

_MOST_PRODUCTS = 64  # a higher whole power is quicker as exp(a log t)
_LEAST_SIZE = 1e-150  # f'' is unbounded at zero if p < 2, and sums of it must stay finite
_LARGEST_LOG = 745  # of a float64. A power magnifies its exponent's rounding by its own log
_LEAST_NOISE = 1e-150  # keeps the curvature finite at an exact fit
_RELEASE = 1e-3  # of the mean |t|: how far a row is let go when its y says to leave the kink
_TALL_TOWER = 8  # a whole or half power below this takes only a few second-order cones
_POWER_ROUNDINGS = 8  # in exp, and the products around it
_LEAST_NORMAL = 2.0**-1022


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


@helper
def _power(size: float, exponent: float) -> tuple[float, float]:
    """size^exponent for a rounded size and exponent, and a bound on its relative error. A
    subnormal size is raised to the least normal one, so its power may be all error."""
    logarithm = exponent * log(max(size, _LEAST_NORMAL))
    doubt = ROUNDING * (4 * abs(logarithm) + 2 * exponent + _POWER_ROUNDINGS)
    doubt = doubt * (1 + doubt) + (0 < size < _LEAST_NORMAL) if doubt < 1 else math.inf
    return exp(logarithm) if size else 0.0, doubt if size else 0.0


@helper
def _fenchel_gap(p: float, t: float, y: float, partner: float, doubt: float) -> float:
    """The lesser of two bounds on f(t) + f*(y) - y t, which allow for one rounding of y.
    `partner` is the t whose slope is y, to within the share `doubt`."""
    (power, error), rounding = _power(abs(t), p - 1), _POWER_ROUNDINGS * ROUNDING
    slope = math.copysign(p * power, t)
    # The product has no cancellation, but is up to p times too large far from the optimum.
    product = abs(slope - y) + (error + rounding) * abs(slope) + rounding * abs(y)
    product *= abs(t - partner) + doubt * abs(partner)
    value, conjugate, cross = power * abs(t), (p - 1) / p * y * partner, y * t
    direct = (1 + rounding) * ((1 + error) * value + (1 + doubt) * conjugate)
    direct += rounding * abs(cross) - cross
    return product if product < direct or math.isnan(direct) else direct


@kernel
def _worst_gaps(p: float, t: In, error: In, y: In, gaps: Out) -> None:
    for i in range(t.size):
        size, doubt = _power(abs(y[i]) / p, 1 / (p - 1))
        partner = math.copysign(size, y[i])
        below = _fenchel_gap(p, t[i] - error[i], y[i], partner, doubt)
        above = _fenchel_gap(p, t[i] + error[i], y[i], partner, doubt)
        gaps[i] = above if above > below or math.isnan(above) else below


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
        gaps = np.empty(t.size)
        _worst_gaps(self.p, t, error, y + dy, gaps)
        return np.array([gaps, self.value(np.abs(t) + error)])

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

    def level_set(
        self, level: float, weight_sum: float, least_weight: float
    ) -> tuple[float, float]:
        typical = self.radius(level / weight_sum)
        return weight_sum * typical, math.sqrt(weight_sum) * typical if self.p >= 2 else math.inf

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
