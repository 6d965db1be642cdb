"""Objectives that are not sums, against CVXPY, scikit-learn and 60 digits."""

import cvxpy as cp
import dask.array as da
import mpmath as mp
import numpy as np
import pytest
import scipy.sparse
import scipy.special
from sklearn.datasets import make_classification
from sklearn.linear_model import LogisticRegression

from solvers import ConvergenceWarning, certify, linf_regression, minimize, objective_difference
from solvers.certificates.global_bounds import level_set_bound
from solvers.losses import JointLoss, LogSumExp, Multinomial
from tests.solvers.independent import ITERATIVE, quietly

SHAPES = ["tall", "wide", "constrained", "deficient", "collinear", "weighted", "ridge"]


def shaped(shape, rng):
    n, d = (9, 14) if shape == "wide" else (90, 4)
    A, terms = rng.normal(size=(n, d)), {}
    if shape == "deficient":
        A[:, 3] = 2 * A[:, 0]
    if shape == "collinear":
        A[:, 3] = A[:, 0] + 1e-6 * A[:, 3]
    if shape in ("wide", "ridge"):
        A[:, 0], terms["ridge"] = np.resize([1, 1, -1], n), 0.5 * (np.arange(d) > 0)
    if shape == "weighted":
        terms["sample_weight"] = rng.integers(0, 4, n) / 2
    if shape == "constrained":
        terms["N"] = rng.normal(size=(1, d))
    return A, terms


def by_cvxpy(A, terms, total, columns=()):
    """In whitened variables, where they can be, so that Clarabel is accurate."""
    if not terms.keys() & {"N", "ridge"}:
        A = scipy.linalg.orth(A, 1e-10)
    x = cp.Variable((A.shape[1], *columns))
    penalty = cp.sum(terms["ridge"] @ cp.square(x)) / 2 if "ridge" in terms else 0
    constraints = [terms["N"] @ x == terms["v"]] if "N" in terms else []
    return cp.Problem(cp.Minimize(total(A @ x) + penalty), constraints).solve(cp.CLARABEL)


@pytest.mark.parametrize("two_sided", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_log_sum_exp_agrees_with_cvxpy(shape, two_sided, rng):
    A, terms = shaped(shape, rng)
    b, w = rng.normal(size=len(A)), terms.get("sample_weight", np.ones(len(A)))
    terms |= {"v": [0.3]} if "N" in terms else {}

    def total(Ax):
        sides = [(Ax - b)[w > 0], (b - Ax)[w > 0]][: 1 + two_sided]
        return 0.02 * cp.log_sum_exp(cp.hstack([t / 0.02 + np.log(w[w > 0]) for t in sides]))

    expected = by_cvxpy(A, terms, total)
    for method in (*ITERATIVE, "cvx"):
        eps = 1e-6 if method == "cvx" else 1e-10
        result = minimize(A, b, LogSumExp(0.02, two_sided), method=method, eps=eps, **terms)
        assert result.objective == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_multinomial_agrees_with_cvxpy(shape, rng):
    A, terms = shaped(shape, rng)
    labels, w = np.arange(len(A)) // 3 % 3, terms.get("sample_weight", np.ones(len(A)))
    terms |= {"v": np.array([[0.3, 0, 1]])} if "N" in terms else {}
    b, hot = rng.normal(size=(len(A), 3)), np.eye(3)[labels]

    def total(Ax):
        return w @ (cp.log_sum_exp(Ax - b, axis=1) - cp.sum(cp.multiply(hot, Ax - b), axis=1))

    expected = by_cvxpy(A, terms, total, [3])
    for method in (*ITERATIVE, "cvx"):
        eps = 1e-5 if method == "cvx" else 1e-10
        result = minimize(A, b, Multinomial(labels), method=method, eps=eps, **terms)
        assert result.objective == pytest.approx(expected, abs=1e-5)
        assert result.x.shape == result.history[-1].x.shape == (A.shape[1], 3)
        assert certify(A, b, Multinomial(labels), result.x, **terms) <= eps


@pytest.mark.parametrize("method", ITERATIVE)
def test_a_cold_log_sum_exp_is_the_minimax_fit(method, rng):
    A, b = rng.standard_t(4, (3000, 8)), 1e3 * rng.normal(size=3000)
    least = linf_regression(A, b).objective
    result = minimize(A, b, LogSumExp(1e-3, two_sided=True), method=method)
    assert 0 <= result.objective - least <= 1e-3 * np.log(9) + 1e-5
    assert result.iterations < 150
    assert minimize(A, b, LogSumExp(1e-3, True), method=method, x0=result.x).iterations == 0
    assert quietly(A, b, LogSumExp(1e-3, True), method=method, max_iter=5).iterations == 5


@pytest.mark.parametrize("method", ITERATIVE)
def test_no_minimum_is_found_out(method, rng):
    A = np.column_stack([np.ones(60), rng.normal(size=(60, 2))])
    with pytest.warns(ConvergenceWarning, match="no minimum.*two_sided"):
        minimize(A, rng.normal(size=60), LogSumExp(0.01), method=method)
    labels = np.where(A[:, 1] > 0.5, 2, np.arange(60) % 2)  # only the third class is separable
    with pytest.warns(ConvergenceWarning, match="no minimum.*separable"):
        assert minimize(A, None, Multinomial(labels), method=method).status == "no_minimizer"
    with pytest.warns(ConvergenceWarning, match="no row is of class 3"):
        minimize(A, None, Multinomial(labels, classes=4), method=method, ridge=[0, 1, 1])


@pytest.mark.parametrize(
    "kind",
    [np.asfortranarray, scipy.sparse.csr_array, lambda A: da.from_array(A, (70, -1)), np.float32],
)
def test_every_kind_of_matrix(kind, rng):
    A, b = rng.integers(-3, 4, (200, 3)).astype(float), rng.normal(size=200)
    for offsets, loss in ((b, LogSumExp(0.3, True)), (None, Multinomial(np.arange(200) % 4))):
        expected = minimize(A, offsets, loss, ridge=[0, 1, 2]).objective
        for method in ("fast", "ours"):
            found = minimize(kind(A), offsets, loss, ridge=[0, 1, 2], method=method)
            assert found.objective == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("case", ["many columns", "sparse", "many rows", "no ridge"])
def test_multinomial_agrees_with_scikit_learn_on_every_path(case, rng):
    n, d = {"many rows": (40_000, 8), "no ridge": (2500, 60)}.get(case, (300, 400))
    X = rng.normal(size=(n, d)) * (rng.random((n, d)) < (0.05 if case == "sparse" else 1))
    y = np.argmax(X[:, :5] + rng.gumbel(size=(n, 5)) + np.arange(5) / 3, axis=1)
    A, alpha = np.column_stack([X, np.ones(n)]), float(case != "no ridge")
    A = scipy.sparse.csr_array(A) if case == "sparse" else A
    result = minimize(A, None, Multinomial(y), ridge=np.append(np.full(d, alpha), 0))
    assert ("hessian_products" in result.counts) == (case != "many rows")
    theirs = LogisticRegression(C=alpha or np.inf, solver="newton-cg", tol=1e-11).fit(X, y)
    shares = scipy.special.softmax(A @ result.x, axis=1)
    np.testing.assert_allclose(shares, theirs.predict_proba(X), atol=1e-5)


class Scaling(JointLoss):
    """sum_i log sum_j M_ij e^(t_j) - sum_j t_j: at its minimum, M can be made doubly stochastic."""

    C = 2.0

    def __init__(self, M):
        self.M = M

    def shares(self, t):
        return scipy.special.softmax(np.log(self.M) + t, axis=1)

    def value(self, t):
        return scipy.special.logsumexp(t, b=self.M, axis=1).sum() - t.sum()

    def gradient(self, t):
        return self.shares(t).sum(axis=0) - 1

    def hessian_product(self, t, u):
        shares = self.shares(t)
        return shares.sum(axis=0) * u - (shares @ u) @ shares

    def cvx_terms(self, t):
        rows = [cp.log_sum_exp(t + np.log(row)) for row in self.M]
        return cp.sum(cp.hstack(rows)) - cp.sum(t)


@pytest.mark.parametrize("method", [*ITERATIVE, "cvx"])
def test_a_users_function_scales_a_matrix_as_sinkhorn_does(method, rng):
    M = scaled = rng.lognormal(0, 2, (12, 12))
    for _ in range(2000):
        scaled = scaled / scaled.sum(axis=0)
        scaled /= scaled.sum(axis=1, keepdims=True)
    eps = 1e-7 if method == "cvx" else 1e-14
    result = minimize(np.eye(12), None, Scaling(M), np.ones(12), [0], method, eps)
    np.testing.assert_allclose(Scaling(M).shares(result.x), scaled, atol=3 * eps**0.5)


def test_a_users_function_is_not_optimal_without_a_proof(rng):
    """Adding a constant to t changes nothing, so the Hessian is singular."""
    result = quietly(np.eye(5), None, Scaling(rng.random((5, 5))))
    assert (result.status, result.gap_bound) == ("precision_limit", np.inf)


def exact_gap(A, b, groups, near, weight, ridge, N, v):
    """h(x) - h* as a function, by Newton's method from `near`, where h is the sum over `groups` of
    scale * log sum_i e^(t_i / scale + shift_i) - t_label, for t = Ax - b."""
    with mp.workdps(60):
        exact = np.vectorize(lambda value: mp.mpf(float(value)), otypes=[object])
        A, b, ridge, N, v = (exact(a) if np.size(a) else a for a in (A, b, ridge, N, v))
        exp = np.vectorize(mp.exp, otypes=[object])

        def parts(z, hessian=True):
            h, g, H, t = ridge @ (z * z) / 2, ridge * z, np.diag(ridge), A @ z - b
            for (rows, scale, inner, label), w in zip(groups, exact(weight), strict=True):
                terms = exact(inner) * exp(t[rows] / scale)
                p = terms / terms.sum()
                mean = p @ A[rows]
                h, g = h + w * scale * mp.log(terms.sum()), g + w * mean
                if hessian:
                    H = H + w / scale * ((A[rows] - mean).T * p @ (A[rows] - mean))
                if label is not None:
                    h, g = h - w * t[label], g - w * A[label]
            return h, g, H

        z = exact(near)
        for _ in range(6):
            h, g, H = parts(z)
            scale = np.array([1 / mp.sqrt(H[j, j]) for j in range(z.size)])
            # The tiny diagonal settles the shift across classes, along which g is zero.
            H = H * np.outer(scale, scale) + mp.mpf(10) ** -35 * np.eye(z.size)
            system = np.block([[H, (N * scale).T], [N * scale, np.zeros((len(N),) * 2)]])
            solved = mp.lu_solve(system.tolist(), [*(scale * g), *(N @ z - v)])
            step = scale * np.array(list(solved)[: z.size])
            z = z - step
            if abs(g @ step) < 1e-33:
                break
        else:
            raise AssertionError("the high-precision reference did not converge")
    return mp.workdps(60)(lambda x: float(parts(exact(x.ravel()), False)[0] - h))


@pytest.mark.parametrize("seed", range(36))
def test_no_bound_is_contradicted(seed, monkeypatch):
    """Over scales, temperatures, weights, ridges and constraints; also by conjugate gradients."""
    rng = np.random.default_rng(seed)
    n, d, K = 21, 2 + seed % 2, 3 if seed % 3 == 0 else 1
    scales = 10.0 ** rng.integers(-5, 6, d)
    A, weight = rng.standard_t(5, (n, d)), rng.exponential(size=n) ** rng.integers(2)
    A[:, 1] = A[:, 0] + (apart := 10.0 ** rng.choice([0, 0, -5])) * A[:, 1]
    A *= scales
    ridge = rng.integers(0, 2, d) * 10.0 ** rng.integers(-3, 2) * scales**2 * (seed % 4 < 2)
    N = rng.normal(size=(int(seed % 5 == 0), d * K)) * scales.repeat(K)
    terms = {"sample_weight": weight, "ridge": ridge, "N": N, "v": 0.1 * np.ones(len(N))}
    if K > 1:
        if seed % 4 < 2:
            monkeypatch.setattr("solvers.linalg.costs.dense_cost", lambda problem: 1e3)
        b, loss, unit = rng.normal(size=(n, K)), Multinomial(np.arange(n) % K), 1.0
        groups = [(K * i + np.arange(K), 1, np.ones(K), K * i + i % K) for i in range(n)]
        problem = (np.kron(A, np.eye(K)), b.ravel(), groups)
    else:
        unit, sides = 10.0 ** rng.integers(-6, 2), [1, -1][: 1 + (seed % 7 > 1)]
        b, loss = rng.normal(size=n), LogSumExp(unit, len(sides) == 2)
        group = (np.arange(n * len(sides)), unit, np.tile(weight, len(sides)), None)
        problem, weight = (np.kron(np.c_[sides], A), np.kron(sides, b), [group]), [1]

    result = quietly(
        A,
        b,
        loss,
        method=ITERATIVE[seed % 4 % 3 - 2],
        eps=(eps := 1e-10 * max(unit, 1e-2)),
        **terms,
    )
    # One constraint can tie the free shift to nearly dependent columns, and then little is proved.
    tied = K > 1 and len(N) and apart < 1
    assert result.status == "optimal" or tied
    gap = exact_gap(*problem, result.x.ravel(), weight, ridge.repeat(K), N, terms["v"])
    assert gap(result.x) <= result.gap_bound
    move = rng.normal(size=d * K) / scales.repeat(K)
    move -= np.linalg.pinv(N / scales.repeat(K)) @ (N @ move) / scales.repeat(K)
    for distance in (3e-2, 1e-4):
        x = result.x + distance * min(unit, 1) * move.reshape(result.x.shape)
        assert (true := gap(x)) <= (bound := certify(A, b, loss, x, **terms))
    assert bound <= 1.1 * true + eps or tied
    penalties = {key: terms[key] for key in ("sample_weight", "ridge")}
    change = objective_difference(A, b, loss, x, result.x, **penalties)
    assert change == pytest.approx(true, rel=1e-3, abs=eps)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda A: LogSumExp(0), "temperature must be a positive"),
        (lambda A: minimize(A, None, Multinomial([0, 1, 1.5])), "labels must be whole.*1.5"),
        (lambda A: minimize(A, None, Multinomial([0, 1, 2], 2)), "labels must be whole.* 0 to 1"),
        (lambda A: minimize(A, None, Multinomial([0, 0, 0])), "two or more classes"),
        (lambda A: minimize(A, np.ones(3), Multinomial([0, 1, 1])), r"b must be None.*\(3, 2\)"),
        (lambda A: minimize(A, None, Multinomial([0, 1, 1]), x0=[1, 1, 1]), r"x0 .*\(3, 2\)"),
        (lambda A: minimize(A, None, Multinomial([0, 1, 1]), A[:1], [1]), r"v .*\(1, 2\)"),
        (lambda A: minimize(A / [1, 1, np.nan], None, Multinomial([0, 1, 1])), "row 0, column 2"),
        (lambda A: minimize(A, None, LogSumExp(), method="literal"), "B is needed"),
        (lambda A: minimize(A, None, Scaling(A + 1), sample_weight=np.ones(3)), "sample_weight"),
        (lambda A: minimize(da.from_array(A), None, Scaling(A + 1)), "compute"),
    ],
)
def test_refusals_name_their_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.eye(3))


def test_a_cold_fit_on_many_rows_with_a_level_that_does_not_matter(rng):
    """The level's rows are far below the top, so its curvature is zero in float64."""
    A, b = rng.normal(size=(30_000, 4)), rng.normal(size=30_000)
    A[:, 3], b[:9] = np.arange(30_000) < 9, 0
    result = minimize(A, b, LogSumExp(1e-4, two_sided=True), eps=1e-9)
    assert 0 <= result.objective - linf_regression(A, b).objective <= 1e-4 * np.log(5)
    x = result.x + 1e-6
    change = objective_difference(A, b, LogSumExp(1e-4, True), x, result.x)
    assert change <= certify(A, b, LogSumExp(1e-4, True), x)


def with_two_factors(rng, n):
    levels = [np.eye(count)[rng.integers(count, size=n)] for count in (8, 20)]
    A = np.column_stack([np.ones(n), *levels])
    return A, A @ rng.normal(size=29) + rng.standard_t(4, n)


@pytest.mark.parametrize("temperature", [1e-4, 1e-6])
def test_a_cold_fit_on_dummies_is_proved_and_judges_another_point(temperature, rng):
    A, b = with_two_factors(rng, 3000)
    loss, minimax = LogSumExp(temperature, two_sided=True), linf_regression(A, b)
    result = minimize(A, b, loss)
    assert 0 <= result.objective - minimax.objective <= temperature * np.log(6000)
    true = loss.value(A @ minimax.x - b) - result.objective
    assert true <= certify(A, b, loss, minimax.x) <= true + 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_the_bound_after_a_damped_step_is_not_contradicted(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    A, b, unit = rng.normal(size=(21, 3)), rng.normal(size=21), 10.0 ** -(seed % 4 * 2)
    loss, ridge, N = LogSumExp(unit, True), np.full(3, seed % 2), rng.normal(size=(seed // 6, 3))
    terms = {"ridge": ridge, "N": N, "v": np.zeros(len(N))}
    best = quietly(A, b, loss, eps=1e-22, **terms).x
    group = (np.arange(42), unit, np.ones(42), None)
    gap = exact_gap(np.r_[A, -A], np.r_[b, -b], [group], best, [1], ridge, N, terms["v"])
    monkeypatch.setattr(
        "solvers.certificates.prover.BOUNDS",
        [(0, lambda *given: level_set_bound(*given, step=True))],
    )
    monkeypatch.setattr("solvers.methods.certify._gap_by_solving", lambda *_: np.inf)
    move = scipy.linalg.null_space(np.r_[N, np.zeros((1, 3))]).sum(axis=1)
    for distance in (1, 1e-2, 1e-5, 0):
        x = best + distance * unit * move
        assert gap(x) <= (bound := certify(A, b, loss, x, **terms))
    assert bound < 1e-11


@pytest.mark.parametrize("ridge", [1e-2, 1e-4])
def test_many_classes_with_dependent_columns_and_a_small_ridge(ridge):
    X, y = make_classification(2000, 30, n_informative=15, n_classes=20, random_state=0)
    penalty = np.append(np.full(30, ridge), 0)
    result = minimize(np.c_[X, np.ones(2000)], None, Multinomial(y), ridge=penalty)
    peer = LogisticRegression(C=1 / ridge, tol=1e-10, solver="newton-cg").fit(X, y)
    assert scipy.special.softmax(X @ result.x[:30] + result.x[30], axis=1) == pytest.approx(
        peer.predict_proba(X), abs=1e-5
    )


def test_separable_classes_need_no_linear_program(rng, monkeypatch):
    monkeypatch.delattr("solvers.certificates.prover.recession_beyond")
    A = rng.normal(size=(200, 6))
    labels = (A @ rng.normal(size=(6, 4))).argmax(axis=1)
    result = quietly(A, None, Multinomial(labels))
    assert result.status == "no_minimizer"
    assert ((A @ result.x).argmax(axis=1) == labels).all()


def test_labels_from_one_are_named_as_the_cause(rng):
    result = quietly(np.ones((9, 1)), None, Multinomial(1 + np.arange(9) % 3))
    assert result.status == "no_minimizer"
    assert "no row is of class 0" in result.message
