"""The loop that every method shares: certify, report, decide."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import TypeAlias

from solvers.certificates import Candidate, Effort, Proof, Prover
from solvers.linalg import OverBudget, Prepared
from solvers.methods.driver.monitor import Monitor, OutOfTime
from solvers.methods.driver.status import Outcome, judged
from solvers.problem import Point
from solvers.result import Status

Stage: TypeAlias = Callable[[Prepared, Point, Monitor], Iterator[Candidate]]
"""A method's candidates from a start. There is at least one."""

_PATIENCE = 3  # thorough proofs in a row that fail to halve the gap, after which a stage is spent
_AT_ROUNDING = 1e-13  # a relative gap that another stage would not better


class GaveUp(Exception):
    """A method's underlying solver has failed."""


def drive(
    stages: Sequence[Stage], problem: Prepared, start: Point, monitor: Monitor, polish: bool = True
) -> Outcome:
    """Each stage begins at the best point of the one before, if that was not proved optimal."""
    run = _Run(Prover(problem, polish), monitor)
    for stage in stages:
        best = run.follow(stage(problem, start, monitor))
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
        self.hope: tuple[Candidate, Proof] | None = None  # the best of the other candidates

    def follow(self, candidates: Iterator[Candidate]) -> Proof:
        """The best proof so far, once this stage is over."""
        self.hope = None
        try:
            with suppress(GaveUp):
                if proved := self._iterate(candidates):
                    return proved
                return self._finish(Effort.PASSES if self.limit else Effort.UTMOST)
            self.limit = "failed"
            return self._finish(Effort.UTMOST)
        except OverBudget:  # the next back end will make the proof
            return self._finish(Effort.NOTHING)
        except OutOfTime:
            if not (self.hope or self.best):
                raise
            self.limit = "time_limit"
            return self._finish(Effort.FREE)

    def _iterate(self, candidates: Iterator[Candidate]) -> Proof | None:
        prover, monitor, watched, failures = self.prover, self.monitor, self.monitor.watched, 0
        for candidate in candidates:
            # Certify.
            tolerance = monitor.tolerance(candidate.value)
            proof = prover.check(candidate, tolerance, watched)

            # Report.
            iteration = monitor.next_iteration + candidate.skipped
            estimated = candidate.estimated and not watched
            solves = prover.problem.solves.total()
            self.limit = monitor.report(iteration, proof.point, proof.gap, solves, estimated)
            earned = proof.final or proof.thorough  # so that watching does not change the answer
            if earned and proof.gap <= tolerance and prover.attained:
                return proof

            # Decide whether to go on.
            if proof.thorough:
                failures = failures + 1 if self.best and proof.gap > self.best.gap / 2 else 0
                self._keep(proof)
            elif not candidate.estimated:
                self._consider(candidate, proof)
            elif self.limit:
                measured = prover.without_evidence(candidate.x)
                self._consider(Candidate(candidate.x, measured.point.value), measured)
            if self.limit or proof.final or failures == _PATIENCE:
                break
            if prover.diverges(candidate, iteration, monitor.eps):
                break
        return None

    def _keep(self, proof: Proof) -> None:
        self.best = proof if self.best is None or proof.gap <= self.best.gap else self.best

    def _consider(self, candidate: Candidate, proof: Proof) -> None:
        """The lower value wins, and where rounding hides which that is, the lower estimate."""
        if self.hope:
            held, noise = self.hope[0], 2 * min(proof.noise, self.hope[1].noise)
            rise, promise = candidate.value - held.value, self.prover.promise
            if rise > noise or (not -rise > noise and promise(held) < promise(candidate)):
                return
        self.hope = candidate, proof

    def _finish(self, effort: Effort) -> Proof:
        """Spend what is left on the most hopeful candidate."""
        if self.hope and not (self.best and self.best.gap <= self.prover.promise(self.hope[0])):
            (candidate, known), prover = self.hope, self.prover
            tolerance, proof = self.monitor.tolerance(candidate.value), known
            if effort > Effort.FREE:
                proof = prover.prove(candidate, tolerance, effort)
            elif effort is Effort.FREE:  # no new Hessian, but the passes that a dual vector needs
                proof = prover.check(candidate, tolerance, watched=True)
            if proof.point.x is known.point.x and known.gap < proof.gap:
                proof = proof._replace(gap=known.gap)
            self._keep(proof)
        assert self.best is not None
        return self.best
