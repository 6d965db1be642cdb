"""The rules of Mehrotra's predictor and corrector."""

from typing import NamedTuple

from solvers.common import Vector

# A step stops short of the boundary by a share between these. Going close lets a product stick near
# zero, unless the predictor shows that all of them are about to vanish.
_CLOSEST, _CAUTIOUS = 1e-4, 1e-2
_SHORT_STEP = 0.3  # after a shorter predictor, its second-order terms are scaled down with it


class Aim(NamedTuple):
    """Of a corrector."""

    mean: float  # of the products
    trust: float  # in the predictor's second-order terms
    share: float  # of the way to the boundary


def lengths(rates: Vector, share: float, together: bool) -> tuple[float, float]:
    """Of the primal and the dual step, from the rates at which those use up their room."""
    primal, dual = (share / max(rate, share) for rate in rates.tolist())
    return (min(primal, dual),) * 2 if together else (primal, dual)


def aim(gap: float, pairs: int, sums: Vector, rates: Vector, together: bool) -> Aim:
    """From the predictor's first- and second-order effects on the gap."""
    primal, dual = lengths(rates, 1.0, together)
    left = ((1 - primal) * gap + (dual - primal) * sums[0] + primal * dual * sums[1]) / gap
    trust = min(primal, dual) if min(primal, dual) < _SHORT_STEP else 1.0
    mean = min(max(left, 0.0), 1.0) ** 3 * gap / pairs
    return Aim(mean, trust, 1 - min(max(left, _CLOSEST), _CAUTIOUS))
