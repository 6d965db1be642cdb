"""What differs on Windows, on Slurm and in scikit-learn's releases, tried on stand-ins."""

import errno
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from omegaconf import OmegaConf
from sklearn import linear_model

from experiments.contenders import likelihoods
from experiments.instances import Instance
from experiments.running import isolation
from experiments.settings import CONF, Case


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


@pytest.mark.parametrize(("solver", "dual"), [("lbfgs", False), ("liblinear", True)])
def test_only_the_dual_peer_names_dual(solver, dual, configure, monkeypatch):
    given, real = {}, linear_model.LogisticRegression

    def recorded(**options):
        given.update(options)
        return real(**options)

    monkeypatch.setattr(linear_model, "LogisticRegression", recorded)
    config = configure("dataset.n=200", "dataset.d=3", "loss=logistic", "ridge=1", "eps=1e-6")
    instance = Instance.of(Case.of(config))
    assert instance.gap_bound(likelihoods.scikit_learn(instance, solver, dual)()) <= 1e-6
    assert given.get("dual") is (dual or None)
