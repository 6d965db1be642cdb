import os
import subprocess
import sys

import pytest

from experiments import progress
from tests.experiments.conftest import ROOT


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0.0)


def test_a_long_trial_is_announced(impatient, run_here, capsys):
    hangs = ["solver=numpy_newton", "solver.call=tests.experiments.unruly.hangs"]
    assert not run_here("dataset.n=50", *hangs, "warm_up=false", "time_limit=1", "grace=0")
    assert "Timing numpy_newton, trial 1 of 2" in capsys.readouterr().err


@pytest.mark.parametrize("terminal", [True, False])
def test_a_bar_is_drawn_only_on_a_terminal(terminal, impatient, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with progress.Wait("Loading") as wait:
        wait.report("Downloading", 0.25)
        wait.refresh()
    shown = capsys.readouterr().err
    assert "Downloading" in shown
    assert "25%" in shown
    assert ("\r" in shown) == terminal


def test_a_short_wait_says_nothing(capsys):
    with progress.Wait("Loading") as wait:
        wait.refresh()
    assert not capsys.readouterr().err


def test_compiling_is_announced_only_when_the_cache_is_cold(tmp_path):
    script = "from solvers.compiled.accurate import *; accurate_residual(np.eye(2), np.ones(2))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = [
        subprocess.run(
            [sys.executable, "-c", script], cwd=ROOT, env=environment, capture_output=True
        ).stderr
        for _ in range(2)
    ]
    assert [b"compiling" in text for text in said] == [True, False]
