"""The bounds against the true gap, found in 80 digits."""

import mpmath as mp
import numpy as np
import pytest

from solvers import certify, objective_difference
from solvers.api import validation
from solvers.certificates.global_bounds import level_set_bound
from solvers.certificates.hessian import hessian_bound, omega
from solvers.certificates.rounding import Allowances
from solvers.linalg.model import Model
from solvers.linalg.rank import reduce_rank
from solvers.losses import LogCosh, LpL2
from solvers.matrix.terms import Sampling
from tests.solvers.independent import ITERATIVE, LOSSES, has_no_minimum, quietly, true_gap


@pytest.mark.parametrize("rho", [1e-9, 0.005, 0.0099, 0.01, 0.3, 0.999999])
def test_omega(rho):
    with mp.workdps(50):
        r = mp.mpf(rho)
        exact = float(((1 - r) * mp.log(1 - r) + r) / r**2)
    assert exact * (1 - 1e-12) <= omega(rho) <= exact * (1 + 1e-5)


@pytest.mark.parametrize(("constrained", "ridge"), [(False, 0), (True, 0), (True, [0, 3, 50])])
@pytest.mark.parametrize("name", LOSSES)
def test_never_understates_and_is_tight_nearby(name, constrained, ridge, rng):
    A, b, loss = rng.normal(size=(30, 3)), rng.normal(size=30), LOSSES[name](30)
    N, v = (np.array([[1.0, -1.0, 0.0]]), np.array([0.25])) if constrained else (None, None)
    best = quietly(A, b, loss, N, v, eps=1e-20, ridge=ridge).x
    for distance in (1, 0.1, 0.02, 1e-4, 1e-9, 0):
        x = best + distance * rng.normal(size=2)[[0, 0, 1]]
        bound, gap = (
            certify(A, b, loss, x, N, v, ridge=ridge),
            true_gap(A, b, loss, x, best, N, v, ridge=ridge),
        )
        assert gap <= bound
        if distance == 1e-4:
            assert bound <= 1.01 * gap


@pytest.mark.parametrize("name", ["l3", "l8", "labelled", "logcosh"])
def test_sampled_and_stale_hessians_never_understate(name, rng):
    A, b, loss = rng.normal(size=(80, 2)), 0.5 * rng.normal(size=80), LOSSES[name](80)
    best, finite = quietly(A, b, loss).x, 0
    problem = validation.problem(validation.objective(A, b, loss, 1))
    for staleness in (0, 0.01, 0.1):
        x = best + 1e-4 * rng.normal(size=2)
        source = problem.evaluate(
            x + staleness * rng.normal(size=2), Sampling(np.full(2, 0.05), 0.3)
        )
        point, gap = problem.evaluate(x, None), true_gap(A, b, loss, x)
        hessian, errors = Model(problem, point, Model(problem, source)), Allowances(problem, point)
        for measure in (False, True):
            bound = hessian_bound(problem, hessian, errors, measure)
            assert gap <= bound
            finite += bound < np.inf
    assert finite >= 4


@pytest.mark.parametrize("seed", range(130))
def test_no_status_or_bound_is_contradicted(seed):
    """Over scales, near and exact dependence, constraints, weights, ridges and losses."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(12, 30), rng.integers(1, 5)
    A, b = rng.standard_t(3, (n, d)), rng.normal(size=n)
    loss = list(LOSSES.values())[seed % len(LOSSES)](n)
    if isinstance(loss, LpL2):
        loss = LpL2(rng.choice([2, 3, 5.5, 8, 32]), 10.0 ** rng.integers(-8, 9))
        b = b * 10.0 ** rng.integers(-3, 4) + A[:, 0] * 10.0 ** rng.integers(0, 7)
    if d > 1 and rng.random() < 0.5:
        A[:, 1] = A[:, 0] + 10.0 ** rng.integers(-13, -2) * A[:, 1]
    A *= 10.0 ** rng.integers(-8, 9, d)
    N = v = None
    if d > 2 and rng.random() < 0.5:
        N, v = rng.normal(size=(1, d)) * np.abs(A).max(axis=0), rng.normal(size=1)
    weight = rng.exponential(size=n) if rng.random() < 0.3 else None
    doubled = N is None and rng.random() < 0.3  # a column and its double span the same
    given = np.column_stack([A, 2 * A[:, -1]]) if doubled else A
    ridge = 0.0
    if seed >= 90 and not doubled:
        ridge = rng.integers(0, 2, d) * 10.0 ** rng.integers(-9, 5) * (A * A).sum(axis=0)
    for method in ITERATIVE:
        result = quietly(given, b, loss, N, v, method, 1e-10, sample_weight=weight, ridge=ridge)
        assert (result.status == "no_minimizer") == has_no_minimum(A, loss, N, ridge)
        assert result.status in ("optimal", "precision_limit", "no_minimizer")
        if result.status != "no_minimizer":
            x = [mp.mpf(value) for value in result.x]
            if doubled:
                x[-2:] = [mp.fadd(x[-2], 2 * x[-1], exact=True)]
            gap = true_gap(A, b, loss, np.array(x), N=N, v=v, weight=weight, ridge=ridge)
            # Even where float64 cannot reach 1e-10, the bound must settle the leading digits.
            assert gap <= result.gap_bound <= max(1e-10, 0.01 * abs(result.objective)) < np.inf
            assert result.status != "optimal" or result.gap_bound <= 1e-10


@pytest.mark.parametrize("distance", [1.0, 1e-2, 1e-8])
def test_objective_difference_has_no_cancellation(distance, rng):
    A, b = rng.normal(size=(40, 3)), 2 * rng.normal(size=40)
    y = quietly(A, b, LpL2(), eps=1e-20, ridge=9).x
    x = y + distance * rng.normal(size=3)
    exact = true_gap(A, b, LpL2(), x, y, ridge=9) - true_gap(A, b, LpL2(), y, ridge=9)
    assert objective_difference(A, b, LpL2(), x, y, ridge=9) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("seed", range(24))
def test_the_level_set_bound_is_true_where_columns_cancel(seed):
    """In either precision, after its steps, and in the basis that such columns call for."""
    rng = np.random.default_rng(seed)
    loss = [LogCosh(0.05), LogCosh(1.0), LpL2(8)][seed % 3]
    A = np.column_stack([np.ones(25), rng.normal(size=(25, 2))])
    A[:, 1] += 10.0 ** rng.integers(8)
    b, weight = rng.normal(size=25) + 10.0 ** rng.integers(8), rng.uniform(0.1, 2, 25)
    N, v = (np.array([[0, 1.0, 1.0]]), np.array([0.0])) if seed % 4 == 0 else (None, None)
    best = quietly(A, b, loss, N, v, sample_weight=weight).x
    objective = validation.objective(A, b, loss, 1, weight)
    problem = reduce_rank(validation.problem(objective, N, v))
    for distance in (0, 1e-7, 1e-4):
        x = problem.space.project(best + distance * problem.system.normal_equations.whitener[:, -1])
        point, gap = problem.evaluate(x), true_gap(A, b, loss, x, best, N, v, weight)
        with np.errstate(all="ignore"):
            for known in (point, objective.with_accurate_gradient(point)):
                errors = Allowances(problem, known)
                bound = level_set_bound(problem, Model(problem, point), errors, step=True)
                assert gap <= bound < 1e-2 * point.value
