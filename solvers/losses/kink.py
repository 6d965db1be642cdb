"""The Fenchel-Young gap of a loss that is linear on each side of zero."""

import numpy as np

from solvers.common import ROUNDING, Table, Vector
from solvers.compiled.jit import In, OutTable, kernel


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
