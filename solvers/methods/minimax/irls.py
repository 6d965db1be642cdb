"""l-infinity regression by Algorithms 1 and 2."""

from collections.abc import Iterator
from dataclasses import dataclass

from solvers.common import choice
from solvers.linalg import Prepared, Resistances
from solvers.matrix import RowVector
from solvers.methods.lewis import START_WEIGHTS, uses_lewis_weights, verified_weights
from solvers.methods.minimax.reweighting import Reweighted, Reweighting
from solvers.methods.paper import algorithm1, algorithm2


@dataclass(frozen=True)
class IRLS(Reweighting):
    """The paper's iteratively reweighted least squares, for a modest accuracy.

    Args:
        start_weights: "lewis", or "uniform", which n <= d implies.

    Example:
        >>> fit = linf_regression(A, b, method=solvers.methods.IRLS(), eps=0.1)
        >>> fit.objective <= 1.1 * fit.lower_bound
        True
    """

    start_weights: str = "lewis"

    def __post_init__(self) -> None:
        choice("start_weights", self.start_weights, START_WEIGHTS)

    def rounds(self, problem: Prepared, residual: RowVector, eps: float) -> Iterator[Reweighted]:
        lewis = uses_lewis_weights(problem, self.start_weights)
        if lewis:
            r0 = algorithm2.initial_resistances(verified_weights(problem), problem.space.rank)
        else:
            r0 = Resistances.uniform(problem, 1.0)
        for bounds in algorithm1.linf_regression(r0.anchored(residual), eps, lewis):
            yield Reweighted(bounds.x, bounds.U, bounds.dual.r, bounds.dual.fit)
