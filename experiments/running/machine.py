"""What a timing was made on, and whether it had the machine to itself."""

import getpass
import importlib.metadata
import json
import os
import platform
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil
import threadpoolctl

_CODE = ("solvers", "experiments", "conf", "datasets")
_PACKAGES = (
    "qsc-lewis numpy scipy numba cvxpy clarabel highspy hydra-core scikit-learn glum dask "
    "pyfixest cyanure skglm"
).split()


def describe(threads: int) -> dict[str, Any]:
    libraries = threadpoolctl.threadpool_info()
    blas = {
        " ".join(str(info.get(key) or "") for key in ("internal_api", "version", "architecture"))
        for info in libraries
        if info["user_api"] == "blas"
    }
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(importlib.metadata.PackageNotFoundError):
            versions[package] = importlib.metadata.version(package)
    return {
        "cpu": _cpu(),
        "cores": os.cpu_count(),
        "memory_gb": round(psutil.virtual_memory().total / 2**30),
        "system": f"{platform.system()} {platform.machine()}",
        "blas": "; ".join(sorted(blas)),
        "threads": threads,
        "versions": versions,
    }


def _cpu() -> str:
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        return next(line for line in lines if line.startswith("model name")).split(": ")[1]
    return _output("sysctl", "-n", "machdep.cpu.brand_string") or platform.processor()


def commit() -> str | None:
    """The last to change this project's code, in its checkout or as pip installed it. "+" marks
    uncommitted code. Committing a paper's own files changes nothing, and so times nothing again."""
    root = Path(__file__).parents[2]
    if not (root / ".git").exists():
        with suppress(importlib.metadata.PackageNotFoundError):
            origin = importlib.metadata.distribution("qsc-lewis").read_text("direct_url.json")
            return json.loads(origin or "{}").get("vcs_info", {}).get("commit_id")
        return None
    git = ("git", "-C", str(root))
    changed = _output(*git, "status", "--porcelain", "--", *_CODE)
    return (
        _output(*git, "log", "-1", "--format=%H", "--", *_CODE) + ("+" if changed else "") or None
    )


def _output(*command: str) -> str:
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


def stolen_seconds() -> float:
    """CPU time that a hypervisor has given to other guests."""
    return float(getattr(psutil.cpu_times(), "steal", 0.0))


def kill_tree(pid: int) -> None:
    """Kill a process of ours with its descendants, such as a local cluster."""
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(pid)
        for process in [*root.children(recursive=True), root]:
            with suppress(psutil.NoSuchProcess):
                process.kill()


def _register() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else getpass.getuser()
    return Path(tempfile.gettempdir()) / f"qsc-lewis-{user}-{platform.node()}"


@contextmanager
def announced() -> Iterator[None]:
    """Let other runs on this machine see that this one is timing."""
    marker = _register() / str(os.getpid())
    marker.parent.mkdir(mode=0o700, exist_ok=True)
    marker.touch()
    try:
        yield
    finally:
        marker.unlink(missing_ok=True)


def others_are_timing() -> bool:
    pids = [int(marker.name) for marker in _register().glob("[0-9]*")]
    return any(pid != os.getpid() and psutil.pid_exists(pid) for pid in pids)
