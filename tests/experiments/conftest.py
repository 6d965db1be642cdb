import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hydra import compose, initialize_config_dir

from experiments.run import run
from experiments.running import isolation
from experiments.settings import CONF

ROOT = Path(__file__).parents[2]


def start(module, *arguments, cwd, **options):
    path = os.pathsep.join([str(ROOT), str(ROOT / "datasets")])
    return subprocess.Popen(
        [sys.executable, "-m", f"experiments.{module}", *map(str, arguments)],
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": path},
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT} | options,
    )


@pytest.fixture
def command(tmp_path):
    """Run a command as a user would, from an empty folder: its exit code and its output."""

    def command(module, *arguments):
        with start(module, *arguments, cwd=tmp_path) as process:
            output = process.communicate(timeout=280)[0]
        assert "Traceback" not in output, output
        return process.returncode, output

    return command


@pytest.fixture
def configure():
    with initialize_config_dir(CONF, version_base="1.3"):
        yield lambda *overrides, name="config": compose(name, list(overrides))


@pytest.fixture
def run_here(configure, tmp_path):
    """The main job without a new interpreter, so that tests share one worker."""

    def run_here(*overrides, folder=tmp_path / "out"):
        return run(configure("trials=2", *overrides), folder, parallel=False)

    return run_here


@pytest.fixture
def fresh_worker():
    """For tests that change the environment, which a running worker would not see."""
    isolation.worker(None).stop()
    yield
    isolation.worker(None).stop()


@pytest.fixture
def stored(tmp_path):
    """Records written in format 1. They must open, whole, in every release."""
    return shutil.copytree(Path(__file__).with_name("format1"), tmp_path / "stored")
