"""Bounds under l1, bounds and inequalities, against high precision."""

import numpy as np
import pytest

from solvers import certify, minimize
from solvers.api import limits, validation
from solvers.certificates import Candidate, LocalModel, Multipliers, prover_for
from tests.solvers.independent import quietly
from tests.solvers.limited import LOSSES, SHAPES, exact_gap, limited

SMOOTH = [name for name in LOSSES if LOSSES[name](4)[0].qsc]
OTHERS = [name for name in LOSSES if name not in SMOOTH]


def case(seed, names):
    shape, name = SHAPES[seed % 6], names[seed % len(names)]
    A, b, terms = limited(seed, shape, n=14, d=5)
    if name == "logistic":
        terms["l1"] = terms.get("l1", 0.0) + 0.05 * abs(A).sum(axis=0) / len(
            b
        )  # against separation
    loss = LOSSES[name](len(b))[0]
    best = quietly(A, b, loss, eps=1e-14, **terms)
    return A, b, loss, terms, best, exact_gap(A, b, loss, terms, best.x)


def prepared(A, b, loss, terms):
    objective = validation.objective(A, b, loss, 1, terms.get("sample_weight"), terms.get("ridge"))
    given = limits.limits(A, objective, *map(terms.get, ("bounds", "A_ub", "b_ub")))
    objective.penalty = limits.penalty(objective, objective.penalty, terms.get("l1"), given)
    return validation.problem(objective, terms.get("N"), terms.get("v"))


def nearby(problem, best, start, rng):
    """Feasible points: towards another, along the face, and with an entry put on its kink."""
    penalty, points = (
        problem.objective.penalty,
        [best + share * (start - best) for share in (1e-2, 1e-7)],
    )
    least, most = penalty.slopes(best)
    for size in (1e-2, 1e-5):
        move = size * (least == most) * rng.normal(size=best.size) / (problem.summary.norms + 1e-3)
        points.append(best + move)
    points.append(best * (np.arange(best.size) != rng.integers(best.size)))
    points = map(penalty.clipped, points)
    return [
        x
        for x in points
        if penalty.holds(x) and not (problem.constraints and not problem.constraints.holds(x))
    ]


@pytest.mark.parametrize("seed", range(42))
def test_no_bound_from_curvature_is_contradicted(seed):
    A, b, loss, terms, best, gap = case(seed, SMOOTH)
    assert gap(best.x) <= best.gap_bound <= 1e-9 * (1 + abs(best.objective))
    problem, rng = prepared(A, b, loss, terms), np.random.default_rng(seed)
    rows = problem.objective.penalty.q.size
    start = quietly(
        A,
        -b,
        loss,
        max_iter=0,
        x0=rng.normal(size=best.x.size) / (problem.summary.norms + 1),
        **terms,
    ).x
    for x in nearby(problem, best.x, start, rng):
        point, true = problem.with_penalty(None).evaluate(x), gap(x)
        # Any multipliers and any guess of the gap must do.
        guessed = Multipliers(
            rng.exponential(size=rows) * (rng.random(rows) < 0.2), rng.normal(size=x.size)
        )
        for source, multipliers, target in ((point, None, true / 2), (None, guessed, 1e-3 * true)):
            candidate = Candidate(x, np.nan, abs(target), LocalModel(point, source, multipliers))
            with np.errstate(all="ignore"):
                assert true <= prover_for(problem).prove(candidate, max(target, 0.0)).gap
        assert true <= certify(A, b, loss, x, **terms) <= true + 1e-8 * (1 + abs(best.objective))


@pytest.mark.parametrize("seed", range(100, 130))
def test_no_duality_gap_is_contradicted(seed):
    A, b, loss, terms, best, gap = case(seed, OTHERS)
    assert gap(best.x) <= best.gap_bound <= 1e-8 * (1 + best.objective)
    for rtol in (1e-2, 1e-5):
        result = minimize(A, b, loss, rtol=rtol, eps=1e-9, **terms)
        assert all(gap(it.x) <= it.gap_bound for it in (*result.history, result))


def test_a_bound_on_the_face_is_tight(rng):
    A, b, terms = rng.normal(size=(40, 6)), rng.normal(size=40), {"l1": np.full(6, 4.0)}
    loss = LOSSES["logcosh"](40)[0]
    best, problem = minimize(A, b, loss, **terms).x, prepared(A, b, loss, terms)
    x = best * (1 + 1e-4)
    point, true = problem.with_penalty(None).evaluate(x), exact_gap(A, b, loss, terms, best)(x)
    candidate = Candidate(x, np.nan, true, LocalModel(point, point))
    assert 0 < np.count_nonzero(best) < 6
    assert true <= prover_for(problem).prove(candidate, 2 * true).gap <= 1.01 * true
