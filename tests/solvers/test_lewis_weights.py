import numpy as np
import pytest
import scipy.linalg

from solvers import lewis_weights
from tests.solvers.independent import leverage

# The product that makes "deficient" is dependent only to within rounding.
pytestmark = pytest.mark.filterwarnings("ignore::solvers.RankWarning")
MATRICES = {
    "uniform": lambda rng: rng.random((3000, 60)),
    "gaussian": lambda rng: rng.normal(size=(2000, 5)),
    "cauchy": lambda rng: rng.standard_cauchy((20_000, 7)),
    "near_copies": lambda rng: (
        rng.standard_t(2, (100, 6)).repeat(200, 0) + 1e-3 * rng.random((20_000, 6))
    ),
    "scaled": lambda rng: rng.standard_t(3, (500, 4)) * [1e-8, 1, 1e8, 1],
    "polynomial": lambda rng: np.vander(np.linspace(0, 1, 400), 10),
    "deficient": lambda rng: rng.standard_t(3, (300, 3)) @ rng.normal(size=(3, 6)),
    "zero_rows": lambda rng: np.vstack([np.eye(3), np.zeros((500, 3))]),
    "one_column": lambda rng: rng.standard_cauchy((100, 1)),
    "wide": lambda rng: rng.normal(size=(6, 30)),
}


def assert_overestimates(w, A):
    A = A / np.linalg.norm(A, axis=0)
    rank = round(leverage(A).sum())
    assert np.all(w >= leverage(np.sqrt(w)[:, None] * A) - 1e-14)
    assert rank <= w.sum() <= 2 * rank


@pytest.mark.parametrize("method", ["verified", "exact", "sketched"])
@pytest.mark.parametrize("make", MATRICES.values(), ids=MATRICES)
def test_overestimates(make, method, rng):
    A = make(rng)
    assert_overestimates(lewis_weights(A, method=method), A)


@pytest.mark.parametrize("method", ["verified", "exact", "sketched"])
def test_on_the_kernel_of_the_constraints(method, rng):
    A, N = rng.standard_t(2, (800, 9)), rng.normal(size=(6, 9))
    assert_overestimates(lewis_weights(A, N, method), A @ scipy.linalg.null_space(N))


def test_a_zero_matrix_has_zero_weights():
    assert lewis_weights(np.zeros((4, 2))).tolist() == [0] * 4
