"""Graphs, panels, flows and text of a size at which the back end is chosen for them."""

import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
import scipy.sparse.linalg

from solvers import minimize
from solvers.api import validation
from solvers.linalg import EXACT_IF_AFFORDABLE, choose
from solvers.linalg.dissection import dissection_order
from solvers.linalg.elimination import LDL, DenseTail
from solvers.linalg.sparse import unit_diagonal
from solvers.losses import (
    Huber,
    JointLoss,
    LogCosh,
    Logistic,
    Lp,
    LpL2,
    Multinomial,
    Poisson,
    Quantile,
)
from solvers.methods.paper.algorithm6 import approx_lewis
from tests.solvers.independent import leverage, quietly
from tests.solvers.structured import force, grid, incidence, panel

IN_CVXPY = [
    (Lp(4), lambda t: cp.sum(cp.power(t, 4))),
    (Lp(1), cp.norm1),
    (LpL2(4), lambda t: cp.sum(cp.power(t, 4)) + cp.sum_squares(t)),
    (Huber(0.1), lambda t: cp.sum(cp.huber(t, 0.1)) / 2),
]


def dummies(*groups):
    return scipy.sparse.hstack(
        [scipy.sparse.eye_array(g.max() + 1, format="csr")[g] for g in groups], format="csr"
    )


def demands(nodes, rng):
    v = rng.normal(size=nodes)
    return v - v.mean()


@pytest.mark.parametrize(("loss", "total"), IN_CVXPY)
def test_a_flow_agrees_with_cvxpy(loss, total, rng):
    N, v = grid(24).T.tocsr(), demands(24 * 24, rng)
    A = scipy.sparse.diags_array(rng.uniform(0.5, 2, N.shape[1])).tocsr()
    result, x = minimize(A, None, loss, N, v, rtol=1e-9), cp.Variable(N.shape[1])
    least = cp.Problem(cp.Minimize(total(A @ x)), [N @ x == v]).solve(cp.CLARABEL)
    assert result.status == "optimal" and "conjugate" in result.message
    assert result.objective == pytest.approx(least, rel=1e-6)
    np.testing.assert_allclose(N @ result.x, v, atol=1e-10)


def test_demands_that_do_not_balance_are_refused(rng):
    N = grid(24).T.tocsr()
    with pytest.raises(ValueError, match="inconsistent"):
        minimize(scipy.sparse.eye_array(N.shape[1]), None, Lp(4), N, demands(24 * 24, rng) + 0.01)


def test_a_flow_on_an_expander_needs_no_factor(rng, monkeypatch):
    monkeypatch.setattr("solvers.linalg.choice._FOR_EACH_PRODUCT", 0)
    tails = np.arange(2400) % 600
    N = incidence(tails, (tails + rng.integers(1, 600, tails.size)) % 600).T.tocsr()
    result = minimize(scipy.sparse.eye_array(2400), None, Lp(4), N, demands(600, rng), rtol=1e-9)
    slopes = result.x**3  # at the optimum they are differences of potentials
    potentials = scipy.sparse.linalg.lsqr(N.T, slopes, atol=1e-14, btol=1e-14)[0]
    assert result.status == "optimal"
    np.testing.assert_allclose(potentials @ N, slopes, atol=1e-4)


@pytest.mark.parametrize("loss", [Huber(0.5), Quantile(0.3), LpL2(3)])
def test_effects_that_sum_to_zero_fit_as_well_as_free_ones(loss, rng):
    A = dummies(rng.permutation(6000) % 600, rng.permutation(6000) % 100)
    b, N = rng.standard_t(4, 6000), np.append(np.zeros(600), np.ones(100))
    tied, free = minimize(A, b, loss, N, [0.0], rtol=1e-8), minimize(A, b, loss, rtol=1e-8)
    assert (tied.status, free.status) == ("optimal", "optimal")
    assert tied.objective == pytest.approx(free.objective, rel=2e-8)
    assert N @ tied.x == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("tied", [False, True])
def test_the_model_for_cvxpy_keeps_dummies_sparse(tied, rng, monkeypatch):
    A = dummies(rng.permutation(600) % 40, rng.permutation(600) % 10)
    b, N = rng.standard_t(4, 600), np.append(np.zeros(40), np.ones(10))
    constraints, model, seen = (N, [1.0]) if tied else (), Huber.cvx_objective, []
    monkeypatch.setattr(Huber, "cvx_objective", lambda *a: seen.append(a[1]) or model(*a))
    result = minimize(A, b, Huber(), *constraints, method="cvx", rtol=1e-7)
    assert (result.status, seen[0].nnz) == ("optimal", A.nnz)
    assert result.objective == pytest.approx(minimize(A, b, Huber()).objective, rel=1e-7)
    assert not tied or N @ result.x == pytest.approx(1)


def test_a_level_without_counts_is_separated(rng, monkeypatch):
    force(monkeypatch, "products")
    workers, firms = np.arange(900) // 6, rng.permutation(900) % 20
    A, y = dummies(workers, firms), rng.poisson(3.0, 900) + (np.arange(900) % 6 == 0)
    y[workers == 7] = 0
    result, others = quietly(A, None, Poisson(y)), workers != 7
    assert result.status == "no_minimizer"
    np.testing.assert_array_equal(result.separated_rows, np.flatnonzero(~others))
    monkeypatch.undo()
    rest = minimize(A[others].toarray(), None, Poisson(y[others]))
    assert result.objective == pytest.approx(rest.objective, abs=1e-7)


def test_levels_whose_rows_are_all_on_flat_tails_do_not_stall_the_others(rng, monkeypatch):
    force(monkeypatch, "ldl")
    A, b = dummies(np.arange(2500) // 5, rng.permutation(2500) % 30), rng.standard_t(3, 2500)
    loss = LogCosh(0.1)
    result = quietly(A, b, loss, max_iter=60)
    found = scipy.optimize.minimize(
        lambda x: (loss.value(A @ x - b).sum(), loss.derivative(A @ x - b) @ A),
        result.x,
        jac=True,
        method="L-BFGS-B",
    )
    assert result.objective == pytest.approx(found.fun, rel=1e-9)


@pytest.mark.parametrize("case", ["constraint", "free columns", "huber", "quantile", "classes"])
def test_text_with_a_ridge_fits_in_a_few_vectors(case, rng):
    n, d = 100, 20_000
    A = scipy.sparse.random_array((n, d), density=0.003, format="csr", random_state=rng)
    b, loss, terms = None, Logistic(np.arange(n) % 2), {"ridge": 1.0}
    if case == "constraint":
        terms |= {"N": np.ones(d), "v": [1.0]}
    elif case == "free columns":
        A = scipy.sparse.hstack([rng.normal(size=(n, 17)), A], format="csr")
        terms = {"ridge": np.append(np.zeros(17), np.ones(d))}
    elif case == "classes":
        loss = Multinomial(np.arange(n) % 3)
    else:
        b, loss = rng.standard_t(2, n), Huber() if case == "huber" else Quantile()
    tracemalloc.start()
    result = minimize(A, b, loss, rtol=1e-8, **terms)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.status == "optimal"
    assert peak < 8 * d * d / 20


class Chain(JointLoss):
    """cosh of each residual, and the squared differences of neighbours."""

    C = 1.0

    def __init__(self, n, form):
        steps = incidence(np.arange(n - 1), np.arange(1, n))
        self.laplacian, self.form = steps.T @ steps, form

    def value(self, t):
        return np.cosh(t).sum() + t @ self.laplacian @ t / 2

    def gradient(self, t):
        return np.sinh(t) + self.laplacian @ t

    def whole_hessian(self, t):
        return self.form(scipy.sparse.diags_array(np.cosh(t)) + self.laplacian)


@pytest.mark.parametrize("back_end", [None, "ldl"])
@pytest.mark.parametrize("form", [scipy.sparse.csr_array, lambda whole: whole.toarray()])
def test_a_joint_loss_may_give_its_hessian_whole(form, back_end, rng, monkeypatch):
    A, b, loss = panel(rng)[:, :-1], rng.normal(size=40), Chain(40, form)
    if back_end and form is scipy.sparse.csr_array:
        force(monkeypatch, back_end)
    result = minimize(scipy.sparse.csr_array(A), b, loss)
    found = scipy.optimize.minimize(
        lambda x: (loss.value(A @ x - b), loss.gradient(A @ x - b) @ A), np.zeros(7), jac=True
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(found.fun, rel=1e-9)


def test_a_joint_loss_needs_a_hessian_of_the_right_shape(rng):
    A, b = rng.normal(size=(9, 2)), rng.normal(size=9)
    with pytest.raises(ValueError, match=r"whole_hessian must return the shape \(9, 9\)"):
        minimize(A, b, Chain(9, lambda whole: whole.diagonal()))
    with pytest.raises(ValueError, match="negative entry on its diagonal"):
        minimize(A, b, Chain(9, lambda whole: -whole))
    assert "its Hessian is not" in quietly(A, b, Chain(9, lambda whole: np.nan * whole)).message
    with pytest.raises(TypeError, match="needs hessian_product or whole_hessian"):
        minimize(A, b, Chain(9, lambda whole: None))


@pytest.mark.parametrize("kind", [LDL, DenseTail])
def test_a_sparse_factor_solves_within_its_stated_error(kind, rng):
    A = scipy.sparse.csr_array(panel(rng, (20, 6), 200)[:, :-1])
    unit, y = unit_diagonal(A.T @ A)[0], rng.normal(size=A.shape[1])
    factor = kind(unit, 0.0)
    x = factor.solve(y)
    assert factor.definite
    assert np.linalg.norm(unit @ x - y) <= factor.error() * np.linalg.norm(x) < 1e-9
    assert not kind(unit, -2 * np.linalg.eigvalsh(unit.toarray())[0]).definite


def test_dissection_leaves_less_fill_than_a_band():
    laplacian = (grid(30).T @ grid(30) + scipy.sparse.eye_array(900)).tocsr()
    order = dissection_order(laplacian)
    fills = [
        np.count_nonzero(np.linalg.cholesky(matrix.toarray()))
        for matrix in (laplacian[order][:, order], laplacian)
    ]
    assert sorted(order) == list(range(900))
    assert fills[0] < fills[1] / 2


def test_sketched_lewis_weights_are_within_a_small_factor_of_overestimates(rng, monkeypatch):
    force(monkeypatch, "ldl")
    A = scipy.sparse.diags_array(rng.lognormal(0, 2, 480)) @ grid(16)[:, 1:]
    problem = validation.problem(validation.objective(A.tocsr(), None, LpL2(), 1, None, 0.0))
    w = np.asarray(
        approx_lewis(choose(problem, None, EXACT_IF_AFFORDABLE), 8, rng).values.to_array()
    )
    assert w.sum() == pytest.approx(2 * A.shape[1])
    assert (leverage(np.sqrt(w)[:, None] * A.toarray()) / w).max() < 4


@pytest.mark.parametrize(("p", "weight"), [(1, 1e-8), (2, 1e-8), (2, 1e-20)])
def test_a_light_edge_is_not_taken_for_a_missing_one(p, weight):
    """A chain between two labels, from which a pair of nodes hangs."""
    n = 3000
    edges = incidence(np.r_[: n - 1, 5, n], np.r_[1:n, n, n + 1]).tocsc()
    A, b = edges[:, np.r_[1 : n - 1, n, n + 1]], -edges[:, [n - 1]].toarray().ravel()
    result = minimize(A, b, Lp(p), sample_weight=np.r_[np.ones(n - 1), weight, 1.0])
    assert (result.status, result.rank) == ("optimal", n)
    assert result.objective == pytest.approx((n - 1.0) ** (1 - p), rel=1e-9)
    assert "factorised Hessian" not in result.message
