"""The interior-point method for a loss with linear tails, under a polyhedral penalty."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from solvers.certificates import Candidate
from solvers.common import Table, Vector
from solvers.linalg import Curvature, Factor, Prepared
from solvers.losses.conjugate import conjugate
from solvers.matrix import Partitioned, RowVector
from solvers.methods.driver import Monitor
from solvers.methods.interior.barrier import Barrier
from solvers.methods.interior.iterate import InteriorPoint
from solvers.methods.proximal.model import FIRMEST, is_feasible, is_separable, settled_point
from solvers.problem import Point, as_polyhedral

_MAX_STEPS = 100  # most runs take 10 to 30, and hard ones 60
_WIDE = 2.0  # times the mean residual that would make up h
_LEAST_RIDGE = 1e-10  # of the first diagonal, which holds x along a flat set of minimisers


class _WithBarrier(InteriorPoint):
    barrier: Barrier | None = None  # until the rows' first curvature gives it a scale

    holds_all = True  # whether the least ridge is on entries that the penalty keeps finite, too

    @property
    def estimate(self) -> float:
        return max(super().estimate, self.barrier.infeasibility if self.barrier else 0.0)

    def _factorized(self, summed: Any, weights: RowVector) -> Factor:
        problem, penalty = self.problem, as_polyhedral(self.objective.penalty)
        scales = Curvature.of(problem.system, summed, weights).scales(penalty.curvature)
        if self.barrier is None:
            self.scales, self.barrier = (
                scales,
                Barrier(penalty, self.x, scales, self.gap / self.pairs),
            )
            self.pairs += self.barrier.pairs
        separable = is_separable(penalty, problem.constraints)
        firmest = None if separable else FIRMEST * np.maximum(scales, self.scales)
        ridge = penalty.curvature + _LEAST_RIDGE * self.scales * (
            self.holds_all | ~penalty.confined
        )
        curvature, pull = self.barrier.linearize(ridge, firmest)
        self.gap, self._pull = self.gap + self.barrier.gap, self._pull + pull
        stiffened = problem.like(replace(self.objective, penalty=curvature))
        return stiffened.system.with_penalty(summed, weights, self.damping)

    def _predict(self, move: Vector) -> tuple[tuple[Vector, Table, Vector], Partitioned]:
        assert self.barrier is not None
        (sums, pulls, rates), crossed = super()._predict(move)
        more = self.barrier.predict(move)
        return (sums + more[0], pulls + more[1], np.maximum(rates, more[2])), crossed

    def _correct(
        self, move: Vector, crossed: Partitioned, trust: float, mean: float
    ) -> tuple[Vector, Partitioned]:
        assert self.barrier is not None
        rates, change = super()._correct(move, crossed, trust, mean)
        return np.maximum(rates, self.barrier.correct(move, trust, mean)), change

    def _advance(self, change: Partitioned, primal: float, dual: float) -> None:
        assert self.barrier is not None
        self.barrier.advance(primal, dual)
        super()._advance(change, primal, dual)


class _Unheld(_WithBarrier):
    """An l1 that is tiny beside its column pulls too weakly against even the least ridge."""

    holds_all = False


def interior_point(
    problem: Prepared, start: Point, monitor: Monitor, again: bool = False
) -> Iterator[Candidate]:
    """Until an iterate is feasible, the start is offered in its place."""
    # The penalty counts too, since the start may fit every row exactly.
    x, value, slopes = start.x, start.value, conjugate(problem.objective.loss).slopes
    scale = value / problem.matrix.n / (slopes[1] - slopes[0])
    iterate = (_Unheld if again else _WithBarrier)(problem, problem.objective, x, _WIDE * scale)
    iterate.stake = max(iterate.stake, value)
    while barrier := iterate.barrier:
        snapped = settled_point(barrier, iterate.x, problem, iterate.scales)
        if is_feasible(problem, barrier.penalty, snapped):
            x, value = snapped, problem.objective.evaluate(snapped, None).value
        estimate = max(iterate.estimate, value - iterate.value())
        yield Candidate(
            x, value, estimate, iterate.model()._replace(multipliers=barrier.multipliers())
        )
        if iterate.steps == _MAX_STEPS or not iterate.step():
            return
