"""Losses that are not quasi-self-concordant, whose gap is proved from the conjugate f*."""

import math
from abc import abstractmethod

import numpy as np

from solvers.common import ROUNDING, Table, Vector
from solvers.compiled.jit import In, OutTable, kernel
from solvers.losses.base import Loss
from solvers.losses.compiled import CompiledLoss


class ConjugateLoss(CompiledLoss):
    """A convex f >= 0 with f(0) = 0, which grows in both directions."""

    qsc = False
    C = math.inf
    cancellation_scale = 0.0

    slopes: tuple[float, float]
    """The ends of the domain of f*, rounded inwards."""

    @abstractmethod
    def worst_case(self, t: Vector, error: Vector, y: Vector, dy: Vector | float) -> Table:
        """Two rows: the most that f(t) + f*(y + dy) - (y + dy) t and f(t) can be, within `error`
        of t. Each is good to a few roundings of its own size.

        The sum y + dy is not rounded, and lies within `slopes`. Both functions are convex in t, so
        they peak at an end of the interval.
        """

    def secant(
        self, t: Vector, f1: Vector, f2: Vector, y: Vector | None, width: float, caution: float
    ) -> tuple[Vector, Vector]:
        """What stands for f' and f'' in a primal-dual Newton step (Chan, Golub and Mulet, 1999).

        Where f' is nearly a step, f'' says nothing of the kink ahead. So the curvature also depends
        on how far the last dual variable y is from f'. It starts as f' / t, which is reweighted
        least squares, keeps the share `caution` of that, and otherwise becomes f'' as the two
        agree. Within the rounding of an Ax of this `width`, f is taken as quadratic.
        """
        return f1, f2

    def cvx_unit(self, largest_residual: float) -> float:
        return largest_residual

    @abstractmethod
    def radius(self, level: float) -> float:
        """The largest mean of |t| over residuals whose mean loss is `level`."""


def conjugate(loss: Loss) -> ConjugateLoss:
    """The same loss, for code that only a ConjugateLoss can reach."""
    assert isinstance(loss, ConjugateLoss)
    return loss


def kinked_worst_case(
    t: Vector, error: Vector, y: Vector, dy: Vector | float, slopes: tuple[float, float, float]
) -> Table:
    """`ConjugateLoss.worst_case`. `slopes` are the lower, the upper, and what that has lost."""
    out = np.empty((2, t.size))
    _worst_case(t, error, y, np.full(t.size, dy), *slopes, out)
    return out


@kernel
def _worst_case(
    t: In, error: In, y: In, dy: In, low: float, high: float, lost: float, out: OutTable
) -> None:
    """The gap is (slope - y - dy) t, in which nothing cancels but dy."""
    for i in range(t.size):
        above, below = t[i] + error[i], error[i] - t[i]
        headroom, legroom = high - y[i] + lost, y[i] - low
        up, down = headroom - dy[i] + ROUNDING * headroom, legroom + dy[i] + ROUNDING * legroom
        out[0, i], out[1, i] = max(up * above, down * below), max(high * above, -low * below)
