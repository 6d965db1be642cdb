"""What the one driver gives to every family of problems."""

import _thread
import signal
import time
from dataclasses import dataclass

import numpy as np
import pytest

from solvers import ConvergenceWarning, UnsuitableMethod, linf_regression, minimize
from solvers.losses import Huber, LogSumExp, Lp, LpL2, Quantile
from solvers.methods import Cvx, Fast, Newton, Ours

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
