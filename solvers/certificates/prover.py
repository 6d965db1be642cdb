"""The one place that chooses among the bounds."""

import math
from typing import NamedTuple

from solvers.certificates.base import Certificate, Cost
from solvers.certificates.hessian import HessianBound
from solvers.certificates.level_set import LevelSetBound
from solvers.certificates.lower_bound import LowerBound
from solvers.certificates.recession import Recession, recession_beyond, recession_towards
from solvers.certificates.ridge import RidgeBound
from solvers.certificates.rounding import Allowances
from solvers.certificates.strong_convexity import StrongConvexityBound
from solvers.common.arrays import Vector
from solvers.common.lazy import lazy
from solvers.linalg.model import Model
from solvers.linalg.prepared import Prepared
from solvers.problem.point import Point
from solvers.problem.precise import with_accurate_gradient

CERTIFICATES: list[Certificate] = [  # the cheapest first
    LowerBound(),
    HessianBound(measure=False),
    HessianBound(measure=True),
    StrongConvexityBound(),
    RidgeBound(step=False),
    LevelSetBound(step=False),
    LevelSetBound(step=True),
    RidgeBound(step=True),
]


class Proof(NamedTuple):
    gap: float  # the least bound
    gap_to_minimizer: float  # the least of those that also show that a minimiser exists
    errors: Allowances


class Prover:
    def __init__(self, problem: Prepared) -> None:
        self.problem = problem

    def prove(self, point: Point, model: Model, target: float, budget: Cost = Cost.SOLVE) -> Proof:
        """Try the bounds in turn until one meets the target, or the next costs too much."""
        problem, errors = self.problem, Allowances(self.problem, point)
        gap = gap_to_minimizer = math.inf
        for certificate in CERTIFICATES:
            if gap_to_minimizer <= target or certificate.cost > budget:
                break
            if certificate.applies(problem, point, model):
                bound = certificate.bound(problem, point, model, errors)
                gap = min(gap, bound)  # in this order, NaN loses
                if certificate.proves_existence:
                    gap_to_minimizer = min(gap_to_minimizer, bound)
        return Proof(gap, gap_to_minimizer, errors)

    def prove_without_curvature(self, point: Point) -> float:
        return LowerBound.above(self.problem, point, Allowances(self.problem, point))

    def prove_accurately(self, point: Point, model: Model, target: float) -> tuple[float, Point]:
        """The least bound from a gradient in twice the precision, and the point with it."""
        accurate = with_accurate_gradient(self.problem.objective, point)
        return self.prove(accurate, model, target).gap, accurate

    def recession(self, x: Vector) -> Recession | None:
        """A direction along which h decreases without end, or None if h has a minimiser. The way
        to an iterate x is tried first."""
        if self.problem.objective.loss.coercive:
            return None
        quick = None if "_by_program" in vars(self) else recession_towards(self.problem, x)
        return quick or self._by_program

    @lazy
    def _by_program(self) -> Recession | None:
        return recession_beyond(self.problem)
