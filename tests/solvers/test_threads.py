import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import threadpoolctl

import solvers
from solvers import minimize
from solvers.compiled.jit import cache_key
from solvers.losses import LpL2
from solvers.matrix.threads import own_threads
from solvers.matrix.workers import run_all


def solve(method="fast"):
    rng = np.random.default_rng(1)
    return minimize(
        rng.standard_t(4, (60_000, 8)), rng.normal(size=60_000), LpL2(), method=method
    ).x


def blas_threads():
    return [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]


@pytest.mark.parametrize("method", ["fast", "ours"])
@pytest.mark.usefixtures("either_threshold")
def test_concurrent_solves_give_the_same_bits_and_restore_blas(method):
    expected, before = solve(method), blas_threads()
    with ThreadPoolExecutor(4) as pool:
        assert all(np.array_equal(x, expected) for x in pool.map(solve, [method] * 8))
    assert blas_threads() == before


def test_the_callers_thread_limit_is_obeyed_and_kept_through_an_error():
    with threadpoolctl.threadpool_limits(1):
        with own_threads() as threads:
            assert threads == 1
        assert set(blas_threads()) == {1}
    before = blas_threads()
    with pytest.raises(ValueError, match="NaN"):
        minimize([[np.nan]], [1], LpL2())
    assert blas_threads() == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_after_a_fork():
    expected = solve()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(solve).get(timeout=60), expected)


def test_an_error_in_a_worker_reaches_the_caller_and_spoils_nothing():
    with pytest.raises(ZeroDivisionError):
        run_all(divmod, [(1, 1), (1, 0), (4, 2)], 2)
    assert run_all(divmod, [(7, 2), (9, 4)], 2) == [(3, 1), (2, 1)]


def test_kernels_on_a_processor_without_avx512(tmp_path):
    environment = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    passes = f"{Path(__file__).with_name('test_matrix.py')}::test_passes"
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        passes,
        "-k",
        "not cs and not 32",
    ]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stdout


def test_kernels_work_where_no_cache_can_be_written(tmp_path):
    """Files stand where Numba's cache folders would go, which stops even root."""
    ignored = shutil.ignore_patterns("__pycache__")
    copy = shutil.copytree(Path(solvers.__file__).parent, tmp_path / "solvers", ignore=ignored)
    for package in copy.rglob("__init__.py"):
        (package.parent / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "home"))
    environment.pop("NUMBA_CACHE_DIR", None)
    code = "import solvers; print(solvers.__file__, solvers.losses.LpL2(4).value(2.0))"
    output = subprocess.check_output(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, text=True
    )
    assert output.split() == [str(copy / "__init__.py"), "20.0"]


def test_blas_is_restored_when_the_first_solve_in_is_the_first_out():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def first():
        with own_threads():
            first_in.set()
            second_in.wait(30)
        first_out.set()

    def second():
        first_in.wait(30)
        with own_threads():
            second_in.set()
            first_out.wait(30)

    before = blas_threads()
    with ThreadPoolExecutor(2) as pool:
        for job in [pool.submit(first), pool.submit(second)]:
            job.result()
        assert blas_threads() == before


def test_any_thread_can_set_limits_after_a_solve():
    def limited():
        with threadpoolctl.threadpool_limits(1, "blas"):
            return {
                pool["num_threads"]
                for pool in threadpoolctl.threadpool_info()
                if pool["user_api"] == "blas"
            }

    with ThreadPoolExecutor(1) as pool:
        pool.submit(solve).result()
        assert limited() == {1}
        solve()
        assert pool.submit(limited).result() == {1}


def in_a_new_python(code, **variables):
    run = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | variables, capture_output=True, text=True
    )
    return run.stdout + run.stderr


def test_limits_hold_where_no_blas_is_found():
    code = """
import threadpoolctl
threadpoolctl._ALL_CONTROLLERS.clear()
from solvers.matrix import threads
threads._cores = lambda: 8
for limit in (None, 3, None):
    with threadpoolctl.threadpool_limits(limit), threads.own_threads() as count:
        print(count)
"""
    assert in_a_new_python(code, OMP_NUM_THREADS="1").split() == ["1", "3", "1"]


def test_processors_that_share_a_cache_share_no_file():
    code = "from solvers.compiled.jit import cache_key; print(cache_key())"
    assert len(other := in_a_new_python(code, NUMBA_CPU_NAME="generic").strip()) == 16
    assert other != cache_key()


def test_a_disabled_compiler_is_explained():
    code = "import solvers; solvers.losses.LpL2().value(1.0)"
    assert "cannot run with NUMBA_DISABLE_JIT" in in_a_new_python(code, NUMBA_DISABLE_JIT="1")
