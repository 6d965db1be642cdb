"""Each pass against plain NumPy, on every layout and on sizes that leave ragged tiles."""

import tracemalloc
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse

from solvers import certify, lewis_weights, linf_regression, minimize
from solvers.api import validation
from solvers.compiled.accurate import accurate_residual
from solvers.losses import Logistic, LpL2
from solvers.matrix.classes import ClassBlock, MarginBlock
from solvers.matrix.kinds import as_block
from solvers.matrix.terms import ALL_ROWS, Sampling
from tests.solvers.independent import ITERATIVE, formula

LAYOUTS = {
    "C": np.ascontiguousarray,
    "F": np.asfortranarray,
    "columns_of_C": lambda A: np.hstack([A, np.full_like(A, np.nan)])[:, : A.shape[1]],
    "rows_of_F": lambda A: np.asfortranarray(np.vstack([A, np.full_like(A, np.nan)]))[: len(A)],
    "strided": lambda A: np.repeat(A, 2, axis=1)[:, ::2],
    "reversed": lambda A: A[::-1].copy()[::-1],
    "overlapping_steps": lambda A: np.repeat(A, 2, axis=0)[::2],
    "unaligned": lambda A: np.frombuffer(b"." + A.tobytes(), offset=1).reshape(A.shape),
    "C32": lambda A: A.astype(np.float32),
    "F32": lambda A: A.astype(np.float32, order="F"),
    "csr": scipy.sparse.csr_array,
    "csc": scipy.sparse.csc_matrix,
}


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 5), (7, 1), (3, 8), (261, 9), (530, 17), (131, 70), (67, 128), (37, 523)]
)
def test_passes(layout, shape, rng):
    A = rng.normal(size=shape) * (rng.random(shape) < 0.8)
    A = A.astype(layout(A).dtype).astype(float)
    (n, d), block = shape, as_block(layout(A))
    x, y, w = rng.normal(size=d), rng.normal(size=n), rng.random(n) * (rng.random(n) < 0.7)
    upper, basis = np.triu(rng.normal(size=(d, d))), rng.normal(size=(d, 3))
    root = block.root(w)
    for found, expected in [
        (block.matvec(x, 2 * x), [A @ x, 2 * A @ x]),
        (block.rmatvec(y), y @ A),
        (block.gram_matvec(w, x), A.T @ (w * (A @ x))),
        (block.column(d - 1), A[:, -1]),
        (block.accurate_residual(x, y), A @ x - y),
        (block.gram(), A.T @ A),
        (block.gram(w), A.T * w @ A),
        (block.gram(w, basis), (A @ basis).T * w @ A @ basis),
        (root.T @ root, A.T * w @ A),
        (block.squared_norms(upper), ((A @ upper) ** 2).sum(axis=1)),
        (block.squared_norms(basis), ((A @ basis) ** 2).sum(axis=1)),
        (block.row_sizes(x), A**2 @ x),
        (block.column_sizes(), [(A**2).sum(axis=0), np.abs(A).max(axis=0)]),
        (block.rows(np.array([n - 1, 0])).dense(), A[[-1, 0]]),
    ]:
        np.testing.assert_allclose(found, expected, rtol=1e-11, atol=1e-11)

    point = validation.objective(layout(A), y, LpL2(4), 2, w).evaluate(x, ALL_ROWS)
    f, f1, f2 = (w * part for part in formula(LpL2(4), A @ x - y, 0, np))
    assert point.value == pytest.approx(f.sum())
    assert point.slope_norm == pytest.approx(np.linalg.norm(f1))
    np.testing.assert_allclose(point.gradient, f1 @ A, atol=1e-12 * np.abs(f1).sum())
    np.testing.assert_allclose(point.hessian, A.T * f2 @ A, atol=1e-12 * f2.sum())


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("d", [7, 24, 33, 48, 128])
def test_a_float32_hessian_is_right_to_float32(d, order, rng):
    A, b = np.array(rng.normal(size=(150, d)), order=order), rng.normal(size=150)
    in_float32 = replace(ALL_ROWS, units=np.full(d, 0.01))
    point = validation.objective(A, b, LpL2(4), 1).evaluate(np.zeros(d), in_float32)
    exact = A.T * formula(LpL2(4), -b, 0, np)[2] @ A
    assert 1e-12 < np.abs(point.hessian - exact).max() / exact.max() < 1e-6


def test_a_sampled_hessian_is_near_the_true_one_and_the_same_for_each_kind(rng):
    A, b, x = rng.normal(size=(200_000, 3)), rng.normal(size=200_000), np.zeros(3)
    sampling = Sampling(np.full(3, 1e-3), 0.02)
    exact = validation.objective(A, b, LpL2(4), 1).evaluate(x, ALL_ROWS).hessian
    dense = validation.objective(A, b, LpL2(4), 1).evaluate(x, sampling).hessian
    sparse = validation.objective(scipy.sparse.csr_array(A), b, LpL2(4), 2).evaluate(x, sampling)
    assert 1e-6 < np.abs(dense - exact).max() / exact.max() < 0.05
    np.testing.assert_allclose(sparse.hessian, dense, rtol=1e-9)


def test_accurate_residual_survives_cancellation(rng):
    A, x = rng.normal(size=(20, 9)) * 1e8, rng.normal(size=9)
    b = A @ x
    exact = [
        float(sum(Fraction(a) * Fraction(c) for a, c in zip(row, x, strict=True)) - Fraction(value))
        for row, value in zip(A, b, strict=True)
    ]
    np.testing.assert_allclose(accurate_residual(A, x, b), exact, rtol=1e-12)


def peak_bytes(function):
    function()
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("method", ITERATIVE)
def test_memory_is_a_few_vectors(order, method, rng):
    A = np.asarray(rng.standard_t(5, size=(150_000, 30)), order=order)
    b = rng.normal(size=len(A))
    assert peak_bytes(lambda: minimize(A, b, LpL2(4), method=method)) < 10 * b.nbytes


def test_wide_problems_form_no_d_by_d_matrix(rng):
    A, b, N = rng.normal(size=(20, 6000)), rng.normal(size=20), rng.normal(size=(3, 6000))
    solve = lambda: minimize(A, b, LpL2(), N, np.ones(3), method="ours")  # noqa: E731
    assert peak_bytes(solve) < 6000 * 6000 * 8 / 20
    np.testing.assert_allclose(N @ solve().x, 1)


@pytest.mark.parametrize("dummies", [False, True])
@pytest.mark.usefixtures("either_threshold")
def test_sparse_is_never_made_dense(dummies, rng):
    A = scipy.sparse.random_array((100_000, 200), density=0.01, format="csr", random_state=rng)
    if dummies:
        A = scipy.sparse.hstack([A, A[:, :2]], format="csr")
    loss = Logistic(rng.random(100_000) < 0.5)
    for method in ITERATIVE:
        assert peak_bytes(lambda m=method: minimize(A, None, loss, method=m)) < 8 * 2e7 / 4


def test_unsorted_duplicate_sparse_entries_are_summed_and_left_alone():
    columns, values = np.array([1, 0, 1, 0, 1]), np.array([1.0, 2, 3, 1, 5])
    A = scipy.sparse.csr_array((values, columns, [0, 3, 4, 5]), shape=(3, 2))
    fit = minimize(A, [1, 2, 3], LpL2())
    assert fit.objective == pytest.approx(
        minimize([[2, 4], [1, 0], [0, 5]], [1, 2, 3], LpL2()).objective
    )
    assert A.indices.tolist() == [1, 0, 1, 0, 1]


@pytest.mark.parametrize("kind", ["sparse", "memmap", "memmap32"])
@pytest.mark.usefixtures("either_threshold")
def test_each_kind_gives_the_dense_answer(kind, rng, tmp_path):
    n = 300_000 if kind == "memmap32" else 40_000
    A = (rng.standard_t(4, (n, 8)) * (rng.random((n, 8)) < 0.3)).astype(np.float32).astype(float)
    b, N, v = rng.uniform(-1, 1, n), np.ones((1, 8)), [0.01]
    np.save(tmp_path / "A.npy", A.astype(np.float32) if kind == "memmap32" else A)
    other = scipy.sparse.csr_array(A) if kind == "sparse" else np.load(tmp_path / "A.npy", "r")
    expected = minimize(A, b, LpL2(), N, v, method="newton")
    for method in ITERATIVE:
        np.testing.assert_allclose(
            minimize(other, b, LpL2(), N, v, method).x, expected.x, atol=1e-7
        )
    assert certify(other, b, LpL2(), expected.x, N, v) <= 1e-10
    assert linf_regression(other, b).objective == pytest.approx(
        linf_regression(A, b).objective, 1e-9
    )
    assert 8 <= lewis_weights(other).sum() <= 16


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array])
def test_sums_by_sign(layout, rng):
    plain = as_block(layout(1.0 * rng.integers(-1, 2, (30, 4))))
    classes = ClassBlock(plain, 3)
    margins = MarginBlock(classes, np.eye(3)[rng.integers(0, 3, 30)].ravel())
    for block in (plain, classes, margins):
        A, weights = block.dense(), rng.random((2, block.shape[0]))
        expected = [weights @ (A > 0), weights @ (A < 0)]
        np.testing.assert_allclose(block.sign_sums(weights), expected)
