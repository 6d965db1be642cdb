"""Solving on a coreset, which the paper's introduction calls costly for large n."""

import math
from collections.abc import Generator, Iterator
from dataclasses import dataclass

import numpy as np

from solvers.certificates import Candidate
from solvers.common import Vector
from solvers.linalg import Accepts, Model, Prepared
from solvers.losses import Lp, LpL2
from solvers.matrix import RowVector, Terms
from solvers.methods.base import Method
from solvers.methods.coresets import lp_weights, priority_sample, with_target
from solvers.methods.driver import Monitor, Stage
from solvers.methods.fast.method import Fast
from solvers.methods.primal_dual.step import WeightedStep
from solvers.methods.solve import solve
from solvers.problem import Point, on_rows
from solvers.result import UnsuitableMethod

_FIRST_ROWS = 50  # for each column
_LEAST_GROWTH, _MARGIN = 4, 2  # of a coreset, and beyond the size that should just suffice
_LARGEST_SHARE = 1 / 2  # of the rows, beyond which it is as quick to take them all


@dataclass(frozen=True)
class Sparsify(Method):
    """Solve on rows sampled by their Lewis weights, and enlarge the sample until the proof holds
    for the whole problem. A sample's gap falls as 1 / size, so each gap predicts the next size,
    which may be all the rows. Each solve is by `Fast`, from the best point so far.

    Example:
        >>> minimize(A, b, LpL2(), method=solvers.methods.Sparsify()).status
        'optimal'

    References:
        M. B. Cohen and R. Peng, lp Row Sampling by Lewis Weights, STOC 2015.
    """

    needs = ()  # `check` says more
    external = False

    def check(self, problem: Prepared) -> None:
        objective, loss = problem.objective, problem.objective.loss
        if not objective.is_sum:
            raise UnsuitableMethod(f"a coreset is for a sum of f(t), not {loss!r}", ("fast",))
        if not loss.smooth:
            reason = f"{loss!r} has a kink, so only a solve on all rows could prove a coreset's fit"
            raise UnsuitableMethod(reason, ("fast",))

    def accepts(self, problem: Prepared) -> Accepts:
        return Fast().accepts(problem)

    def stages(self, problem: Prepared, start: Point) -> list[Stage]:
        return [self._candidates, *Fast().stages(problem, start)[1:]]

    def _candidates(
        self, problem: Prepared, start: Point, monitor: Monitor
    ) -> Iterator[Candidate | Point]:
        start = yield from _on_coresets(problem, start, monitor)
        yield from Fast().stages(problem, start)[0](problem, start, monitor)


def _on_coresets(
    problem: Prepared, best: Point, monitor: Monitor
) -> Generator[Candidate, None, Point]:
    qsc = problem.objective.loss.qsc
    yield Candidate.of(Model(problem, best)) if qsc else Candidate(best.x, best.value)
    size, logs = float(_FIRST_ROWS * (problem.matrix.d + 1)), None
    while size <= _LARGEST_SHARE * problem.matrix.n and problem.space.rank:
        logs = logs or _importance(problem)
        sample = on_rows(problem.objective, *priority_sample(logs, int(size), problem.seed))
        tolerance = monitor.tolerance(best.value)
        inner = Monitor(tolerance, time_limit=monitor.time_limit, started=monitor.started)
        x = solve(Fast(), problem.related(sample), best.x, inner).point.x
        problem.calls["coreset_rows"] = sample.matrix.n
        point, candidate = _judged(problem, x, monitor)
        if point.finite:
            yield candidate
        best = point if point.value < best.value else best
        needed = _MARGIN * candidate.estimate / monitor.tolerance(best.value)
        size *= needed if _LEAST_GROWTH < needed < math.inf else _LEAST_GROWTH
    problem.calls["coreset_rows"] = problem.matrix.n
    return best


def _importance(problem: Prepared) -> RowVector:
    """Logarithms of the weights for each power in the loss. Any other loss gets those for p = 1,
    which suit linear tails, with as much again spread evenly."""
    loss, both = problem.objective.loss, with_target(problem)
    logs = _rough_weights(both, loss.p if isinstance(loss, Lp | LpL2) else 1)
    if isinstance(loss, Lp):
        return logs
    even = np.log(both.space.rank / both.matrix.n)
    more = _rough_weights(both, 2) if isinstance(loss, LpL2) else even
    return logs.apply(np.logaddexp, more).stored()


def _rough_weights(problem: Prepared, p: float) -> RowVector:
    """Within a factor of two of their leverages, which is enough for a sample."""
    return lp_weights(problem, p, np.exp2(max(p / 2, 1)) - 1).logs


def _judged(problem: Prepared, x: Vector, monitor: Monitor) -> tuple[Point, Candidate]:
    """On all the rows, with the Hessian or the dual vector that a proof needs."""
    if not problem.objective.loss.qsc:
        step = WeightedStep(problem, x, _as_they_are)
        return problem.evaluate(x, None), step.candidate(monitor.tolerance(step.value))
    point = problem.evaluate(x)
    return point, Candidate.of(Model(problem, point)) if point.finite else Candidate(x, math.inf)


def _as_they_are(terms: Terms, t: Vector, f1: Vector, f2: Vector) -> tuple[Vector, Vector]:
    return f1, f2
