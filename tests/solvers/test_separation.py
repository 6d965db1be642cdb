"""Where h has no minimum, the rest of the fit still converges, and its gap is to the infimum."""

import _thread
import signal
import threading

import dask.array as da
import highspy
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

from solvers import minimize
from solvers.linalg.linear_program import GrowingLP
from solvers.losses import Exponential, Logistic, LogSumExp, Multinomial, Poisson, Tweedie
from solvers.methods.driver.monitor import OutOfTime
from tests.solvers.independent import ITERATIVE, quietly, scipy_optimum


def grouped(rng, n=300, levels=6):
    """An intercept, a number, and dummies for all levels but the first."""
    group = np.arange(n) % levels
    A = np.column_stack([np.ones(n), rng.normal(size=n), np.eye(levels)[group][:, 1:]])
    return A, group, rng.poisson(np.exp(0.5 * A[:, 1]))


def assert_at_the_infimum(result, infimum, rows):
    assert result.status == "no_minimizer"
    np.testing.assert_array_equal(result.separated_rows, np.flatnonzero(rows))
    assert result.objective == pytest.approx(infimum, abs=1e-9)
    assert result.gap_bound <= 1e-10


@pytest.mark.parametrize("method", ITERATIVE)
@pytest.mark.parametrize("kind", [Poisson, Tweedie, lambda counts: Logistic(counts > 0)])
@pytest.mark.parametrize("empty", [[2], [0], [0, 3]], ids=["a level", "the first", "both"])
def test_groups_of_zeros(empty, kind, method, rng):
    A, group, counts = grouped(rng)
    rows = np.isin(group, empty)
    result = quietly(A, None, kind(counts * ~rows), method=method)
    rest = A[~rows], np.zeros((~rows).sum()), kind(counts[~rows])
    assert_at_the_infimum(result, scipy_optimum(*rest), rows)
    assert result.x[1] == pytest.approx(minimize(*rest).x[1], abs=1e-5)


@pytest.mark.parametrize(
    ("layout", "options"),
    [
        (scipy.sparse.csr_array, {"sample_weight": 1 + np.arange(300) % 7}),
        (lambda A: da.from_array(A, (170, 7)), {}),
        (np.asarray, {"ridge": [0, 9, 0, 0, 0, 0, 0]}),
        (np.asarray, {"N": [0, 1, 0, 1, -1, 0, 0], "v": [0.2]}),
    ],
)
def test_with_any_matrix_weights_ridge_or_constraints(layout, options, rng):
    A, group, counts = grouped(rng)
    result = quietly(layout(A), None, Poisson(counts * (group != 0)), **options)
    weight = options.pop("sample_weight", 1) * (group != 0)
    rest = minimize(A, None, Poisson(counts), sample_weight=weight, **options)
    assert_at_the_infimum(result, rest.objective, group == 0)


def test_fixed_effects_on_a_sparse_factor(rng):
    n, sizes = 12_000, (500, 150)
    groups = [rng.integers(size, size=n) for size in sizes]
    parts = [scipy.sparse.eye_array(k, format="csr")[g] for k, g in zip(sizes, groups, strict=True)]
    x = rng.normal(size=n)
    A = scipy.sparse.hstack([np.ones((n, 1)), x[:, None], *(p[:, 1:] for p in parts)], "csr")
    rows = np.isin(groups[0], [0, 5]) | (groups[1] == 9)
    counts = rng.poisson(np.exp(1 + 0.3 * x)) * ~rows
    rest = minimize(A[~rows], None, Poisson(counts[~rows]))
    assert_at_the_infimum(quietly(A, None, Poisson(counts)), rest.objective, rows)


def test_a_class_that_one_level_lacks(rng):
    group = np.arange(240) % 2
    labels = np.where(group, rng.integers(0, 2, 240), rng.integers(0, 3, 240))
    counts = [np.bincount(labels[group == g]) for g in (0, 1)]
    entropy = -sum(c @ np.log(c / c.sum()) for c in counts)
    result = quietly(np.column_stack([np.ones(240), group]), None, Multinomial(labels))
    assert_at_the_infimum(result, entropy, group == 1)


@pytest.mark.parametrize("shift", [0, 1], ids=["a level", "the first level"])
def test_it_does_not_depend_on_the_columns_units(shift, rng):
    group, x = np.arange(240) % 2, rng.normal(size=240)
    loss = Multinomial(np.where(group, rng.integers(0, 2, 240), rng.integers(0, 3, 240)))
    A = np.column_stack([np.ones(240), group - shift, x])
    infimum = quietly(A, None, loss).objective
    assert_at_the_infimum(quietly(A * [1, 1, 1e12], None, loss), infimum, group == 1)


def test_a_limit_on_the_way_to_the_infimum_is_reported(rng):
    A, group, counts = grouped(rng)
    loss = Poisson(counts * (group != 2))
    result = quietly(A, None, loss, max_iter=quietly(A, None, loss).iterations - 1)
    assert result.status == "no_minimizer"
    assert "more rows may be separated. To go on, raise max_iter" in result.message


@pytest.mark.parametrize("kind", [Logistic, Multinomial])
def test_wholly_separable_classes(kind, rng):
    A = rng.normal(size=(100, 3))
    assert_at_the_infimum(quietly(A, None, kind(1 * (A @ [1, 2, 3] > 0))), 0.0, np.ones(100))


def test_one_sided_losses(rng):
    A, b = np.column_stack([rng.normal(size=50), np.arange(50) < 5]), rng.normal(size=50)
    for loss in (Exponential(), LogSumExp()):
        rest = minimize(A[5:, :1], b[5:], loss)
        assert_at_the_infimum(quietly(A, b, loss), rest.objective, A[:, 1])
    assert quietly(np.ones((50, 1)), b, LogSumExp()).gap_bound == np.inf


@pytest.mark.parametrize("seed", range(30))
def test_the_rows_are_those_of_the_whole_linear_program(seed):
    """Small whole numbers make ties, and so separation by combinations of columns."""
    rng = np.random.default_rng(seed)
    n, d = 16, 6
    A, y = rng.integers(-1, 2, (n, d)) * (rng.random((n, d)) < 0.5), rng.integers(0, 2, n)
    signed = (2 * y - 1)[:, None] * A
    bounds = [(None, None)] * d + [(0, 1)] * n
    cost = np.append(np.zeros(d), -np.ones(n))
    most = scipy.optimize.linprog(cost, np.hstack([-signed, np.eye(n)]), np.zeros(n), bounds=bounds)
    rows, result = most.x[d:] > 0.5, quietly(A, None, Logistic(y))
    if not rows.any():
        assert (result.status, result.separated_rows) == ("optimal", None)
        return
    rest = A[~rows], np.zeros((~rows).sum()), Logistic(y[~rows])
    infimum = scipy_optimum(*rest) if rest[0].any() else np.log(2) * (~rows).sum()
    assert_at_the_infimum(result, infimum, rows)


def long_program(rng, poll):
    rows = rng.normal(size=(1500, 300))
    program = GrowingLP(-rows.sum(axis=0), -np.ones(300), np.ones(300), poll)
    program.add(rows, np.zeros(1500), np.full(1500, np.inf))
    return program


@pytest.fixture
def heeding_ctrl_c():
    """A shell's background job starts with the signal ignored."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_a_long_program_ends_at_the_time_limit_and_on_ctrl_c(rng, heeding_ctrl_c):
    def late():
        raise OutOfTime

    for poll, error in ((late, OutOfTime), (_thread.interrupt_main, KeyboardInterrupt)):
        if error is OutOfTime or threading.current_thread() is threading.main_thread():
            program = long_program(rng, poll)
            with pytest.raises(error):
                program.solve()
            assert program.highs.getModelStatus() == highspy.HighsModelStatus.kInterrupt
