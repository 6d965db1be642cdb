"""What stands in for f'' in a quantile fit: the density of the residuals at zero, by a kernel."""

from statistics import NormalDist

import numpy as np

from solvers.common import Vector
from solvers.matrix import RowVector
from solvers.problem import Objective

_NORMAL = NormalDist()
_LEVEL = 0.95  # of the confidence intervals for which Hall and Sheather's bandwidth is best
_NORMAL_IQR = 1.34  # in standard deviations, rounded as in Stata and statsmodels
_TIED = 1e-7  # of a spread: a residual that is zero, but for the solver's tolerance


def bandwidth(objective: Objective, t: RowVector, tau: float) -> float:
    """Hall and Sheather's, in the units of b, from the rows that have weight."""
    counted = np.asarray(objective.row_weights().to_array()) > 0
    residuals, b = (np.asarray(vector.to_array())[counted] for vector in (t, objective.b))
    z, n = _NORMAL.inv_cdf(tau), residuals.size
    shape = 1.5 * _NORMAL.pdf(z) ** 2 / (2 * z * z + 1)
    share = (_NORMAL.inv_cdf((1 + _LEVEL) / 2) ** 2 * shape / n) ** (1 / 3)
    if share >= min(tau, 1 - tau):
        raise ValueError(f"{n:,} rows are too few to estimate the density at the {tau:g} quantile")
    low, high = np.quantile(residuals, [0.25, 0.75])
    scale, spread = float(b.std()), float(high - low) / _NORMAL_IQR
    if not spread > _TIED * scale > 0:
        raise ValueError("half of the residuals or more are equal, so they have no density")
    return min(scale, spread) * (_NORMAL.inv_cdf(tau + share) - _NORMAL.inv_cdf(tau - share))


def kernel(t: Vector, width: float) -> Vector:
    """Epanechnikov's."""
    return 0.75 / width * np.maximum(1 - (t / width) ** 2, 0.0)


def off_the_fit(t: Vector, width: float) -> Vector:
    """Zero for the rows that the fit passes through, whose signs are noise, and one elsewhere."""
    return (np.abs(t) > _TIED * width).astype(float)
