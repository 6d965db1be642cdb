"""Huber's loss for robust regression."""

import math
from typing import Any

import numpy as np

from solvers.common import ROUNDING, Table, Vector, number
from solvers.compiled.callback import formula
from solvers.compiled.jit import In, Out
from solvers.losses.base import LinearTails
from solvers.losses.conjugate import ConjugateLoss


@formula
def _huber(constants: In, data: In, t: In, f: Out, f1: Out, f2: Out) -> None:
    delta = constants[0]
    for i in range(t.size):
        slope = delta if t[i] > delta else -delta if t[i] < -delta else t[i]
        f[i], f1[i], f2[i] = slope * (t[i] - 0.5 * slope), slope, 1.0 if slope == t[i] else 0.0


class Huber(ConjugateLoss):
    """t^2 / 2 within delta of zero, and delta (|t| - delta / 2) beyond.

    Args:
        delta: where the loss turns from quadratic to linear, in the units of b.

    Example:
        >>> from solvers.losses import Huber
        >>> minimize(np.ones((3, 1)), [0.0, 0.0, 90.0], Huber(delta=1.0)).x.round(4)
        array([0.5])
    """

    formula = _huber
    parameters = ("delta",)
    delta: float

    def __init__(self, delta: float = 1.0) -> None:
        self.configure(delta)

    def derived(self, *values: Any) -> dict[str, Any]:
        delta = number("delta", values[0])
        return {"delta": delta, "constants": np.array([delta]), "slopes": (-delta, delta)}

    def worst_case(self, t: Vector, error: Vector, y: Vector, dy: Vector | float) -> Table:
        ends = np.array([t - error, t + error])
        largest = self.value(np.abs(t) + error)
        return np.array([np.maximum(*self._fenchel_gap(ends, y, dy)), largest])

    def _fenchel_gap(self, t: Vector, y: Vector, dy: Vector | float) -> Vector:
        """f(t) + f*(y + dy) - (y + dy) t, in a form in which nothing cancels but dy."""
        slope = np.clip(t, *self.slopes)
        room = slope - y
        miss = np.abs(room - dy) + ROUNDING * np.abs(room)
        return miss * (miss / 2 + np.abs(t - slope))

    def secant(
        self, t: Vector, f1: Vector, f2: Vector, y: Vector | None, width: float, caution: float
    ) -> tuple[Vector, Vector]:
        """From y max(|t|, delta) = delta t."""
        size, delta = np.abs(t), self.delta
        room = delta if y is None else np.abs(delta - y * np.sign(t))
        return f1, np.where(size <= delta, 1.0, np.minimum(room, 2 * delta) / size)

    def linear_tails(self) -> LinearTails:
        return LinearTails(*self.slopes, knee=self.delta, drop=self.delta * self.delta / 2)

    def radius(self, level: float) -> float:
        within = math.sqrt(2 * level)
        return within if within <= self.delta else level / self.delta + self.delta / 2

    def cvx_unit(self, largest_residual: float) -> float:
        return min(largest_residual, self.delta)

    def cvx_terms(self, t: Any) -> Any:
        import cvxpy as cp

        return cp.huber(t, self.delta) / 2

    def cvx_objective(self, A: Any, y: Any, t: Vector, weight: Vector, unit: float) -> Any:
        scaled = Huber(self.delta / unit).cvx_terms((A / unit) @ y + t / unit)
        return unit * unit * (weight @ scaled)
