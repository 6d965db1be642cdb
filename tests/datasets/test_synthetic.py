import numpy as np
import pytest
import scipy.sparse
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


@pytest.mark.parametrize(
    "options",
    [
        {"name": "random", "d": 3, "dtype": "float32"},
        {"name": "random", "d": 3, "kind": "sparse", "density": 0.5},
        {"name": "power", "source": "synthetic", "preprocess": "standardize"},
    ],
)
def test_an_intercept_is_a_first_column_of_ones(options):
    plain, wider = (load(n=50, intercept=choice, **options) for choice in (False, True))
    assert plain.checksum == load(n=50, **options).checksum
    assert (plain.intercept, wider.intercept) == (False, True)
    assert (type(wider.A), wider.A.dtype) == (type(plain.A), plain.A.dtype)
    assert wider.features == ["intercept", *plain.features]
    before, after = (scipy.sparse.csr_array(data.A).toarray() for data in (plain, wider))
    np.testing.assert_array_equal(after, np.column_stack([np.ones(50), before]))
    np.testing.assert_array_equal(wider.b, plain.b)
    with pytest.raises(DataError, match="intercept must be true or false"):
        load(n=50, intercept="yes", **options)
