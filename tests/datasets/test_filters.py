import dataclasses

import numpy as np
import pytest
import scipy.signal
import scipy.sparse

from qsc_datasets import DataError, load
from qsc_datasets.files.loading import with_intercept


@pytest.mark.parametrize("taps", [21, 22])
def test_the_rows_give_the_filters_gain(taps):
    data = load("filter", taps=taps, passband=0.1, stopband=0.2, ripple=0.05)
    h = scipy.signal.firwin(taps, 0.15, fs=1)
    x, passed = h[taps // 2 :], len(data.b_ub) // 2
    stop, kept = (
        abs(scipy.signal.freqz(h, worN=np.linspace(*band), fs=1)[1])
        for band in [(0.2, 0.5, len(data.b)), (0, 0.1, passed)]
    )
    assert len(data.b) + passed == 16 * taps
    np.testing.assert_allclose(abs(data.A @ x - data.b), stop, atol=1e-12)
    excess = (data.A_ub @ x - data.b_ub).reshape(2, -1).max(axis=0)
    np.testing.assert_allclose(excess, abs(kept - 1) - 0.05, atol=1e-12)


@pytest.mark.parametrize("options", [{"stopband": 0.1}, {"ripple": 0}, {"passband": "low"}])
def test_an_impossible_specification_is_refused(options):
    with pytest.raises(DataError, match="passband < stopband"):
        load("filter", **options)


def test_inequalities_are_part_of_a_data_set():
    data = load("filter", taps=5)
    changes = [{}, {"b_ub": 2 * data.b_ub}, {"A_ub": scipy.sparse.csr_array(2 * data.A_ub)}]
    assert len({dataclasses.replace(data, **change).checksum for change in changes}) == 3
    np.testing.assert_array_equal(with_intercept(data).A_ub, np.insert(data.A_ub, 0, 0, axis=1))
