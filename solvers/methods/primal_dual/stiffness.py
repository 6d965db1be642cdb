"""What stands for f'' in a primal-dual Newton step (after Chan, Golub and Mulet, 1999).

Where f' is nearly a step, f'' says nothing of the kink ahead. So a row's stiffness also depends on
how far its last dual variable y is from f'. It starts as f' / t, which is reweighted least squares,
and becomes f'' as the two agree. Any positive stiffness gives a direction of descent.
"""

import numpy as np

from solvers.common.arrays import ROUNDING, Vector

_LEAST_NOISE = 1e-150  # keeps the stiffness finite at an exact fit
_RELEASE = 1e-3  # of the mean |t|: how far a row is let go when its y says to leave the kink


def huber_stiffness(delta: float, t: Vector, y: Vector | None) -> Vector:
    """From y max(|t|, delta) = delta t."""
    size = np.abs(t)
    room = delta if y is None else np.abs(delta - y * np.sign(t))
    return np.where(size <= delta, 1.0, np.minimum(room, 2 * delta) / size)


def lp_model(
    p: float, t: Vector, slope: Vector, y: Vector | None, width: float, caution: float
) -> tuple[Vector, Vector]:
    """The slope and stiffness from y |t|^(2 - p) = p t, for p < 2.

    Within the rounding of an Ax of this `width`, f is taken as quadratic. The share `caution` of
    the stiffness is that of reweighted least squares whatever y is.
    """
    size = np.abs(t)
    typical = size.mean()
    noise = max(ROUNDING * (width + typical), _LEAST_NOISE)
    secant, near = slope / t, np.flatnonzero(size <= noise)
    secant[near] = p * noise ** (p - 2)
    slope = secant * t
    if y is None:
        return slope, secant
    disagreement = caution + (1 - caution) * np.clip(1 - y / slope, 0.0, 2.0)
    disagreement[near] = 1.0
    stiffness = secant * (p - 1 + (2 - p) * disagreement)

    # A row that is wrongly held at the kink would take many steps to creep out. It gets the chord
    # of f' to where its y belongs.
    size[near], reach = noise, _RELEASE * typical
    held = np.flatnonzero((2 * size < reach) & (np.abs(y) > 2 ** (p - 1) * secant * size))
    far = np.minimum((np.abs(y[held]) / p) ** (1 / (p - 1)), reach)
    rise = np.copysign(p * far ** (p - 1), y[held]) - slope[held]
    stiffness[held] = np.minimum(stiffness[held], rise / (np.copysign(far, y[held]) - t[held]))
    return slope, stiffness
