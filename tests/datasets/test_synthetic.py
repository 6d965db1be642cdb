import numpy as np
import pytest
import scipy.stats

from qsc_datasets import DataError, load


def gaussian(**options):
    return load(name="random", kind="gaussian", n=20_000, d=3, **options)


def test_tails_are_students():
    assert scipy.stats.kstest(gaussian(row_tails=2).A[:, 1], "t", (2,)).pvalue > 0.01
    data = gaussian(noise_tails=3)
    noise = data.b - data.A @ np.linalg.lstsq(data.A, data.b)[0]
    assert scipy.stats.kstest(noise, "t", (3,)).pvalue > 0.01
    assert data.name == "random-gaussian-noise-t3"


def test_neighbouring_columns_are_correlated():
    found = np.corrcoef(gaussian(correlation=0.9).A.T)
    np.testing.assert_allclose(found[0], [1, 0.9, 0.81], atol=0.01)


@pytest.mark.parametrize("key", ["row_tails", "noise_tails", "correlation"])
def test_options_of_the_gaussian_kind_are_checked(key):
    for options in ({key: "many", "kind": "gaussian"}, {key: -3, "kind": "gaussian"}, {key: 1}):
        with pytest.raises(DataError, match=key):
            load(name="random", n=10, **options)
