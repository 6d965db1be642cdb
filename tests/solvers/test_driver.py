"""What the one driver gives to every family of problems."""

import _thread
import signal
import time
from dataclasses import dataclass

import numpy as np
import pytest
import scipy.sparse

from solvers import ConvergenceWarning, UnsuitableMethod, linf_regression, minimize
from solvers.losses import Exponential, Huber, LogCosh, Logistic, LogSumExp, Lp, LpL2, Quantile
from solvers.methods import Candidate, Cvx, Exact, Fast, Method, Newton, Ours, with_evidence
from solvers.methods.driver import GaveUp
from tests.solvers.independent import quietly

FAMILIES = {  # the loss or the minimax method, and the number of columns
    "smooth": (LpL2(), 5),
    "sharp": (LogSumExp(1e-3, two_sided=True), 5),
    "power": (Lp(1.2), 5),
    "kink": (Quantile(0.7), 5),
    "simplex": ("exact", 5),
    "interior": ("exact", 70),
    "reweighting": ("irls", 5),
}


@pytest.fixture(params=FAMILIES)
def family(request, rng):
    """The solve, and the objective in plain NumPy."""
    kind, d = FAMILIES[request.param]
    n = 30_000 if d == 5 and kind != "irls" else 1500
    A, b = rng.normal(size=(n, d)), rng.standard_t(6, n)
    if isinstance(kind, str):
        eps = 0.2 if kind == "irls" else None
        return (
            lambda **options: linf_regression(A, b, method=kind, eps=eps, **options),
            lambda x: np.abs(A @ x - b).max(),
        )
    return (
        lambda **options: minimize(A, b, kind, rtol=1e-9, **options),
        lambda x: np.sum(kind.value(A @ x - b)),
    )


def test_the_history_has_each_iteration_and_no_false_entry(family):
    solve, objective = family
    result = solve()
    assert [step.iteration for step in result.history] == list(range(result.iterations + 1))
    assert np.all(np.diff([[step.seconds, step.passes] for step in result.history], axis=0) >= 0)
    for step in result.history:
        assert step.estimated or step.objective == pytest.approx(objective(step.x), rel=1e-9)
        assert objective(step.x) - result.objective <= step.gap_bound + 1e-9 * result.objective


def test_a_callback_sees_the_true_objective_and_can_stop_the_solve(family):
    (solve, objective), seen = family, []
    assert solve(callback=seen.append).iterations == solve().iterations == len(seen) - 1
    for step in seen:
        assert not step.estimated
        assert step.objective == pytest.approx(objective(step.x), rel=1e-9)
        assert step.gap_bound < np.inf
    with pytest.warns(ConvergenceWarning, match="max_iterations"):
        stopped = solve(callback=lambda step: step.iteration == 1)
    assert stopped.iterations == 1
    assert stopped.objective == pytest.approx(objective(stopped.x), rel=1e-9)
    assert 0 < stopped.objective - seen[-1].objective <= stopped.gap_bound


def test_the_time_limit_ends_an_iteration_before_its_next_pass(family, monkeypatch):
    """The clock jumps just after the start has been reported."""
    (solve, objective), seen, real = family, [], time.perf_counter

    def clock():
        seen.append(None) if seen else None
        return real() + 100 * (len(seen) > 3)

    monkeypatch.setattr("solvers.methods.driver.monitor.time.perf_counter", clock)
    with pytest.warns(ConvergenceWarning, match="time_limit"):
        result = solve(time_limit=50, callback=seen.append)
    assert result.iterations == 0
    assert result.objective == pytest.approx(objective(result.x), rel=1e-9)
    assert result.objective - solve().objective <= result.gap_bound < np.inf


def test_ctrl_c_ends_the_solve_and_leaves_the_next_unharmed(family):
    solve, _ = family
    before, earlier = solve(), signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(callback=lambda step: _thread.interrupt_main())
    finally:
        signal.signal(signal.SIGINT, earlier)
    np.testing.assert_array_equal(solve().x, before.x)


def test_a_tall_quantile_fit_shows_its_interior_point_steps(rng):
    result = minimize(rng.normal(size=(60_000, 6)), rng.normal(size=60_000), Quantile())
    assert result.counts["passes"] < 15 < result.counts["interior_point"] <= result.iterations + 2


@pytest.mark.parametrize("base", [Fast, Newton, Cvx])
def test_a_subclass_takes_what_its_parent_takes(base, rng):
    @dataclass(frozen=True)
    class Mine(base):
        colour: str = "red"

    A, b = rng.normal(size=(200, 3)), rng.normal(size=200)
    result = minimize(A, b, Huber(), method=Mine(), eps=1e-6)
    np.testing.assert_array_equal(result.x, minimize(A, b, Huber(), method=base(), eps=1e-6).x)


def test_a_subclass_needs_what_its_parent_needs():
    class Mine(Ours):
        pass

    with pytest.raises(UnsuitableMethod, match="Mine needs a quasi-self-concordant") as refusal:
        minimize([[1.0]], [1.0], Huber(), method=Mine())
    assert refusal.value.alternatives == ("fast", "newton", "cvx")


def test_a_limit_keeps_the_progress_made_without_a_far_row(rng):
    A = rng.normal(size=(3000, 3))
    y = A.sum(axis=1) + rng.logistic(size=3000) > 0
    A[0, 1], y[0] = 1e20, True
    result = quietly(A, None, Logistic(y), max_iter=3)
    assert (result.status, result.iterations) == ("max_iterations", 3)
    assert result.objective == min(step.objective for step in result.history)


@pytest.mark.parametrize("max_iter", [5, 20, 40, 60])
def test_a_limit_returns_the_best_point_that_was_seen(max_iter, rng):
    A, b, seen = rng.normal(size=(100_000, 5)), rng.standard_t(3, 100_000), []
    result = quietly(A, b, Quantile(0.001), max_iter=max_iter, callback=seen.append)
    assert result.objective <= (1 + 1e-8) * min(step.objective for step in seen)


def test_a_limit_after_a_change_of_course_keeps_the_better_point(rng):
    A = rng.normal(size=(300, 3))[:, [0, 1, 2, 2]]
    b = 1e4 * rng.normal(size=300)
    values = [quietly(A, b, LpL2(), ridge=1e-6, max_iter=k).objective for k in range(2, 25)]
    assert np.all(np.diff(values) <= 1e-12 * values[0])


def offering(*points, then=None):
    class Offers(Method):
        needs = ()

        def candidates(self, problem, start, monitor):
            for x in points:
                yield (
                    with_evidence(problem, x, monitor)
                    if np.isfinite(x).all()
                    else Candidate(x, np.nan)
                )
            if then:
                raise then

    return Offers()


@pytest.mark.parametrize("loss", [LpL2(2), Huber(), Quantile()], ids=repr)
def test_another_solvers_point_is_judged_as_it_is(loss, rng):
    A, b = rng.normal(size=(100, 4)), rng.normal(size=100)
    best, nan = minimize(A, b, loss).x, np.full(4, np.nan)
    assert minimize(A, b, loss, method=offering(best), eps=1e-8).status == "optimal"
    lost = quietly(A, b, loss, method=offering(best + 0.01, nan))
    assert (lost.status, list(lost.x)) == ("failed", list(best + 0.01))
    assert quietly(A, b, loss, method=offering(then=GaveUp), eps=1e-30).status == "failed"
    infeasible = quietly(A, A.sum(axis=1), loss, np.ones(4), [0], method=offering(np.ones(4)))
    assert (infeasible.status, infeasible.gap_bound) == ("failed", np.inf)


def test_an_exact_fit_by_conjugate_gradients_has_its_rank_examined(rng):
    A = rng.normal(size=(6000, 699))[:, [*range(699), 0]]
    result = minimize(A, A @ rng.normal(size=700) / 30, LogCosh())
    assert result.counts["hessian_products"]
    assert result.rank == 699


def test_a_ridge_too_small_to_see_is_left_out_of_sparse_factors_too():
    rng, rows = np.random.default_rng(1), np.arange(4000)
    levels = [
        scipy.sparse.csr_array((np.ones(4000), (rows, rng.integers(0, k, 4000)))) for k in (900, 8)
    ]
    A, b = scipy.sparse.hstack(levels, "csr"), 1e3 * rng.normal(size=4000)
    result = minimize(A, b, LpL2(), ridge=np.arange(A.shape[1]) > 0)
    assert result.gap_bound <= 1e-12 * result.objective


def test_time_that_runs_out_in_the_search_for_a_start_is_not_called_overflow(rng, monkeypatch):
    A, b = np.ones((50, 1)), np.append(np.zeros(49), 1000.0)
    late, real, stages = [], time.perf_counter, Exact.stages
    monkeypatch.setattr(Exact, "stages", lambda *given: late.append(1) or stages(*given))
    monkeypatch.setattr(time, "perf_counter", lambda: real() + 100 * len(late))
    assert quietly(A, b, Exponential(1, two_sided=True), time_limit=50).status == "time_limit"
