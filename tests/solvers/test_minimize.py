import json

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import qsc_datasets
from solvers import ConvergenceWarning, Shortcuts, certify, minimize
from solvers.api import validation
from solvers.losses import Logistic, LpL2, Poisson
from solvers.matrix.matrix import Matrix
from solvers.matrix.terms import Sampling
from solvers.methods.driver.monitor import Monitor
from tests.solvers.independent import ITERATIVE, LOSSES, quietly, scipy_optimum

METHODS = [*ITERATIVE, "cvx", "literal", "regularized_newton"]


def instance(shape, rng):
    """Wide matrices repeat their rows with both signs, so that every loss has a minimiser."""
    A, N, v = rng.normal(size=(90, 5)), None, None
    if "wide" in shape:
        half = rng.normal(size=(15, 3)) @ rng.normal(size=(3, 40)) / 5
        A = np.vstack([half, -half])
    if shape == "rank_deficient":
        A = np.column_stack([A, A[:, 0] - 2 * A[:, 3], np.zeros(90)])
    if "constrained" in shape:
        N = rng.normal(size=(2, A.shape[1]))
        N, v = np.vstack([N, N[0] + N[1]]), np.array([0.3, -0.1, 0.2])
    return A, 0.7 * rng.normal(size=len(A)), N, v


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "shape", ["tall", "wide", "constrained", "wide_constrained", "rank_deficient"]
)
@pytest.mark.parametrize("name", LOSSES)
@pytest.mark.filterwarnings("ignore::solvers.RankWarning")
def test_agrees_with_scipy(name, shape, method, rng):
    A, b, N, v = instance(shape, rng)
    loss = LOSSES[name](len(b))
    result = minimize(A, b, loss, N, v, method=method, eps=1e-8)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(scipy_optimum(A, b, loss, N, v), abs=1.1e-8)
    if N is not None:
        np.testing.assert_allclose(N @ result.x, v, atol=1e-13)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("p", [3, 8])
def test_agrees_with_a_plain_cvxpy_model(p, method, rng):
    A, b, N, v = instance("constrained", rng)
    x, weight = cp.Variable(5), rng.integers(0, 3, 90)
    terms = cp.power(cp.abs(A @ x - b), p) + cp.square(A @ x - b)
    expected = cp.Problem(
        cp.Minimize(weight @ terms + 1.5 * cp.sum_squares(x)), [N @ x == v]
    ).solve()
    result = minimize(A, b, LpL2(p), N, v, method, 1e-8, sample_weight=weight, ridge=3)
    assert result.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("p", [3, 8, 32])
def test_stackloss(p, method, reference_dir):
    table = pd.read_csv(reference_dir / "stackloss.csv").to_numpy(float)
    known = json.loads((reference_dir / "stackloss.json").read_text())[f"stackloss_p{p}_mu1"]
    A, b = np.column_stack([np.ones(21), table[:, 1:]]), table[:, 0]
    result = quietly(A, b, LpL2(p), method=method, eps=1e-10)
    assert result.objective - known["opt"] <= result.gap_bound + 1e-13 * known["opt"]
    if method != "cvx":
        np.testing.assert_allclose(result.x, known["x"], rtol=1e-5)
        assert result.status == ("precision_limit" if p == 32 else "optimal")


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("protein", 72370.7649642889), ("song", 2645.39431335263), ("power", 56737.4146483233)],
)
@pytest.mark.usefixtures("either_threshold")
def test_real_sets(name, optimum, real_data):
    data = qsc_datasets.load(name, n="all")
    for method in ITERATIVE:
        result = minimize(data.A, data.b, LpL2(8, 1), method=method)
        assert result.status == "optimal"
        assert result.objective == pytest.approx(optimum, rel=1e-13)
    small = data.sample(2500, seed=0)
    for p in (3, 8):
        values = [quietly(small.A, small.b, LpL2(p), method=m).objective for m in METHODS[:4]]
        assert np.ptp(values) < 1e-9


@pytest.mark.parametrize("method", METHODS)
def test_weights_count_copies_of_rows(method, rng):
    A, b, counts = rng.normal(size=(60, 3)), rng.normal(size=60), rng.integers(0, 4, 60)
    weighted = minimize(A, np.where(counts, b, 1e200), LpL2(4), method=method, sample_weight=counts)
    repeated = minimize(A.repeat(counts, axis=0), b.repeat(counts), LpL2(4))
    assert weighted.objective == pytest.approx(repeated.objective, abs=2e-10)


@pytest.mark.parametrize("method", METHODS)
def test_constraints_that_fix_x(method, rng):
    A, b, N, x = (
        rng.normal(size=(30, 3)),
        rng.normal(size=30),
        rng.normal(size=(5, 3)),
        np.ones(3) / 9,
    )
    result = minimize(A, b, LpL2(), N, N @ x, method)
    np.testing.assert_allclose(result.x, x)


def test_a_strongly_binding_constraint_is_still_certified(rng):
    A, b, N = rng.normal(size=(5000, 4)), rng.normal(size=5000), rng.normal(size=(8, 4))
    for row in N:
        result = minimize(A, b, LpL2(), row, [4.0])
        assert result.objective > 1e5
        assert (result.status, result.gap_bound <= 1e-10) == ("optimal", True)
        assert row @ result.x == pytest.approx(4, abs=1e-14)


@pytest.mark.parametrize("field", Shortcuts.__dataclass_fields__)
@pytest.mark.usefixtures("either_threshold")
def test_fast_works_without_any_one_shortcut(field, rng):
    A, b = rng.standard_t(4, (50_000, 4)), rng.normal(size=50_000)
    result = minimize(A, b, LpL2(), shortcuts=Shortcuts(**{field: False}))
    assert result.objective == pytest.approx(
        minimize(A, b, LpL2(), method="newton").objective, 1e-14
    )
    assert ("lewis" in result.counts) == (field == "lazy_oracle")


@pytest.mark.parametrize("rare", ["column", "rows", "target"])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("either_threshold")
def test_fast_copes_when_the_subsample_misses_what_matters(rare, seed, rng):
    A, b = rng.normal(size=(100_000, 5)), 0.3 * rng.normal(size=100_000)
    if rare == "column":
        A[3:, 4], b[:3] = 0, 20
    elif rare == "rows":
        A[:3] *= 1e4
    else:
        b[:3] = 8
    fast, newton = minimize(A, b, LpL2(), seed=seed), minimize(A, b, LpL2(), method="newton")
    assert fast.objective == pytest.approx(newton.objective, rel=1e-13)
    assert fast.counts["passes"] <= 2 * newton.counts["passes"]


@pytest.mark.parametrize("start", [None, [0.1, 0.05]])
@pytest.mark.usefixtures("either_threshold")
def test_fast_does_not_crawl_down_a_steep_wall(start, rng):
    """One far row makes an exponential loss enormous a short way from the optimum."""
    A, loss = rng.standard_t(1.5, (40_000, 2)), Poisson(np.arange(40_000) % 5)
    A[0] = [3000, -40]
    assert minimize(A, None, loss, x0=start).iterations < 25


@pytest.mark.parametrize("name", LOSSES)
def test_the_subsample_at_its_production_threshold(name, rng):
    A, b = rng.standard_t(8, (90_000, 12)), 0.7 * rng.normal(size=90_000)
    loss, ridge = LOSSES[name](len(b)), rng.integers(0, 2) * 5.0
    fast, newton = (minimize(A, b, loss, method=m, ridge=ridge) for m in ("fast", "newton"))
    assert "start" not in fast.counts
    assert fast.objective == pytest.approx(newton.objective, rel=1e-13)


def test_ours_takes_every_step_from_the_oracle(rng):
    result = minimize(rng.standard_t(3, (3000, 6)), rng.normal(size=3000), LpL2(), method="ours")
    assert result.counts["lewis"] >= 1
    assert result.counts["oracle"] >= result.counts["oracle_calls"] >= result.iterations > 1


def test_literal_step_lengths_and_inputs(rng):
    A, b = rng.normal(size=(100, 3)), rng.normal(size=100)
    printed = minimize(A, b, LpL2(), method="literal", eps=1e-6, B=-1.0, R=10.0)
    proved = minimize(A, b, LpL2(), method="literal", eps=1e-6, step="proved")
    assert printed.objective == pytest.approx(proved.objective, abs=1e-6)
    assert printed.iterations < proved.iterations
    with pytest.raises(ValueError, match="B must be a lower bound"):
        minimize(A, b, LpL2(), method="literal", B=1e30)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limit", "status"), [({"max_iter": 1}, "max_iterations"), ({"time_limit": 0}, "time_limit")]
)
def test_limits_give_a_warning_and_an_honest_bound(limit, status, method, rng):
    A, b = rng.standard_t(3, (500, 4)), 2 * rng.standard_t(5, 500)
    with pytest.warns(ConvergenceWarning, match=status):
        result = minimize(A, b, LpL2(), method=method, **limit)
    assert result.status == status
    assert 0 < result.objective - minimize(A, b, LpL2()).objective <= result.gap_bound < np.inf


def test_history_callback_and_warm_start(rng):
    A, b, seen = rng.normal(size=(500, 4)), rng.normal(size=500), []
    result = minimize(A, b, LpL2(), method="ours", callback=seen.append)
    assert [step.iteration for step in seen] == list(range(result.iterations + 1))
    assert np.all(np.diff([step.objective for step in result.history]) <= 1e-9)
    assert minimize(A, b, LpL2(), x0=result.x).iterations == 0
    assert quietly(A, b, LpL2(), callback=lambda step: step.iteration == 1).iterations == 1


def test_everyday_inputs_work_and_are_not_changed(rng):
    A, b = rng.integers(-5, 5, (40, 3)), rng.integers(-2, 2, 40)
    expected = minimize(A.astype(float), b.astype(float), LpL2()).x
    frozen = A.astype(float)
    frozen.flags.writeable = False
    frames = [pd.DataFrame(A), pd.DataFrame(A, dtype="Int64")]
    for given in (A, A.tolist(), A.astype("f4"), A.astype(">f8"), frozen, *frames):
        for target in (b, b.tolist(), pd.Series(b), b[:, None]):
            np.testing.assert_allclose(minimize(given, target, LpL2()).x, expected, atol=1e-12)
    arrays = {"A": A * 1.0, "b": b * 1.0, "N": np.ones((1, 3)), "v": np.ones(1), "x0": np.ones(3)}
    arrays["sample_weight"] = np.ones(40)
    for array in arrays.values():
        array.flags.writeable = False
    for method in METHODS:
        assert minimize(loss=LpL2(), method=method, eps=1e-6, **arrays).status == "optimal"


GOOD = {"A": np.eye(3), "b": np.ones(3), "loss": LpL2()}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"A": [[1, 2], [3, np.nan], [1, 1]]}, "A contains NaN in row 1, column 1"),
        ({"b": [1, 2, np.inf]}, "b contains infinity in row 2"),
        ({"A": np.empty((0, 2)), "b": []}, "A is empty"),
        ({"A": np.ones(3)}, "two dimensions"),
        ({"A": [[1, 2], [3]]}, "rectangular"),
        ({"A": np.eye(3) * 1j}, "complex"),
        ({"A": np.eye(3) * 1e200}, "rescale"),
        ({"A": np.ma.masked_equal(np.eye(3), 0)}, "masked"),
        ({"b": ["1", "2", "3"]}, "real numbers"),
        ({"b": np.ones(4)}, "b must have one entry for each row"),
        ({"loss": LpL2}, "loss must be an instance"),
        ({"N": np.ones((1, 3))}, "together"),
        ({"N": np.ones((1, 2)), "v": [1]}, "N must have one column"),
        ({"N": np.ones((2, 3)), "v": [1, 2]}, "inconsistent"),
        ({"N": np.zeros((1, 3)), "v": [1]}, "inconsistent"),
        ({"N": [[1, np.nan, 1]], "v": [1]}, "N contains NaN"),
        ({"sample_weight": [1, -1, 1]}, "negative in row 1"),
        ({"sample_weight": [0, 0, 0]}, "zero in every row"),
        ({"sample_weight": [1e307] * 3}, "too large"),
        ({"x0": [1, 2]}, "x0"),
        ({"ridge": -1}, "ridge"),
        ({"eps": 0}, "eps"),
        ({"max_iter": 1.5}, "max_iter"),
        ({"method": "bfgs"}, "method must be one of"),
        ({"R": 1}, "only to method='literal'"),
        ({"method": "literal", "B": "0"}, "B must be"),
    ],
)
def test_invalid_input(change, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(**GOOD | change)


def test_certify_rejects_an_infeasible_point(rng):
    A, b = rng.normal(size=(30, 3)), rng.normal(size=30)
    assert certify(A, b, Logistic(), np.zeros(3), np.ones((1, 3)), [1]) == np.inf


@pytest.mark.parametrize("method", ["fast", "ours", "newton"])
@pytest.mark.parametrize("allowed", [0, 1, 3, 6])
def test_the_time_limit_acts_within_a_pass(method, allowed, rng, monkeypatch):
    """On a clock by which each pass takes a second. The last pass only evaluates the answer."""
    A, b, passes = rng.normal(size=(300, 4)), 3 * rng.normal(size=300), []
    best, begin = minimize(A, b, LpL2(), rtol=1e-12).objective, Matrix.begin_pass
    monkeypatch.setattr(Matrix, "begin_pass", lambda self: (begin(self), passes.append(1)))
    monkeypatch.setattr(Monitor, "seconds", property(lambda _: len(passes) + 0.5))
    result = quietly(A, b, LpL2(), method=method, time_limit=allowed)
    assert result.status == "time_limit"
    assert len(passes) <= allowed + 2
    assert result.objective - best <= result.gap_bound < np.inf


def test_a_float32_hessian_gives_a_true_bound_and_falls_back_out_of_range(rng):
    A, b = rng.normal(size=(3000, 37)) * np.logspace(-60, 60, 37), rng.normal(size=3000)
    problem = validation.problem(validation.objective(A, b, LpL2(4), 2))
    exact = problem.evaluate(np.zeros(37))
    units = exact.hessian.diagonal() ** -0.5
    for given in (A, np.asfortranarray(A)):
        problem = validation.problem(validation.objective(given, b, LpL2(4), 2))
        single = problem.evaluate(exact.x, Sampling(np.empty(0), 1.0, units))
        factor = problem.system.hessian(single)
        change = factor.whitener.T @ (exact.hessian - single.hessian) @ factor.whitener
        assert 1e-10 < np.linalg.norm(change, 2) < factor.error < 0.01
    for wrong in (1e-30, 1e30):
        point = problem.evaluate(exact.x, Sampling(np.empty(0), 1.0, wrong * units))
        np.testing.assert_allclose(point.hessian, exact.hessian, rtol=1e-9)


@pytest.mark.parametrize("kind", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("method", ["fast", "newton"])
def test_the_first_pass_checks_the_data(kind, method, rng, monkeypatch):
    A, b = rng.normal(size=(60_000, 30)), rng.normal(size=60_000)
    with monkeypatch.context() as patch:
        patch.delattr("solvers.problem.summary._columns")  # the pass that only checks
        assert minimize(kind(A), b, LpL2(), method=method, rtol=1e-13).status == "optimal"
    for spoiled in (slice(31_000, 31_001), slice(31_000, None)):  # the sample misses it, or not
        A[spoiled, 7] = np.nan
        with pytest.raises(ValueError, match="NaN in row 31000, column 7"):
            minimize(kind(A), b, LpL2(), method=method)
