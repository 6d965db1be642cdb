"""Solve on the columns whose coefficients are not zero, or soon will not be, and price the rest."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from solvers.certificates import Candidate, Linearization, LocalModel, Multipliers, first_order_gap
from solvers.common import Indices, Vector
from solvers.linalg import Prepared, has_cheap_hessians
from solvers.matrix import RowVector, Terms
from solvers.methods.driver import Monitor
from solvers.methods.proximal.start import loss_at
from solvers.problem import Point, as_polyhedral, positive

Stream: TypeAlias = Callable[[Prepared, Point, Monitor], Iterator[Candidate]]

_FIRST_COLUMNS = 200  # a round adds so many, or as many as it keeps
_MOST = 0.5  # of the columns, beyond which a copy saves nothing
# Of a round's first estimate, after which the other columns are priced. An interior point shows
# its zeros only late.
_PROGRESS, _PROGRESS_AT_A_KINK = 1e-3, 1e-6


def _can_rest(problem: Prepared) -> np.ndarray:
    """The entries for which zero is a kink or a bound, and that no constraint reads."""
    penalty = as_polyhedral(problem.objective.penalty)
    least, most = penalty.slopes(zero := np.zeros(problem.matrix.d))
    resting = (least < most) & (penalty.clipped(zero) == 0) & ~penalty.coupled
    return resting & ~problem.constraints.involved if problem.constraints else resting


def suits_working_sets(problem: Prepared) -> bool:
    many = _MOST * problem.matrix.d > _FIRST_COLUMNS * problem.objective.classes
    return many and _can_rest(problem).mean() > _MOST and not has_cheap_hessians(problem)


@dataclass
class _WorkingSet:
    """The problem on some columns. A path of penalties keeps it from point to point."""

    columns: Indices
    part: Prepared

    @staticmethod
    def of(problem: Prepared, columns: Indices) -> "_WorkingSet":
        objective, data = problem.objective.on_columns(columns), problem.summary
        part, old = replace(problem.related(objective), constraints=None), problem.constraints
        if objective.matrix.entries is not None:
            norms, maxima = data.norms[columns], data.maxima[columns]
            part.facts["summary"] = replace(data, norms=norms, maxima=maxima)
        return _WorkingSet(
            columns, part.with_constraints(old.N[:, columns], old.v) if old else part
        )

    def under(self, problem: Prepared) -> Prepared:
        penalty = as_polyhedral(problem.objective.penalty).on_columns(self.columns)
        return problem.counting(self.part.with_penalty(penalty))

    def holds(self, wanted: np.ndarray) -> bool:
        return np.count_nonzero(wanted[self.columns]) == np.count_nonzero(wanted)


def on_working_sets(
    stream: Stream, problem: Prepared, start: Point, monitor: Monitor
) -> Iterator[Candidate]:
    x, value, lowest, needed = start.x, start.value, math.inf, ~_can_rest(problem)
    pulls = _pulls(problem, x, loss_at(problem, x).gradient)
    working: _WorkingSet | None = problem.facts.get("working set")
    progress = _PROGRESS if problem.objective.loss.smooth else _PROGRESS_AT_A_KINK
    while True:
        kept = needed | (x != 0)
        if not (working and working.holds(kept | (pulls > 0))):
            if working and not value < lowest - monitor.tolerance(value):
                kept[working.columns] = True  # once rounds gain little, they could cycle
            if (columns := _chosen(kept, pulls, problem.objective.classes)).size > _MOST * x.size:
                yield from stream(problem, Point.at(x, value), monitor)
                return
            working = problem.facts["working set"] = _WorkingSet.of(problem, columns)
        part, lowest, enough = working.under(problem), min(lowest, value), None
        for inner in stream(part, Point.at(x[working.columns], value), monitor):
            candidate = _lifted(inner, part, working.columns, x.size)
            x, value = candidate.x, candidate.value
            if enough is None and inner.estimate < math.inf:
                enough = progress * inner.estimate
            proof_in_reach = candidate.estimate <= monitor.tolerance(value)
            if priced := proof_in_reach or inner.estimate <= (enough or 0.0):
                candidate, gradient = _priced(problem, candidate)
                pulls, enough = _pulls(problem, x, gradient), 0.0
            if priced and not working.holds(pulls > 0):
                yield candidate._replace(estimate=math.inf)
                break
            yield candidate
        else:
            pulls = pulls if priced else _pulls(problem, x, _priced(problem, candidate)[1])
            if working.holds(pulls > 0):
                return


def _pulls(problem: Prepared, x: Vector, gradient: Vector) -> Vector:
    """How far each entry's slope is beyond what would hold it still."""
    least, most = as_polyhedral(problem.objective.penalty).slopes(x)
    return np.maximum(least + gradient, -gradient - most) / positive(problem.summary.norms)


def _chosen(kept: np.ndarray, pulls: Vector, classes: int) -> Indices:
    """With all the classes of each column."""
    kept = kept.reshape(-1, classes).max(axis=1)
    pulls = np.where(kept, -math.inf, pulls.reshape(-1, classes).max(axis=1))
    count = min(max(_FIRST_COLUMNS, int(np.count_nonzero(kept))), kept.size)
    kept[np.argpartition(pulls, -count)[-count:]] = True
    return np.flatnonzero(kept.repeat(classes))


def _lifted(candidate: Candidate, part: Prepared, columns: Indices, d: int) -> Candidate:
    """Its estimate is for a proof without a factor, which so many columns call for."""

    def whole(entries: Vector) -> Vector:
        full = np.zeros(d)
        full[columns] = entries
        return full

    model, estimate = candidate.model, candidate.estimate
    assert isinstance(model, LocalModel | Linearization)
    known = model.multipliers
    known = known and Multipliers(known.rows, whole(known.columns))
    if isinstance(model, LocalModel):
        if model.point and not known:
            penalty = as_polyhedral(part.objective.penalty)
            level = candidate.value - part.summary.lower_bound
            gap = first_order_gap(penalty, candidate.x, model.point.gradient, level)
            estimate = max(estimate, min(gap, level))
        model = LocalModel()
    model = model._replace(multipliers=known)
    return candidate._replace(x=whole(candidate.x), estimate=estimate, model=model)


def _priced(problem: Prepared, candidate: Candidate) -> tuple[Candidate, Vector]:
    """With the loss's gradient in all the columns, or else the dual vector's."""
    model, matrix = candidate.model, problem.matrix
    if isinstance(model, Linearization):
        y = matrix.engine.defer(Terms.weighted, problem.objective.terms, model.y)
        return candidate, matrix.rmatvec(RowVector(matrix, y))
    assert isinstance(model, LocalModel)
    point = loss_at(problem, candidate.x, by_row=True)
    return candidate._replace(model=model._replace(point=point)), point.gradient
