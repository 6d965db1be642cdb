"""The final status of a point that no cheap bound has proved optimal."""

import math
from typing import NamedTuple

import numpy as np

from solvers.certificates.base import Cost
from solvers.certificates.prover import Prover
from solvers.certificates.recession import Recession
from solvers.common.arrays import Vector
from solvers.linalg.model import Model
from solvers.linalg.prepared import Prepared
from solvers.methods.driver.monitor import Monitor
from solvers.problem.point import Point
from solvers.result import Status

LIMITS = ("max_iterations", "time_limit")
_POLISHING_STEPS = 3  # Newton's method needs no more once only rounding is left


class Outcome(NamedTuple):
    point: Point
    gap_bound: float
    status: Status
    recession: Recession | None = None  # with "no_minimizer"
    stalled: bool = False  # with "precision_limit": whether it was the method, and not rounding
    cut_short: bool = False  # within an iteration, so that the rank is not known
    problem: Prepared | None = None  # if the method has moved on from the one that it was given


def conclude(
    prover: Prover,
    unproved: Outcome,
    monitor: Monitor,
    polish: bool = False,
    hessian: Model | None = None,
) -> Outcome:
    """Spend what it takes to prove a point, which has its exact Hessian.

    Args:
        prover: of the problem.
        unproved: the point, its status if it falls short, and a bound on its gap to a minimiser.
        monitor: has the tolerance.
        polish: allows moves at the level of rounding, where only that stands in the way.
        hessian: the exact curvature there, if it is at hand.
    """
    point, known_gap, status = unproved.point, unproved.gap_bound, unproved.status
    if not point.finite:
        return Outcome(point, math.inf, status)
    hessian, tolerance = (
        hessian or Model(prover.problem, point),
        monitor.tolerance(point.value),
    )
    proof = prover.prove(point, hessian, tolerance, Cost.PASSES)
    gap = min(known_gap, proof.gap)
    if (status in LIMITS and gap > tolerance) or not prover.problem.system.proves:
        return Outcome(point, gap, status)
    exists = min(known_gap, proof.gap_to_minimizer) < math.inf
    if not exists and (recession := prover.recession(point.x)) is not None:
        return Outcome(point, gap, "no_minimizer", recession)
    if status == "no_minimizer":  # the bound has overruled the linear program
        status = "precision_limit"
    factor = hessian.factor
    rounding = proof.errors.dominate(factor)
    if gap > tolerance and rounding:
        polished = _polished(prover, point, hessian, tolerance, _POLISHING_STEPS if polish else 0)
        gap, point = min((gap, point), polished, key=lambda pair: pair[0])
    if status == "precision_limit":  # eps="auto" asks for less than eps only if rounding allows
        tolerance = max(tolerance, monitor.eps)
    stalled = not rounding and (not prover.problem.system.direct or factor.reliable)
    return Outcome(point, gap, "optimal" if gap <= tolerance else status, stalled=stalled)


def cut_short(problem: Prepared, x0: Vector | None, monitor: Monitor) -> Outcome:
    """The best point on record when time ran out within an iteration, or before the first."""
    best = min(monitor.history, key=lambda it: (it.gap_bound, it.objective), default=None)
    x = (
        best.x.ravel()
        if best
        else problem.space.origin
        if x0 is None
        else problem.space.project(x0)
    )
    point = problem.evaluate(x, None)
    gap = Prover(problem).prove_without_curvature(point) if point.finite else math.inf
    return Outcome(point, min(gap, best.gap_bound) if best else gap, "time_limit", cut_short=True)


def _polished(
    prover: Prover, point: Point, hessian: Model, tolerance: float, steps: int
) -> tuple[float, Point]:
    """The best bound from gradients in twice the precision, and from Newton steps with them."""
    problem, best = prover.problem, (math.inf, point)
    for steps_left in range(steps, -1, -1):
        gap, accurate = prover.prove_accurately(point, hessian, tolerance)
        best = min(best, (gap, point), key=lambda pair: pair[0])
        if not steps_left or gap <= tolerance:
            break
        x = problem.space.project(accurate.x - hessian.factor.solve(accurate.gradient))
        if constraints := problem.constraints:
            # No float64 x meets Nx = v exactly; miss it on the side that costs nothing.
            basic = constraints.basic
            x[basic] -= np.sign(accurate.gradient[basic]) * np.spacing(np.abs(x[basic]))
        if not (point := problem.evaluate(x)).finite:
            break
        hessian = Model(problem, point)
    return best
