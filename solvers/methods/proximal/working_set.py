"""Solve on the columns whose coefficients are not zero, or would not be, and look at the others."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from solvers.certificates import Candidate, Linearization, LocalModel, Multipliers, first_order_gap
from solvers.common import Indices, Vector
from solvers.linalg import Prepared, has_cheap_hessians
from solvers.matrix import RowVector, Terms
from solvers.methods.driver import Monitor
from solvers.problem import Point, as_polyhedral, positive

Stream = Callable[[Prepared, Point, Monitor], Iterator[Candidate]]

_FIRST_COLUMNS, _GROWTH = 200, 2  # a round adds so many, or so many times the non-zeros
_PROGRESS = 1e-2  # of a round's first estimate, after which the other columns are looked at
_MOST = 0.5  # of the columns, beyond which a copy saves nothing


def _can_rest(problem: Prepared) -> np.ndarray:
    """The entries for which zero is a kink or a bound, and that no constraint reads."""
    penalty = as_polyhedral(problem.objective.penalty)
    least, most = penalty.slopes(zero := np.zeros(problem.matrix.d))
    resting = (least < most) & (penalty.clipped(zero) == 0) & ~penalty.coupled
    return resting & ~problem.constraints.involved if problem.constraints else resting


def suits_working_sets(problem: Prepared) -> bool:
    many = problem.matrix.d > _GROWTH * _FIRST_COLUMNS * problem.objective.classes
    return many and _can_rest(problem).mean() > _MOST and not has_cheap_hessians(problem)


def on_working_sets(
    stream: Stream, problem: Prepared, start: Point, monitor: Monitor
) -> Iterator[Candidate]:
    x, gradient = start.x, problem.objective.without_penalty().evaluate(start.x, None).gradient
    columns, value, resting = np.empty(0, np.intp), start.value, _can_rest(problem)
    lowest = math.inf
    while True:
        # Once rounds gain little, no column leaves, so that they cannot cycle.
        kept = ~resting | (x != 0)
        kept[columns] |= not value < lowest - monitor.tolerance(value)
        columns, lowest = _chosen(problem, kept, x, gradient), min(lowest, value)
        if columns.size > _MOST * x.size:
            yield from stream(problem, Point.at(x, value), monitor)
            return
        part, first = _on_columns(problem, columns), None
        for inner in stream(part, Point.at(x[columns], value), monitor):
            candidate = _lifted(inner, columns, x.size)
            x, value, first = candidate.x, candidate.value, first or inner.estimate
            if priced := inner.estimate <= max(_PROGRESS * first, monitor.tolerance(value)):
                candidate, gradient = _priced(problem, candidate)
                if _is_missing_columns(problem, columns, x, gradient):
                    yield candidate._replace(estimate=math.inf)
                    break
                first = 0.0 if first == math.inf else _PROGRESS * first
            yield candidate if priced else candidate._replace(estimate=math.inf)
        else:
            gradient = gradient if priced else _priced(problem, candidate)[1]
            if not _is_missing_columns(problem, columns, x, gradient):
                return


def _pulls(problem: Prepared, x: Vector, gradient: Vector) -> Vector:
    slopes = as_polyhedral(problem.objective.penalty).steepest(x, gradient)
    return np.abs(slopes) / positive(problem.summary.norms)


def _is_missing_columns(problem: Prepared, columns: Indices, x: Vector, gradient: Vector) -> bool:
    return bool(np.delete(_pulls(problem, x, gradient), columns).any())


def _chosen(problem: Prepared, kept: np.ndarray, x: Vector, gradient: Vector) -> Indices:
    """With all the classes of each column."""
    K = problem.objective.classes
    kept = kept.reshape(-1, K).max(axis=1)
    pulls = np.where(kept, 0.0, _pulls(problem, x, gradient).reshape(-1, K).max(axis=1))
    new, count = np.flatnonzero(pulls), max(_FIRST_COLUMNS, _GROWTH * np.count_nonzero(kept))
    kept[new[np.argsort(-pulls[new])[:count]]] = True
    kept[0] |= not kept.any()
    return np.flatnonzero(kept.repeat(K))


def _on_columns(problem: Prepared, columns: Indices) -> Prepared:
    objective, data = problem.objective.on_columns(columns), problem.summary
    objective.penalty = as_polyhedral(problem.objective.penalty).on_columns(columns)
    part = replace(problem.related(objective), constraints=None)
    if objective.matrix.entries is not None:
        part.facts["summary"] = replace(
            data, norms=data.norms[columns], maxima=data.maxima[columns]
        )
    old = problem.constraints
    return part.with_constraints(old.N[:, columns], old.v) if old else part


def _lifted(candidate: Candidate, columns: Indices, d: int) -> Candidate:
    def whole(part: Vector) -> Vector:
        full = np.zeros(d)
        full[columns] = part
        return full

    model = candidate.model
    assert isinstance(model, LocalModel | Linearization)
    known = model.multipliers and Multipliers(
        model.multipliers.rows, whole(model.multipliers.columns)
    )
    model = LocalModel() if isinstance(model, LocalModel) else model
    return candidate._replace(x=whole(candidate.x), model=model._replace(multipliers=known))


def _priced(problem: Prepared, candidate: Candidate) -> tuple[Candidate, Vector]:
    """With the loss's gradient in all the columns, or the dual vector's."""
    model, matrix, objective = candidate.model, problem.matrix, problem.objective
    if isinstance(model, Linearization):
        y = matrix.engine.defer(Terms.weighted, objective.terms, model.y)
        return candidate, matrix.rmatvec(RowVector(matrix, y))
    assert isinstance(model, LocalModel)
    point = objective.without_penalty().evaluate_by_row(candidate.x)
    candidate = candidate._replace(model=model._replace(point=point))
    if model.multipliers is None:
        level = candidate.value - problem.summary.lower_bound
        gap = first_order_gap(as_polyhedral(objective.penalty), point.x, point.gradient, level)
        candidate = candidate._replace(estimate=max(candidate.estimate, min(gap, level)))
    return candidate, point.gradient
