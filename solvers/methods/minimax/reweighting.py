"""Reweighted least squares for l-infinity regression: what all share, and the paper's own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, NamedTuple

from solvers.certificates import Candidate, MinimaxDual, lower_bound_from_fit
from solvers.common import Vector, choice
from solvers.linalg import Prepared, Resistances, WeightedFit
from solvers.matrix import RowVector
from solvers.methods.driver import Monitor, Stage
from solvers.methods.lewis import START_WEIGHTS, uses_lewis_weights, verified_weights
from solvers.methods.minimax.base import Bracket, MinimaxMethod
from solvers.methods.minimax.exact import Exact
from solvers.methods.paper import algorithm1, algorithm2
from solvers.problem import Point

_ROOM_FOR_ROUNDING = 0.999  # of eps, since the final proof gives up a little of the lower bound


class Reweighted(NamedTuple):
    """A point, which bounds the optimum above, and a weighted fit, which bounds it below.

    Example:
        >>> solvers.methods.Reweighted._fields
        ('move', 'width', 'weights', 'fit')
    """

    move: Vector  # from the least-squares fit
    width: float  # max |Ax - b| there
    weights: Resistances
    fit: WeightedFit

    @staticmethod
    def of(problem: Prepared, weights: RowVector, residual: RowVector) -> "Reweighted":
        """One linear solve with these weights. `residual` is that of the least-squares fit."""
        problem.solves["irls"] += 1
        anchored = Resistances.of(problem, weights).anchored(residual)
        fit = anchored.least_squares()
        return Reweighted(fit.move, fit.residual.max_abs(), anchored, fit)

    @property
    def lower(self) -> float:
        return math.sqrt(self.fit.energy / self.weights.mass)


class Reweighting(MinimaxMethod, ABC):
    """A rule for the weights. The best bounds are kept, and proved at the end.

    Example:
        >>> from solvers.methods import Reweighted, Reweighting
        >>> class Gentle(Reweighting):
        ...     def rounds(self, problem, residual, eps):
        ...         weights = problem.matrix.full(1.0)
        ...         while True:
        ...             yield (last := Reweighted.of(problem, weights, residual))
        ...             growth = abs(last.fit.residual) * (1 / last.width) + 1
        ...             weights = (weights * growth).stored()
        >>> linf_regression(A, b, method=Gentle(), eps=0.1).status
        'optimal'
    """

    default_eps: ClassVar[float] = 1e-2

    @abstractmethod
    def rounds(self, problem: Prepared, residual: RowVector, eps: float) -> Iterator[Reweighted]:
        """One for each linear solve, and at least one. `residual` is that of least squares."""

    def stages(self, problem: Prepared) -> list[Stage]:
        """Without any direction to move in, there is nothing to reweight."""
        return [self._candidates] if problem.space.rank else Exact().stages(problem)

    def _candidates(self, problem: Prepared, start: Point, monitor: Monitor) -> Iterator[Candidate]:
        bracket, best = Bracket(start.x, start.value), None
        residual = problem.matrix.matvec(start.x, problem.objective.b)
        for latest in self.rounds(problem, residual, _ROOM_FOR_ROUNDING * monitor.eps):
            best = latest if best is None or best.lower < latest.lower < math.inf else best
            dual = MinimaxDual(partial(lower_bound_from_fit, start.x, best.weights, best.fit))
            yield bracket.offer(start.x + latest.move, latest.width, best.lower, dual)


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
