"""File systems on which flock fails."""

import errno
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import filelock
import numpy as np
import pytest

from experiments.recording.records import Records
from qsc_datasets import cache, locked

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(autouse=True, params=[errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def no_flock(request, tmp_path, monkeypatch):
    with locked(tmp_path / "run.json"):  # a machine that has flock leaves its file behind
        pass

    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_parallel_runs_lose_no_record(tmp_path):
    def describe(k):
        Records(tmp_path).describe(machines={str(k): {}})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(describe, range(8)))
    assert sorted(Records(tmp_path).manifest()["machines"]) == list("01234567")


def test_the_cache_is_still_used(tmp_path, monkeypatch):
    monkeypatch.setenv("QSC_CACHE_DIR", str(tmp_path))
    for value in (1, 2):
        assert cache.cached_arrays("key", lambda value=value: {"x": np.array(value)})["x"] == 1


def test_a_lock_excludes_others_until_its_holder_is_killed(tmp_path):
    hold = "import filelock, sys; lock = filelock.SoftFileLease(sys.argv[1], lease_duration=60)"
    hold += "; lock.acquire(); print(flush=True); input()"
    lock = locked(tmp_path / "run.json")
    command = [sys.executable, "-c", hold, lock.lock_file]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(filelock.Timeout):
            lock.acquire(blocking=False)
        holder.kill()
    with lock.acquire(timeout=20):
        assert lock.is_locked
