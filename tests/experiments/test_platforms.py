"""What differs on Windows, on Slurm and in scikit-learn's releases, tried on stand-ins."""

import errno
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from omegaconf import OmegaConf

from experiments import isolation
from experiments.settings import CONF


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


@pytest.mark.skipif(sys.platform == "win32", reason="a batch script needs a POSIX shell")
@pytest.mark.parametrize(("job", "seen"), [({"SLURM_CPUS_PER_TASK": "6"}, "6"), ({}, "unset")])
def test_srun_is_told_the_jobs_cores(job, seen):
    setup = OmegaConf.load(Path(CONF, "launcher", "slurm.yaml")).hydra.launcher.setup
    script = "\n".join([*setup, "/bin/sh -c 'echo ${SRUN_CPUS_PER_TASK-unset}'"])
    assert subprocess.check_output(["/bin/sh", "-ec", script], env=job, text=True).strip() == seen
