"""Take a method's candidates in turn: prove, report, and decide whether to stop."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

from solvers.certificates.duality import DualityBound
from solvers.methods.driver.monitor import Monitor
from solvers.methods.driver.termination import Outcome
from solvers.methods.primal_dual.candidate import Candidate
from solvers.methods.primal_dual.proof import Proof, full_proof, quick_proof
from solvers.problem.point import Point
from solvers.result import Status

Stage: TypeAlias = Callable[[DualityBound, Point, Monitor], Iterator[Candidate]]
"""A method's candidates from a start. There is at least one."""

_PATIENCE = 3  # proofs in a row that fail to halve the gap, after which a stage has no more to give
_AT_ROUNDING = 1e-13  # a relative gap that another stage would not better


def run(
    bound: DualityBound, stages: Sequence[Stage], start: Point, monitor: Monitor
) -> tuple[Proof, Status]:
    """The best proof, and the status if it falls short. A stage begins where the last gave up."""
    best: Proof | None = None
    for stage in stages:
        start = bound.problem.evaluate(best.x, None) if best else start
        proof, value, limit = _follow(bound, stage(bound, start, monitor), monitor)
        best = _better(best, proof)
        if limit or best.gap <= max(monitor.tolerance(value), _AT_ROUNDING * value):
            break
    assert best is not None
    return best, limit or "precision_limit"


def concluded(point: Point, gap: float, shortfall: Status, monitor: Monitor) -> Outcome:
    tolerance = monitor.tolerance(point.value)
    if shortfall == "precision_limit":  # eps="auto" asks for less than eps only if rounding allows
        tolerance = max(tolerance, monitor.eps)
    return Outcome(point, gap, "optimal" if gap <= tolerance else shortfall)


def _follow(
    bound: DualityBound, candidates: Iterator[Candidate], monitor: Monitor
) -> tuple[Proof, float, Status | None]:
    """The best proof, the last objective, and the limit that was reached, if any."""
    best: Proof | None = None
    unproved: Candidate | None = None  # the most promising of those
    watched, failures = monitor.verbose or monitor.callback is not None, 0
    for candidate in candidates:
        tolerance, proof = monitor.tolerance(candidate.value), None
        if _promise(candidate) <= tolerance:
            proof = full_proof(bound, candidate, tolerance)
            failures = 0 if best is None or proof.gap < best.gap / 2 else failures + 1
            best = _better(best, proof)
        else:
            proof = quick_proof(bound, candidate, math.inf) if watched else None
            if unproved is None or not _promise(unproved) < _promise(candidate):
                unproved = candidate
        limit = _report(bound, candidate, proof, monitor)
        if best and best.gap <= tolerance:
            return best, candidate.value, limit
        if limit or failures == _PATIENCE:
            break
    if unproved and (best is None or _promise(unproved) < best.gap):
        prove = quick_proof if limit else full_proof
        best = _better(best, prove(bound, unproved, monitor.tolerance(unproved.value)))
    assert best is not None
    return best, candidate.value, limit


def _promise(candidate: Candidate) -> float:
    return candidate.estimate if candidate.estimate < candidate.value else candidate.value


def _better(best: Proof | None, proof: Proof) -> Proof:
    return proof if best is None or proof.gap <= best.gap else best


def _report(
    bound: DualityBound, candidate: Candidate, proof: Proof | None, monitor: Monitor
) -> Status | None:
    problem, x = bound.problem, candidate.x
    point = Point(x, candidate.value, x[:0], None, None, 0.0, 0.0, 0.0)  # all that history keeps
    if proof and proof.x is not x:
        point = problem.evaluate(proof.x, None)
    gap = proof.gap if proof else math.inf
    return monitor.report(monitor.steps_to_report, point, gap, problem.solves.total())
