"""What differs on Windows, on Slurm and in scikit-learn's releases, tried on stand-ins."""

import errno
import os
from types import SimpleNamespace

import pytest

from experiments import isolation


@pytest.mark.parametrize("code", [errno.EPIPE, errno.EINVAL])
def test_a_write_to_a_dead_worker_reports_its_death(code):
    def write(*_):
        raise OSError(code, os.strerror(code))

    worker = isolation.Worker(None)
    process = worker._start()
    process.terminate()
    process.wait()
    process.stdin.close()
    process.stdin = SimpleNamespace(write=write, close=write)
    with pytest.raises(isolation.Failure, match="its process died"):
        worker.ask("check")
