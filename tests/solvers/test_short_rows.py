"""The Gram matrix of rows that are too short to pack."""

import numpy as np
import pytest

from solvers.matrix.kinds import as_block


@pytest.mark.parametrize("d", range(1, 14))
@pytest.mark.parametrize("dtype", [float, np.float32])
def test_gram_matrix(d, dtype, rng):
    beside_nan = np.full((711, d + 3), np.nan, dtype)
    A, weight = beside_nan[:, :d], rng.random(711)
    A[:] = rng.normal(size=A.shape)
    expected = A.T.astype(float) * weight @ A - weight[300] * np.outer(A[300].astype(float), A[300])
    A[300], weight[300] = np.inf, 0.0  # so its tile is packed, and the others are not
    np.testing.assert_allclose(as_block(A).gram(weight), expected, atol=1e-11)
