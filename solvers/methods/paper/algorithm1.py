"""Algorithm 1: l-infinity regression, by a binary search on the optimum M.

Departure: the paper makes b a column of A and fixes its coefficient with g'x = -1. Here the
residual Ax - b is used directly, on any affine space; the paper's form is the case b = 0.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.common import Vector
from solvers.linalg import Resistances
from solvers.methods.paper.algorithm2 import Round, subsolver

_LARGEST_EPS = 0.5  # the last inequality of Lemma B.2 fails above 0.618


class Bounds(NamedTuple):
    """The optimum lies between L and U. The paper's L and U are their logarithms."""

    L: float
    U: float
    x: Vector  # the move from x0 to the point whose width is U
    dual: Round  # the round whose resistances give L


def linf_regression(r0: Resistances, eps: float, lewis: bool) -> Iterator[Bounds]:
    """Yield the bounds after each linear solve. `r0` is anchored at the least-squares fit x0."""
    assert r0.anchor_residual is not None
    # Line 3. Departure: U is the width of x0, which is below |Ax0|_2. The first solve gives L.
    x, dual = np.zeros(r0.problem.matrix.d), None
    L, U = 0.0, r0.anchor_residual.max_abs()

    while (1 + eps) * L < U:  # line 4
        # Line 5: the middle on a log scale. Until there is an L, line 3's ratio sqrt(n) stands in.
        ratio = U / L if L else math.sqrt(r0.problem.matrix.n)
        M = U / math.sqrt(ratio)
        # Departure: either answer takes the ratio to sqrt(ratio) (1 + inner_eps). So inner_eps
        # starts coarse, and ends at eps / 3, where the search does close to 1 + eps.
        inner_eps = min(_LARGEST_EPS, max(ratio**0.25 - 1, eps / 3))

        # Lines 6 and 7. Departure: every round offers a point and a dual bound, not only the last.
        before = L, U
        for solved in subsolver(r0, inner_eps, M, lewis):
            if dual is None or solved.lower_bound > L:
                L, dual = solved.lower_bound, solved  # line 6
            if solved.width < U:
                U, x = solved.width, solved.move  # line 7
            yield Bounds(L, U, x, dual)  # line 8, for a caller who stops here
            if (1 + eps) * L >= U:
                return
        if before == (L, U):  # Departure: a way out if rounding keeps the bounds from moving
            return
