"""The loop that every method shares: certify, report, decide."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeAlias

from solvers.certificates import Candidate, Effort, Proof, Prover, prover_for
from solvers.linalg import Model, OverBudget, Prepared
from solvers.methods.driver.monitor import Monitor, OutOfTime
from solvers.methods.driver.status import Outcome, judged
from solvers.problem import Point
from solvers.result import Status

Stage: TypeAlias = Callable[[Prepared, Point, Monitor], Iterator[Candidate | Point]]
"""A method's candidates from a start. There is at least one. A `Point`, with its Hessian, may stand
for an iterate that is too far from the optimum for a proof, and is only to be reported."""

_PATIENCE = 3  # thorough proofs in a row that fail to halve the gap, after which a stage is spent
_NOISE = 1e-9  # a relative change of h that may be rounding, where no bound on that is at hand
_AT_ROUNDING = 1e-13  # a relative gap that another stage would not better


class GaveUp(Exception):
    """A method's underlying solver has failed."""


def drive(
    stages: Sequence[Stage], problem: Prepared, start: Point, monitor: Monitor, polish: bool = True
) -> Outcome:
    """Each stage begins at the best point of the one before, if that was not proved optimal."""
    run = _Run(prover_for(problem, polish), monitor)
    for stage in stages:
        best = run.follow(stage(problem, start, monitor), start)
        at_rounding = best.gap <= _AT_ROUNDING * best.point.value or (best.thorough and best.final)
        if run.limit or at_rounding or best.gap <= monitor.tolerance(best.point.value):
            break
        start = best.point
    return judged(run.prover, best, run.limit, monitor)


def conclude(prover: Prover, unproved: Outcome, monitor: Monitor) -> Outcome:
    """For a method that overrides `solve`: prove its point, whose status says why it stopped."""
    point, limit = unproved.point, None if unproved.status == "precision_limit" else unproved.status
    proof = prover.prove(Candidate(point.x, point.value), monitor.tolerance(point.value))
    return judged(prover, proof, limit, monitor)


class _Run:
    def __init__(self, prover: Prover, monitor: Monitor) -> None:
        self.prover, self.monitor = prover, monitor
        self.limit: Status | None = None
        self.best: Proof | None = None  # of the thorough proofs
        self.unproved: tuple[Candidate, Proof] | None = None  # the best of the other candidates
        self.passed: Point | None = None  # the last iterate that was only reported

    def follow(self, candidates: Iterator[Candidate | Point], start: Point) -> Proof:
        """The best proof so far, once this stage is over."""
        self.unproved = self.passed = None
        try:
            with suppress(GaveUp):
                proved = self._iterate(candidates)
                return proved or self._finish(start, Effort.PASSES if self.limit else Effort.UTMOST)
            self.limit = "failed"
            return self._finish(start, Effort.UTMOST)
        except OverBudget:  # the next back end will make the proof
            return self._finish(start, None)
        except OutOfTime:
            self.limit = "time_limit"
            return self._finish(start, None)

    def _iterate(self, candidates: Iterator[Candidate | Point]) -> Proof | None:
        prover, monitor, watched, failures = self.prover, self.monitor, self.monitor.watched, 0
        rough: Point | None = None  # the best iterate of an easier problem, or else the last
        for candidate in candidates:
            if isinstance(candidate, Point):
                if self._pass_by(candidate):
                    break
                continue
            if math.isnan(candidate.value):
                raise GaveUp

            # Certify.
            tolerance = monitor.tolerance(candidate.value)
            proof = prover.check(candidate, tolerance, watched)

            # Report.
            iteration, solves = monitor.next_iteration + candidate.skipped, prover.problem.solves
            estimated = candidate.rough and not watched
            self.limit = monitor.report(
                iteration, proof.point, proof.gap, solves.total(), estimated
            )
            # A proof made only for a watcher does not count, or watching would change the answer.
            if (proof.final or proof.thorough) and proof.gap <= tolerance and prover.attained:
                return proof

            # Decide whether to go on.
            if proof.thorough:
                failures = failures + 1 if self.best and proof.gap > self.best.gap / 2 else 0
                self._keep(proof)
            elif not candidate.rough:
                self._consider(candidate, proof)
            elif estimated or not rough or proof.point.value < rough.value:
                rough = proof.point
            if self.limit or proof.final or failures == _PATIENCE:
                break
            if prover.diverges(candidate, iteration, monitor.eps):
                break
        if self.limit and rough:
            proof = prover.without_evidence(rough.x)
            self._consider(Candidate(rough.x, proof.point.value), proof)
        return None

    def _pass_by(self, point: Point) -> Status | None:
        problem, monitor, gap = self.prover.problem, self.monitor, math.inf
        self.passed = point
        if monitor.watched:  # by another prover, so that watching cannot change the answer
            evidence = Candidate(point.x, point.value, model=Model(problem, point))
            gap = Prover(problem).prove(evidence, 0.0, Effort.FREE).gap
        self.limit = monitor.report(monitor.next_iteration, point, gap, problem.solves.total())
        return self.limit

    def _keep(self, proof: Proof) -> None:
        self.best = proof if self.best is None or proof.gap <= self.best.gap else self.best

    def _consider(self, candidate: Candidate, proof: Proof) -> None:
        """The lower value wins, and where rounding hides which that is, the lower estimate."""
        if self.unproved:
            (held, known), gap = self.unproved, self.prover.expected_gap
            noise = 2 * (
                min(proof.noise, known.noise)
                if proof.noise < math.inf
                else _NOISE * abs(held.value)
            )
            rise = candidate.value - held.value
            if not rise <= noise or (-rise <= noise and gap(held) < gap(candidate)):
                return
        self.unproved = candidate, proof

    def _finish(self, start: Point, effort: Effort | None) -> Proof:
        """Prove the best candidate that is left. Without an `effort`, no new Hessian is formed."""
        start = self.passed or start
        prover, fallback = self.prover, (Candidate(start.x, start.value), Proof(start, math.inf))
        candidate, known = self.unproved or fallback
        if not (
            self.best and (not self.unproved or self.best.gap <= prover.expected_gap(candidate))
        ):
            tolerance = self.monitor.tolerance(candidate.value)
            if effort is None:
                proof = prover.check(candidate, tolerance, watched=True)
            else:
                proof = prover.prove(candidate, tolerance, effort)
            earlier = proof.point.x is known.point.x and known.gap < proof.gap
            self._keep(proof._replace(gap=known.gap) if earlier else proof)
        assert self.best is not None
        return self.best
