"""Losses that are not quasi-self-concordant, whose gap is proved from the conjugate f*."""

import math
from abc import abstractmethod

from solvers.common.arrays import Table, Vector
from solvers.losses.base import Loss
from solvers.losses.compiled import CompiledLoss


class ConjugateLoss(CompiledLoss):
    """A convex f >= 0 with f(0) = 0, which grows in both directions."""

    qsc = False
    C = math.inf
    cancellation_scale = 0.0

    slopes: tuple[float, float]
    """The ends of the domain of f*, rounded inwards."""

    smooth: bool
    """Whether f' is continuous. If it is not, f is linear on each side of zero."""

    @abstractmethod
    def worst_case(self, t: Vector, error: Vector, y: Vector, dy: Vector | float) -> Table:
        """Two rows: the most that f(t) + f*(y + dy) - (y + dy) t and f(t) can be, within `error`
        of t. Each is good to a few roundings of its own size.

        The sum y + dy is not rounded, and lies within `slopes`. Both functions are convex in t, so
        they peak at an end of the interval.
        """

    @abstractmethod
    def radius(self, level: float) -> float:
        """The largest mean of |t| over residuals whose mean loss is `level`."""


def conjugate(loss: Loss) -> ConjugateLoss:
    """The same loss, for code that only a ConjugateLoss can reach."""
    assert isinstance(loss, ConjugateLoss)
    return loss
