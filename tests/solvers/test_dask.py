"""Dask arrays, on the local scheduler and on a real cluster of two processes."""

import logging
import os

import dask.array as da
import numpy as np
import psutil
import pytest
import scipy.sparse
from distributed import Client, LocalCluster, wait

from experiments.instances.backends import metered
from solvers import certify, coreset, lewis_weights, linf_regression, minimize
from solvers.losses import Logistic, LpL2
from tests.solvers.independent import ITERATIVE, leverage, quietly

N_ROWS, CHUNKS = 120_000, (50_000, 3, 0, 29_997, 40_000)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    return rng.standard_t(4, (N_ROWS, 4)), rng.normal(size=N_ROWS) / 2


def lazy(A, b):
    return da.from_array(A, (CHUNKS, (3, 1))), da.from_array(b, 45_000)


def check_every_entry_point(A, b):
    big_A, big_b = lazy(A, b)
    expected = minimize(A, b, LpL2(), method="newton")
    for method in ITERATIVE:
        np.testing.assert_allclose(
            minimize(big_A, big_b, LpL2(), method=method).x, expected.x, atol=1e-7
        )
    assert certify(big_A, big_b, LpL2(), expected.x) <= 1e-10
    exact = linf_regression(A, b).objective
    assert linf_regression(big_A, big_b).objective == pytest.approx(exact, rel=1e-9)
    fit = linf_regression(big_A, big_b, method="irls", eps=0.8)
    assert fit.lower_bound <= exact <= fit.objective
    assert coreset(big_A, big_b, 2, 99)[0].tolist() == coreset(A, b, 2, 99)[0].tolist()
    return lewis_weights(big_A)


@pytest.mark.usefixtures("either_threshold")
def test_local_scheduler(data):
    A, b = data
    w = check_every_entry_point(A, b).compute()
    assert np.all(w >= leverage(np.sqrt(w)[:, None] * A))
    assert 4 <= w.sum() <= 8


@pytest.mark.usefixtures("either_threshold")
def test_weights_labels_ridge_constraints_rank_and_sparse_chunks(data):
    A, b = data
    A = np.column_stack([A[:, :3], A[:, 0]])
    big_A, big_b = lazy(A, b)
    for options in ({"N": [[0, 1, 1, 0]], "v": [0.1]}, {"ridge": 2.0}):
        expected = minimize(A, None, Logistic(b > 0), sample_weight=abs(b), **options).objective
        for matrix in (big_A, big_A.rechunk({1: -1}).map_blocks(scipy.sparse.csr_array)):
            found = minimize(matrix, None, Logistic(big_b > 0), sample_weight=abs(b), **options)
            assert found.objective == pytest.approx(expected, rel=1e-13)
    assert quietly(big_A, None, Logistic(big_A[:, 1] > 0)).status == "no_minimizer"
    with pytest.raises(ValueError, match="b contains NaN in row 119999"):
        minimize(big_A, np.append(b[1:], np.nan), LpL2())


@pytest.fixture
def client():
    options = {"threads_per_worker": 1, "dashboard_address": None, "silence_logs": logging.CRITICAL}
    with (
        LocalCluster(n_workers=2, host="127.0.0.1", **options) as cluster,
        Client(cluster) as client,
    ):
        yield metered(client)


def test_cluster_sends_no_long_vector_and_survives_a_lost_worker(client, data, monkeypatch):
    monkeypatch.setattr("solvers.methods.fast.subsample.LEAST_ENTRIES", 0)
    A, b = data
    assert 4 <= check_every_entry_point(A, b).sum().compute() <= 8
    assert 0 < client.received < b.nbytes / 2  # all those solves together

    big_A, big_b = client.persist(list(lazy(A, b)))
    wait([big_A, big_b])
    holder = max(client.has_what().items(), key=lambda item: len(item[1]))[0]

    def stop_a_worker(step):
        if step.iteration == 1:
            psutil.Process(client.run(os.getpid)[holder]).kill()

    result = minimize(big_A, big_b, LpL2(), method="ours", callback=stop_a_worker)
    assert result.iterations > 1
    assert holder not in client.nthreads()
    np.testing.assert_allclose(result.x, minimize(A, b, LpL2()).x, atol=1e-7)
