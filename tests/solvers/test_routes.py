"""Proofs without a dense factor, against high precision: on disconnected graphs, unbalanced panels
and flows, with widely scaled weights and columns."""

import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse

from solvers import certify
from solvers.linalg.routes import Routes
from solvers.losses import Huber, LogSumExp, Lp, LpL2, Multinomial, Quantile
from solvers.matrix import Pattern
from tests.solvers.exact_duality import ExactProblem
from tests.solvers.independent import LOSSES, has_no_minimum, quietly, true_gap
from tests.solvers.structured import force, graph, grid, panel
from tests.solvers.test_joint import exact_gap

NONE_HELD = np.empty(0, np.intp)
BACK_ENDS = ["products", "products", "ldl", "tail"]


@pytest.mark.parametrize("seed", range(30))
def test_routes_bound_the_inverse_and_find_the_rank(seed):
    rng = np.random.default_rng(seed)
    A = [graph(rng, 20, 60), panel(rng), panel(rng, (5, 4, 4), 45, 2)][seed % 3]
    A *= 2.0 ** rng.integers(-9, 9, A.shape[1])
    weights = rng.lognormal(0, 1 + seed % 4, len(A))
    pattern = Pattern(scipy.sparse.csr_array(A))
    held = Routes(pattern, np.ones(len(A)), NONE_HELD, 99).hold_dependent_columns()
    assert A.shape[1] - held.size == np.linalg.matrix_rank(A)
    routes, kept = Routes(pattern, weights, held, 99), np.delete(np.arange(A.shape[1]), held)
    root = np.linalg.inv(np.linalg.qr(np.sqrt(weights)[:, None] * A[:, kept], mode="r"))
    residual = rng.normal(size=len(A)) @ A
    np.testing.assert_allclose(routes.flow(residual) @ A, residual, rtol=1e-6)
    assert np.linalg.norm(residual[kept] @ root) <= routes.box_norm(np.abs(residual)) < np.inf
    assert np.linalg.norm(A[:, kept] @ root, axis=1).max() <= routes.longest_row * (1 + 1e-9)


@pytest.mark.parametrize("change", [1e-6, 1e-13, 2.0**-52])
def test_a_column_that_is_only_nearly_dependent_is_never_held(change, rng):
    A = panel(rng)
    A[0, np.flatnonzero(A[0])[-1]] += change
    routes = Routes(Pattern(scipy.sparse.csr_array(A)), np.ones(len(A)), NONE_HELD, 99)
    held = routes.hold_dependent_columns()
    assert held is None or not held.size


def structured(seed):
    """A, the other arguments of `minimize`, and the scales of the columns."""
    rng, terms = np.random.default_rng(seed), {}
    kind = rng.integers(4)
    A = [graph(rng), panel(rng), panel(rng, (3, 3, 2)), np.diag(rng.uniform(0.5, 2, 12))][kind]
    (n, d), scales = A.shape, 2.0 ** (rng.integers(-12, 12, A.shape[1]) * rng.integers(2))
    if kind == 3 or rng.random() < 0.3:
        N = grid(3).T.toarray() if kind == 3 else rng.normal(size=(1, d))
        terms |= {"N": N * scales, "v": N @ rng.integers(-4, 5, d) / 16}
    terms["ridge"] = (
        10 ** rng.uniform(-3, 1, d) * scales**2 * (rng.random(d) < rng.choice([0, 0, 0.5]))
    )
    terms["sample_weight"] = rng.lognormal(0, rng.choice([0, 1, 4]), n)
    return A * scales, terms, scales


def moves_that_matter(A, terms, scales):
    """Independent rows of N, with rows that fix the redundant columns; and a random move."""
    N = terms.get("N", np.empty((0, A.shape[1])))
    N = N[: np.linalg.matrix_rank(N / scales)] if len(N) else N
    stacked = np.vstack([A, N, np.diag(scales)[terms["ridge"] > 0]]) / scales
    redundant = scipy.linalg.qr(stacked, pivoting=True)[2][np.linalg.matrix_rank(stacked) :]
    move = np.random.default_rng(0).normal(size=scales.size)
    return N, redundant, (move - np.linalg.pinv(N / scales) @ (N / scales @ move)) / scales


def solved(A, b, loss, terms, seed, monkeypatch, **options):
    back_end = BACK_ENDS[seed // 2 % 4]
    force(monkeypatch, "ldl" if "N" in terms and back_end == "tail" else back_end)
    result = quietly(scipy.sparse.csr_array(A), b, loss, **terms, **options)
    assert "factorised Hessian" not in result.message
    assert "conjugate" in result.message or "sparse factor" in result.message
    return result


@pytest.mark.parametrize("seed", range(39))
def test_no_bound_for_a_smooth_sum_is_contradicted(seed, monkeypatch):
    A, terms, scales = structured(seed)
    n, d = A.shape
    b, loss = np.random.default_rng(seed).normal(0, 0.5, n), [*LOSSES.values()][seed % 13](n)
    method = ["fast", "ours", "newton"][seed % 3]
    result = solved(A, b, loss, terms, seed, monkeypatch, method=method, rtol=1e-13)
    N, redundant, move = moves_that_matter(A, terms, scales)
    fixed = np.vstack([N, np.diag(scales)[redundant]])
    used = A.any(axis=0)
    if has_no_minimum(A[:, used], loss, fixed[:, used], terms["ridge"][used]):
        assert result.status == "no_minimizer"
        return
    assert (result.status, result.rank) == ("optimal", d - len(fixed))

    def gap(x):
        """A redundant column becomes a fixed one, to which a ridge can add only a constant."""
        v = np.append(terms.get("v", [])[: len(N)], (scales * x)[redundant])
        ridge = terms["ridge"] + np.isin(np.arange(d), redundant) * scales**2
        given = (fixed, v) if v.size else (None, None)
        return true_gap(A, b, loss, x, None, *given, terms["sample_weight"], ridge)

    assert gap(result.x) <= result.gap_bound
    x = result.x + 1e-5 * move
    bound = certify(scipy.sparse.csr_array(A), b, loss, x, **terms)
    assert (true := gap(x)) <= bound <= 1.5 * true + 10 * result.gap_bound


@pytest.mark.parametrize("seed", range(100, 130))
def test_no_duality_gap_is_contradicted(seed, monkeypatch):
    A, terms, scales = structured(seed)
    b = np.random.default_rng(seed).normal(0, 0.5, len(A))
    loss = [Lp(8), Lp(3), Lp(1.5), Huber(0.3), Quantile(0.3)][seed % 5]
    best = quietly(A, b, loss, eps=1e-300, **terms).x
    result = solved(A, b, loss, terms, seed, monkeypatch, rtol=1e-9, callback=lambda _: False)
    assert result.status == "optimal"

    N, redundant, _ = moves_that_matter(A, terms, scales)
    fixed = np.vstack([N, np.eye(scales.size)[redundant]])
    v = np.append(terms.get("v", [])[: len(N)], best[redundant])
    order = scipy.linalg.qr(fixed / scales, pivoting=True)[2][::-1] if v.size else slice(None)
    given = (fixed[:, order], v) if v.size else ()
    with mpmath.workdps(100):
        exact = ExactProblem(
            A[:, order], b, loss, terms["sample_weight"], terms["ridge"][order], *given
        )
        least = exact.least_value(best[order])
        for iterate in (*result.history, result):
            assert exact.value(iterate.x[order]) - least <= iterate.gap_bound


@pytest.mark.parametrize("seed", (*range(200, 216, 2), 211, 213))
def test_no_bound_for_a_softmax_is_contradicted(seed, monkeypatch):
    A, terms, scales = structured(seed)
    used = A.any(axis=0)
    terms["ridge"] = np.where(used, terms["ridge"], scales**2)
    n, rng, weight = len(A), np.random.default_rng(seed), terms["sample_weight"]
    N, _, move = moves_that_matter(A, terms, scales)
    v, ridge = terms.get("v", np.empty(0))[: len(N)], terms["ridge"]
    if seed % 2:  # each row once for each class, so that none is separated
        A, K, weight = A.repeat(3, axis=0), 3, weight.repeat(3) * rng.uniform(0.3, 1, 3 * n)
        b, loss = rng.normal(0, 0.5, (3 * n, K)), Multinomial(np.arange(3 * n) % K)
        groups = [(K * i + np.arange(K), 1, np.ones(K), K * i + i % K) for i in range(3 * n)]
        terms |= {"sample_weight": weight} | (
            {"v": np.outer(terms["v"], [1, 0, -1])} if v.size else {}
        )
        problem = (np.kron(A, np.eye(K)), b.ravel(), groups)
        rest = (weight, ridge.repeat(K), np.kron(N, np.eye(K)), np.kron(v, [1, 0, -1]))
        move = np.outer(move, [1, 0, -2])
    else:
        b, loss = rng.normal(0, 0.5, n), LogSumExp(0.3, two_sided=True)
        group = (np.arange(2 * n), 0.3, np.tile(weight, 2), None)
        problem, rest = (np.vstack([A, -A]), np.append(b, -b), [group]), ([1], ridge, N, v)
    result = solved(A, b, loss, terms, seed, monkeypatch, method=["fast", "ours"][seed % 3 % 2])
    assert result.status == "optimal"
    gap, x = exact_gap(*problem, result.x.ravel(), *rest), result.x + 1e-4 * move
    assert gap(result.x) <= result.gap_bound
    assert gap(x) <= certify(scipy.sparse.csr_array(A), b, loss, x, **terms) <= 10 * gap(x)


def test_a_ridge_is_allowed_for_where_x_misses_the_constraints(monkeypatch):
    force(monkeypatch, "products")
    A, x = 2.0**-20 * scipy.sparse.eye_array(2, format="csr"), np.array([0.999 + 1e-10, 1.001])
    with mpmath.workdps(50):
        exact = (sum(mpmath.mpf(entry) ** 2 for entry in x) - 2) * (0.5 + 2 * mpmath.mpf(2) ** -40)
    assert exact <= certify(A, None, LpL2(p=2), x, [1, 1], [2], ridge=1.0) <= 1.001 * exact
