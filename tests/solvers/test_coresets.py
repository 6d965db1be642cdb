"""lp Lewis weights against their definition, and coresets against the whole sum."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.linalg
import scipy.sparse

from qsc_datasets import load
from solvers import ConvergenceWarning, IndexWarning, RankWarning, coreset, lewis_weights, minimize
from solvers.losses import Lp
from tests.solvers.independent import leverage
from tests.solvers.test_lewis_weights import MATRICES

LAYOUTS = {
    "F": np.asfortranarray,
    "sparse": scipy.sparse.csc_array,
    "dask": lambda A: da.from_array(A, ((700, 1, 0, 1299), -1)),
    "sparse dask": lambda A: da.from_array(A, (900, -1)).map_blocks(scipy.sparse.csr_matrix),
}


def assert_lewis_weights(w, A, p):
    A, used = A / np.linalg.norm(A, axis=0), A.any(axis=1)
    assert not w[~used].any()
    scaled = w[used, None] ** (1 / 2 - 1 / p) * A[used]
    np.testing.assert_allclose(w[used], leverage(scaled), rtol=1e-5, atol=1e-15)


@pytest.fixture
def data(rng):
    return rng.standard_t(2, (2000, 5)) * (rng.random((2000, 5)) < 0.6), rng.standard_t(2, 2000)


@pytest.mark.parametrize("p", [1, 1.5, 2, 4, 12])
@pytest.mark.parametrize("make", MATRICES.values(), ids=MATRICES)
@pytest.mark.filterwarnings("ignore::solvers.RankWarning")
def test_weights_meet_their_definition(make, p, rng):
    A = make(rng)
    assert_lewis_weights(lewis_weights(A, p=p), A, p)


@pytest.mark.parametrize("p", [1, 3, 50])
def test_one_column_has_weights_in_proportion_to_its_powers(p, rng):
    a = rng.normal(size=40)
    expected = abs(a) ** p / np.sum(abs(a) ** p)
    np.testing.assert_allclose(lewis_weights(a[:, None], p=p), expected, rtol=1e-4)


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_array])
def test_on_the_kernel_of_the_constraints(layout, rng):
    A, N = rng.standard_t(2, (800, 9)), rng.normal(size=(6, 9))
    A[0] = N[0] + N[1]  # nothing of it is left on the kernel
    w = lewis_weights(layout(A), N, p=1.5)
    assert w[0] < 1e-15
    assert_lewis_weights(w[1:], A[1:] @ scipy.linalg.null_space(N), 1.5)


@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_weights_and_rows(layout, data):
    A, b = data
    assert_lewis_weights(np.asarray(lewis_weights(layout(A), p=3)), A, 3)
    for found, expected in zip(coreset(layout(A), b, 3, 90), coreset(A, b, 3, 90), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-8)


def test_weights_that_miss_their_tolerance_warn(data):
    with pytest.warns(ConvergenceWarning, match="only to a relative .* not 1.0e-18"):
        w = lewis_weights(data[0], p=3, rtol=1e-18)
    assert_lewis_weights(w, data[0], 3)


@pytest.mark.parametrize("p", [1, 2, 4])
@pytest.mark.parametrize("size", [1e3, 1e8, 1e11, 1e13, 1e15])
@pytest.mark.parametrize("trouble", ["huge row", "near copy"])
def test_weights_are_right_or_warn(trouble, size, p, rng):
    """Against the weights of a well-conditioned basis of the very same columns."""
    A = rng.integers(-99, 99, (500, 4)).astype(float)
    if trouble == "huge row":
        A[0] = size
        basis = np.column_stack([A[:, 0], A[:, 1:] - A[:, :1]])
    else:
        A[:, 1] = A[:, 0] + A[:, 1] / size
        basis = np.column_stack([A[:, 1] - A[:, 0], A[:, 0], A[:, 2:]])
    with warnings.catch_warnings(record=True, action="always") as caught:
        w = lewis_weights(A, p=p)
    if caught:
        assert size > 1e8
    else:
        np.testing.assert_allclose(w, lewis_weights(basis, p=p, rtol=1e-9), rtol=4e-6)


@pytest.mark.parametrize("p", [2, 3, np.inf])
def test_rank_that_is_lost_to_rounding_draws_a_warning(p, data):
    A, b = data
    A[0] = 1e20
    with pytest.warns(RankWarning, match="rank 1, .* huge row"):
        lewis_weights(A, p=p)
    with pytest.warns(RankWarning, match="huge row"):
        coreset(A, b, 3, 50)


@pytest.mark.filterwarnings("error")
def test_exact_dependence_and_an_exact_fit_draw_none(data, rng):
    A = np.column_stack([data[0], np.ones(2000), np.eye(3)[rng.integers(0, 3, 2000)]])
    assert lewis_weights(A, p=3).sum() == pytest.approx(8)
    assert coreset(A, A @ rng.normal(size=9), 3, 50)[0].size == 50


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_the_units_of_b_do_not_matter(scale, data):
    A, b = data
    assert coreset(A, scale * b, 3, 50)[0].tolist() == coreset(A, b, 3, 50)[0].tolist()


def test_slips_are_named_at_the_callers_line(data):
    A, b = data
    with pytest.raises(ValueError, match="write p=4"):
        lewis_weights(A, 4)
    with pytest.warns(IndexWarning) as caught:
        coreset(pd.DataFrame(A), pd.Series(b)[::-1], 3, 50)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("seed", [0, 5])
def test_a_sample_is_independent_of_data_from_the_same_seed(seed):
    u = np.random.default_rng(seed).random(20_000)
    rows, weights = coreset(np.ones((u.size, 1)), None, 2, 500, seed)
    assert np.average(u[rows], weights=weights) == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("p", [0.5, 0, -2, np.nan, "4", None, True, [4]])
def test_a_bad_p_is_refused(p, data):
    with pytest.raises(ValueError, match="p must be"):
        lewis_weights(data[0], p=p)
    with pytest.raises(ValueError, match="p must be"):
        coreset(*data, p, 50)


@pytest.mark.parametrize("size", [0, -1, 2.5, "50", None, 5])
def test_a_bad_size_is_refused(size, data):
    with pytest.raises(ValueError, match="size must be"):
        coreset(*data, 3, size)


def test_what_is_only_for_one_kind_of_p_is_refused(data):
    with pytest.raises(ValueError, match="finite"):
        coreset(*data, np.inf, 50)
    with pytest.raises(ValueError, match="only for p=inf"):
        lewis_weights(data[0], method="sketched", p=3)


def test_a_coreset_has_its_size_and_grows_by_adding_rows(data):
    (small, weights), (large, _) = coreset(*data, 4, 50, seed=3), coreset(*data, 4, 400, seed=3)
    assert (small.size, large.size) == (50, 400)
    assert np.all(np.diff(large) > 0)
    assert weights.min() >= 1
    assert set(small) < set(large)
    assert set(small) != set(coreset(*data, 4, 50, seed=4)[0])


def test_few_rows_are_all_kept():
    A = np.vstack([np.zeros((20, 2)), np.eye(2), [[1, 1]]])
    assert [part.tolist() for part in coreset(A, None, 1, 10)] == [[20, 21, 22], [1] * 3]
    assert [part.tolist() for part in coreset(A, None, 1, 99)] == [[*range(23)], [1] * 23]
    assert coreset(0 * A, None, 1, 10)[0].size == 0


def test_the_sum_is_unbiased(rng):
    A, b, x = rng.standard_t(3, (200, 2)), rng.normal(size=200), np.array([1.0, -2])
    terms = abs(A @ x - b) ** 1.5
    samples = (coreset(A, b, 1.5, 12, seed) for seed in range(625))
    sums = np.array([weights @ terms[rows] for rows, weights in samples])
    assert abs(sums.mean() - terms.sum()) < 3 * sums.std() / 25 < 0.05 * terms.sum()


def test_an_outlier_in_b_is_kept(rng):
    A, b = rng.normal(size=(5000, 3)), np.eye(1, 5000, 17)[0]
    rows, weights = coreset(A, b, 2, 20)
    assert weights[rows == 17].tolist() == [1]


def assert_better_than_uniform(A, b, p, size):
    """By the sum's worst relative error, over the best fit and directions towards long rows."""
    both, rng = np.column_stack([A, b]), np.random.default_rng(0)
    basis = scipy.linalg.orth(both / np.linalg.norm(both, axis=0))
    longest = basis[np.argsort((basis**2).sum(axis=1))[-20:]]
    images = basis @ np.vstack([longest, rng.normal(size=longest.shape)]).T
    terms = abs(np.column_stack([images, A @ minimize(A, b, Lp(p), rtol=1e-6).x - b])) ** p

    def error(rows, weights):
        return abs(weights @ terms[rows] / terms.sum(axis=0) - 1).max()

    ours = [error(*coreset(A, b, p, size, seed)) for seed in range(3)]
    even = np.full(size, len(b) / size)
    uniform = [error(rng.choice(len(b), size, replace=False), even) for _ in range(3)]
    assert max(ours) < 0.2
    assert np.median(ours) < np.median(uniform) / 2


@pytest.mark.parametrize("p", [1, 3])
def test_a_coreset_beats_a_uniform_sample(p, rng):
    assert_better_than_uniform(rng.standard_t(1.5, (20_000, 6)), rng.standard_t(2, 20_000), p, 1000)


@pytest.mark.usefixtures("real_data")
@pytest.mark.parametrize("p", [1.5, 3, 8])
def test_a_coreset_beats_a_uniform_sample_on_real_rows(p):
    protein = load("protein")
    assert_better_than_uniform(protein.A, protein.b, p, 2000)
