import ast
import inspect
import sys

import psutil
import pytest

from qsc_datasets import DataError, load, memory
from solvers.linalg import free_memory

JOBS = {
    "0::/job/step\n": {
        "job/step/memory.max": "max",
        "job/memory.max": "5000",
        "job/memory.current": "3000",
        "job/memory.stat": "anon 1000\nactive_file 500\ninactive_file 1500\n",
    },
    "5:cpu:/\n4:memory:/job/step\n0::/\n": {
        "memory/job/step/memory.limit_in_bytes": str(2**63 - 4096),
        "memory/job/memory.limit_in_bytes": "5000",
        "memory/job/memory.usage_in_bytes": "3000",
        "memory/job/memory.stat": "inactive_file 0\ntotal_inactive_file 2000\n",
    },
    "0::/a/container/seen/from/its/host\n": {"memory.max": "4000"},
}


@pytest.mark.parametrize("membership", JOBS)
def test_a_cgroup_limits_memory(membership, tmp_path, monkeypatch):
    for name, content in {**JOBS[membership], "cgroup": membership}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "cgroup")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    assert memory.available_memory() == 4000


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces these limits")
@pytest.mark.parametrize(("limit", "use"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
def test_ulimit_limits_memory(limit, use):
    process, kind = psutil.Process(), getattr(psutil, limit)
    before = process.rlimit(kind)
    process.rlimit(kind, (getattr(process.memory_info(), use) + 3 * 10**8, before[1]))
    try:
        with pytest.raises(DataError, match=r"0\.3 GB is free"):
            load("random", n=10**6, d=100)
    finally:
        process.rlimit(kind, before)


def test_the_solver_reads_free_memory_with_the_same_code():
    ours, theirs = (ast.parse(inspect.getsource(m)).body[1:] for m in (memory, free_memory))
    assert list(map(ast.unparse, ours)) == list(map(ast.unparse, theirs))
