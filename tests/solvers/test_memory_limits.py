"""A factor that a limit on the process leaves no room for is refused before any work."""

import sys

import numpy as np
import psutil
import pytest
import scipy.sparse

from solvers import minimize
from solvers.estimators import QSCRegressor
from solvers.linalg import free_memory
from solvers.losses import LpL2, Multinomial

ROOM = 3 * 10**8


@pytest.fixture
def solve(rng):
    def solve(n, d):
        A = scipy.sparse.random_array((n, d), density=10 / d, format="csr", random_state=rng)
        return minimize(A, rng.normal(size=n), LpL2(), method="newton")

    solve(300, 20)  # the kernels are loaded before memory is short
    return solve


def test_a_cgroup_counts(solve, tmp_path, monkeypatch):
    (tmp_path / "cgroup").write_text("0::/job\n")
    (tmp_path / "memory.max").write_text(str(ROOM))
    monkeypatch.setattr(free_memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(free_memory, "_CGROUPS", tmp_path)
    with pytest.raises(MemoryError, match=r"0\.3 GB is free"):
        solve(9000, 3000)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
def test_a_limit_on_data_counts(solve):
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_DATA)
    process.rlimit(psutil.RLIMIT_DATA, (process.memory_info().data + ROOM, before[1]))
    try:
        with pytest.raises(MemoryError, match=r"0\.[0-3] GB is free"):
            solve(9000, 3000)
    finally:
        process.rlimit(psutil.RLIMIT_DATA, before)


def test_the_refusal_has_the_callers_own_shape(rng, monkeypatch):
    X, labels = rng.normal(size=(6000, 50)), np.arange(6000) % 3000
    with pytest.raises(MemoryError, match=r"A is 6,000 x 50, .* 3,000 classes.* add a ridge"):
        minimize(X, None, Multinomial(labels))
    monkeypatch.setattr("solvers.linalg.memory._free_bytes", lambda: ROOM)
    X = rng.normal(size=(4000, 3000)).astype(np.float32)
    with pytest.raises(MemoryError, match=r"X is 4,000 x 3,000, .* raise alpha"):
        QSCRegressor().fit(X, np.ones(4000))
