"""Lawson's algorithm for l-infinity regression."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from solvers.common import ROUNDING
from solvers.linalg import Prepared
from solvers.matrix import RowVector
from solvers.methods.minimax.reweighting import Reweighted, Reweighting


@dataclass(frozen=True)
class Lawson(Reweighting):
    """From uniform weights, multiply each by the size of its residual, and normalise.

    Departure: weights have a floor at the level of rounding. In the source, a row that is fitted
    exactly loses its weight for good, and the method must then be restarted.

    Example:
        >>> linf_regression(A, b, method=solvers.methods.Lawson(), eps=0.05).status
        'optimal'

    References:
        C. L. Lawson, Contributions to the Theory of Linear Least Maximum Approximation, 1961.
        J. R. Rice and K. H. Usow, The Lawson Algorithm and Extensions, Math. Comp. 22, 1968.
    """

    def rounds(self, problem: Prepared, residual: RowVector, eps: float) -> Iterator[Reweighted]:
        n = problem.matrix.n
        weights = problem.matrix.full(1 / n)
        while True:
            yield (last := Reweighted.of(problem, weights, residual))
            weights = (weights * abs(last.fit.residual)).stored()
            if not (total := weights.sum()) > 0:
                return
            weights = (weights * (1 / total)).apply(np.maximum, ROUNDING / n).stored()
