"""The paper's lemmas, run on random instances. Energies are computed here, in plain NumPy."""

import itertools
from collections import Counter
from functools import cache
from unittest import mock

import cvxpy as cp
import numpy as np
import pytest
import threadpoolctl

from solvers import linf_regression, minimize
from solvers.api import validation
from solvers.linalg.prepared import least_squares_fit
from solvers.linalg.rank import reduce_rank
from solvers.losses import Logistic, LpL2
from solvers.methods import Model
from solvers.methods.lewis import verified_weights
from solvers.methods.paper.algorithm2 import initial_resistances, subsolver
from solvers.methods.paper.residual_problem import ResidualProblem
from solvers.methods.trust_region import ours
from solvers.methods.trust_region.ours import residual_solver

SLACK = 1 - 1e-8


@pytest.fixture(autouse=True)
def one_thread():
    """As in a solve. Thousands of tiny products are very slow on threads that must share cores."""
    with threadpoolctl.threadpool_limits(1):
        yield


def energy(A, g, r):
    """min <r, (Ax)^2> over g'x = -1, and the minimiser."""
    direction = np.linalg.solve(A.T * r @ A, g)
    return 1 / (g @ direction), -direction / (g @ direction)


def values(resistances):
    return resistances.values.to_array()


def prepared(A, b, loss, N=None, v=None):
    return reduce_rank(validation.problem(validation.objective(A, b, loss, 1), N, v))


@pytest.mark.parametrize("seed", range(10))
def test_energy_bounds_a1_a2(seed):
    """Both updates of `Resistances` raise its energy as the lemmas say, and as NumPy finds."""
    rng = np.random.default_rng(seed)
    A, g = rng.standard_t(2, (80, 5)), rng.normal(size=5)
    problem = prepared(A, None, LpL2(2), g, [-1])
    anchor = problem.matrix.matvec(least_squares_fit(problem))
    r = initial_resistances(verified_weights(problem), 5).anchored(anchor)
    fit = r.least_squares()
    u = fit.residual.to_array()
    np.testing.assert_allclose(u, A @ energy(A, g, values(r))[1], atol=1e-12)

    def gain(raised):
        found = raised.least_squares().energy
        assert found == pytest.approx(energy(A, g, values(raised))[0], rel=1e-10)
        return found - fit.energy

    level = np.median(np.abs(u))
    raised = r.scaled(fit.residual, level, lambda wide: (wide / level) ** 2)
    np.testing.assert_allclose(values(raised), values(r) * np.maximum(1, (u / level) ** 2))
    assert gain(raised) >= SLACK * u**2 @ (values(r) * (1 - values(r) / values(raised))) > 0
    for row in (int(np.abs(u).argmax()), int(rng.integers(80))):
        assert gain(r.plus_one_at(row)) >= SLACK * u[row] ** 2 / 2


def run_subsolver(A, g, eps, shares):
    problem = prepared(A, None, LpL2(2), g, [-1])
    anchor = least_squares_fit(problem)
    t, optimum = problem.matrix.matvec(anchor), linf_regression(A, g=g).objective
    start = initial_resistances(verified_weights(problem), problem.space.rank).anchored(t)
    return [(A, g, anchor, eps, M, list(subsolver(start, eps, M, True))) for M in optimum * shares]


@cache
def subsolver_runs():
    runs = []
    for seed, d, eps in itertools.product(range(3), (2, 3, 9, 30), (0.5, 0.1)):
        rng = np.random.default_rng(seed)
        A = rng.standard_t(3, (300, d))
        g = A[0] if seed == 2 else rng.normal(size=d)
        runs += run_subsolver(A, g, eps, np.geomspace(0.3, 1.5, 10))
    for seed in range(30):  # nearly square, where the iterates swing and their average wins
        rng = np.random.default_rng(seed)
        runs += run_subsolver(
            rng.normal(size=(14, 12)), rng.normal(size=12), 0.3, np.linspace(0.8, 1.1, 7)
        )
    return runs


def test_algorithm_2_ends_by_mass_with_a_certificate_b2(rng):
    """Line 6 fires before the loop can end, so it is switched off to put the lemma to the test."""
    A, g = rng.standard_t(3, (200, 9)), rng.normal(size=9)
    with mock.patch("solvers.methods.paper.algorithm2.is_dual_answer", return_value=False):
        runs = run_subsolver(A, g, 0.1, np.array([0.3, 0.6, 0.8]))
    for *_, M, rounds in runs:
        r = values(rounds[-1].r)
        assert rounds[-1].event == "mass"
        assert energy(A, g, r)[0] / r.sum() >= (M / 1.1) ** 2


def test_algorithm_2_invariant_b1_certificate_b2_and_wide_steps_b3():
    for A, g, anchor, eps, M, rounds in subsolver_runs():
        rs = [values(step.r) for step in rounds]
        energies, masses = [energy(A, g, r)[0] for r in rs], [r.sum() for r in rs]
        np.testing.assert_allclose([step.fit.energy for step in rounds], energies, rtol=1e-8)
        assert np.all(np.diff(energies) >= SLACK * M**2 * np.diff(masses))
        if rounds[-1].event in ("energy", "mass"):
            assert energies[-1] / masses[-1] >= SLACK * (M / (1 + eps)) ** 2
        else:
            assert SLACK * np.abs(A @ (anchor + rounds[-1].move)).max() <= (1 + eps) * M
        assert sum(step.event == "wide" for step in rounds) <= 6 * A.shape[1] ** (1 / 3) / eps


def test_algorithm_2_reaches_both_width_cases_and_each_early_exit():
    events = {step.event for *_, rounds in subsolver_runs() for step in rounds}
    assert events == {"wide", "narrow", "step", "average", "energy"}


def oracle_instance(seed, d):
    """Little curvature, so that the box binds. With odd seeds one row dominates the gradient."""
    rng = np.random.default_rng(seed)
    A = rng.standard_t(2 + seed % 3, (30 * d, d))
    b = rng.choice([-14.0, 14.0], len(A), p=[0.7, 0.3])
    if seed % 2:
        A[1:, 0] *= 1e-3
        b[0], b[1:] = -14, 14
    problem = prepared(A, b, Logistic())
    return A, Logistic().second_derivative(-b), problem, Model.at(problem, np.zeros(d))


class Watched(ResidualProblem):
    """Keeps the resistances and the step of every round."""

    def __init__(self, *arguments):
        super().__init__(*arguments)
        self.rounds = []

    def argmin(self, weight, r):
        self.rounds.append((r, super().argmin(weight, r)))
        return self.rounds[-1][1]


@cache
def oracle_runs(start):
    runs = []
    for seed, d in itertools.product(range(12), (1, 2, 5, 8, 40)):
        A, s, problem, model = oracle_instance(seed, d)
        solver, gradient = residual_solver(problem, start), model.point.gradient
        S = 11 * (d if start == "lewis" else len(A)) ** (1 / 3)
        dual_width = np.sqrt(gradient @ np.linalg.solve(A.T @ A, gradient) * len(A))
        low, high = 0.3 * dual_width, 8 * dual_width
        # The hardest guesses are where a step turns into a dual answer, so 16 bisect towards that.
        for guess in [*np.geomspace(low, high, 60), *[None] * 16]:
            M = guess or np.sqrt(low * high)
            answer = solver(residual := Watched(problem, model, M, 1.0))
            cases = ["wide" if delta.width > S else "narrow" for _, delta in residual.rounds[:-1]]
            runs.append((A, s, -gradient / M, M, [r for r, _ in residual.rounds], answer, cases))
            if guess is None:
                low, high = (M, high) if answer.delta else (low, M)
    return runs


@pytest.mark.parametrize("start", ["lewis", "uniform"])
def test_oracle_invariant_c10_certificate_c11_step_c12_and_wide_steps_c13(start):
    for A, s, g, M, resistances, answer, cases in oracle_runs(start):
        budget = 2 * resistances[0].mass
        for pair in itertools.pairwise(resistances):
            before, after = (energy(A, g, budget * s + M / 2 * values(r))[0] for r in pair)
            assert after - before >= SLACK * 26 * M * (pair[1].mass - pair[0].mass)
        if answer.delta is None:
            r = values(answer.r)
            assert energy(A, g, s + M / 2 * r / r.sum())[0] >= SLACK * 13 * M
        else:
            step = -answer.delta.direction
            assert g @ step == pytest.approx(-1)
            assert SLACK * np.abs(A @ step).max() <= 11
            assert s @ (A @ step) ** 2 < 13 * M
        if start == "lewis":
            assert cases.count("wide") <= 3 * A.shape[1] ** (1 / 3)


@pytest.mark.parametrize("start", ["lewis", "uniform"])
def test_oracle_reaches_both_width_cases_and_each_early_exit(start):
    seen = Counter()
    for *_, answer, cases in oracle_runs(start):
        seen.update([answer.exit, *cases])
    assert set(seen) == {"wide", "narrow", "step", "average", "energy"}, seen


@pytest.mark.parametrize("start", ["lewis", "uniform"])
@pytest.mark.parametrize("seed", range(4))
def test_oracle_ends_by_mass_with_a_certificate_c11(seed, start):
    """Line 5 fires before the loop can end, so it is switched off to put the lemma to the test."""
    A, s, problem, model = oracle_instance(seed, 5)
    M = 30 * np.abs(model.point.gradient).sum()
    with mock.patch.object(ResidualProblem, "energy_over_M", return_value=0.0):
        answer = residual_solver(problem, start)(ResidualProblem(problem, model, M, 1.0))
    r = values(answer.r)
    assert answer.exit == "mass"
    assert energy(A, -model.point.gradient / M, s + M / 2 * r / r.sum())[0] >= 13 * M


@pytest.mark.parametrize("start", ["lewis", "uniform"])
@pytest.mark.parametrize("seed", range(6))
def test_step_quality_4_2(seed, start):
    rng = np.random.default_rng(seed)
    A, b = rng.standard_t(3, (120, 4)), rng.normal(size=120)
    loss, x = (LpL2(4), Logistic())[seed % 2], 0.3 * 3.0 ** (seed // 2 - 1) * rng.normal(size=4)
    problem, (_, f1, f2) = prepared(A, b, loss), loss.evaluate(A @ x - b)
    step = cp.Variable(4)
    residual = f1 @ A @ step - f2 @ cp.square(A @ step) / np.e
    optimum = cp.Problem(cp.Maximize(residual), [cp.abs(A @ step) <= 1 / loss.C]).solve(cp.CLARABEL)

    model, solver = Model.at(problem, x), residual_solver(problem, start)
    M, searched = ours.search(problem, model, solver, loss.C)
    assert optimum * (1 - 1e-6) <= M
    guesses = optimum * np.array([1.001, 1.5, 1.999])
    answers = [solver(ResidualProblem(problem, model, M, loss.C)) for M in guesses]
    for delta in [searched, *(answer.delta for answer in answers)]:
        step.value = -delta.direction / 11
        assert SLACK * np.abs(A @ step.value).max() <= 1 / loss.C
        assert residual.value >= optimum / 20
    assert ours.trust_region_step(problem, model, ours.TrustRegion(solver))[0].gain >= optimum / (
        20 * np.e**2
    )


def test_linear_convergence_4_1(rng):
    """R is at least how far any iterate is from the optimum, which is all that the proof uses."""
    A, b, loss = rng.normal(size=(60, 3)), rng.normal(size=60), LpL2(4)
    best = minimize(A, b, loss, eps=1e-14)
    history = minimize(A, b, loss, method="literal", step="proved", eps=1e-4, x0=np.ones(3)).history
    for before, after in itertools.pairwise(history):
        reach = max(loss.C * np.abs(A @ (before.x - best.x)).max(), 1)
        rate = 1 - 1 / (20 * np.e**2 * reach)
        assert after.objective - best.objective <= rate * (before.objective - best.objective)
