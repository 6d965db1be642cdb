"""What a primal-dual method offers in each iteration, and the linear algebra that they share."""

from typing import NamedTuple

import numpy as np

from solvers.common.arrays import Vector
from solvers.linalg.factor import Factor
from solvers.matrix.block import Block
from solvers.matrix.engine import Partitioned
from solvers.matrix.terms import Terms


class Linearization(NamedTuple):
    """Near the residuals `target`, the dual vector is y + stiffness * (t - target)."""

    y: Partitioned
    target: Partitioned
    stiffness: Partitioned
    factor: Factor  # of A'W diag(stiffness) A + P


class Candidate(NamedTuple):
    x: Vector
    value: float
    estimate: float  # of the gap. It only decides when a proof is worth trying
    model: Linearization | None = None


def residuals(block: Block, terms: Terms, x: Vector, b: Vector | None = None) -> Vector:
    """Ax - b, and zero in a row without weight, which may hold anything."""
    t = block.matvec(x)[0]
    if b is not None:
        t -= b
    return t if terms.weight.all() else np.where(terms.weight > 0, t, 0.0)
