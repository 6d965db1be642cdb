"""Threads for in-memory passes. Each runs single-threaded BLAS on its own rows.

The library uses as many threads as the caller allows BLAS, so `OMP_NUM_THREADS` and
`threadpoolctl.threadpool_limits` control it too.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

import llvmlite.binding  # noqa: F401  (see _StandIn)
import numpy as np
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before we look for libraries)
import threadpoolctl

_VARIABLES = ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS")
_TINY = 2**19  # n d^2, below which no thread would be used, and holding BLAS is 5% of a solve
_FEW_COLUMNS = 32  # with more, a factor for several classes is large enough for BLAS's threads
_Setting = tuple[Any, int]  # a library, and the threads that it had


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _asked_by_environment() -> int:
    values = (os.environ.get(name, "").partition(",")[0].strip() for name in _VARIABLES)
    return min([_cores(), *(int(value) for value in values if value.isdigit() and int(value))])


class _StandIn(threadpoolctl.LibController):
    """Takes the caller's limit where threadpoolctl finds no BLAS, as with Apple's Accelerate.

    A controller must belong to a loaded library, so this one names the compiler of our kernels.
    """

    user_api, internal_api, filename_prefixes = "blas", "qsc_lewis", ("libllvmlite", "llvmlite")
    limit = _asked_by_environment()

    def get_num_threads(self) -> int:
        return _StandIn.limit

    def set_num_threads(self, num_threads: int) -> None:
        _StandIn.limit = num_threads

    def get_version(self) -> None:
        return None


def _find_blas() -> list[Any]:
    """A BLAS that was built without threads says nothing of the caller's wish, and is left out."""
    found = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    return [library for library in found if getattr(library, "threading_layer", "") != "disabled"]


def _is_set_by_thread(library: Any) -> bool:
    by_openmp = library.internal_api == "openblas" and library.threading_layer == "openmp"
    return by_openmp or library.internal_api == "mkl"


_BLAS = _find_blas()
_BY_THREAD = [library for library in _BLAS if _is_set_by_thread(library)]
_BY_PROCESS = [library for library in _BLAS if not _is_set_by_thread(library)]
if not _BLAS:
    threadpoolctl.register(_StandIn)


def _set_threads(library: Any, threads: int) -> None:
    # threadpoolctl gives OpenBLAS to the first thread that sets it, and then ignores all others.
    # Solves end on any thread, and must not take that right from the caller, so they go around it.
    getattr(library, "_real_set_num_threads", library.set_num_threads)(threads)


def _hold(libraries: list[Any]) -> list[_Setting]:
    settings = [(library, library.num_threads) for library in libraries]
    for library, threads in settings:
        if threads != 1:
            _set_threads(library, 1)
    return settings


def _release(settings: list[_Setting]) -> None:
    for library, threads in settings:
        if threads != 1 and library.num_threads == 1:  # or else the caller has changed it since
            _set_threads(library, threads)


def hold_blas_in_this_thread() -> None:
    """For our own worker threads, which run nothing else."""
    _hold(_BY_THREAD)


class _Process:
    """The first solve to begin takes the process's settings, and the last to end returns them."""

    def __init__(self) -> None:
        self.settings: list[_Setting] = []
        self.reset()

    def reset(self) -> None:
        """Also run in a forked child, which inherits none of the running solves."""
        self.lock = threading.Lock()
        self.solves = 1
        self.leave()

    def enter(self) -> list[_Setting]:
        with self.lock:
            if not self.solves:
                self.settings = _hold(_BY_PROCESS)
            self.solves += 1
            return self.settings

    def leave(self) -> None:
        with self.lock:
            self.solves = max(self.solves - 1, 0)
            if not self.solves:
                _release(self.settings)
                self.settings = []


_process = _Process()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_process.reset)


def own_threads(A: Any = None) -> AbstractContextManager[int]:
    """Hold BLAS to one thread, and yield how many threads the passes over A may use instead."""
    tiny = type(A) is np.ndarray and A.ndim == 2 and A.size * max(A.shape[1], 16) < _TINY
    tiny = tiny and A.shape[1] <= _FEW_COLUMNS
    return nullcontext(1) if tiny else _holding_blas()


@contextmanager
def _holding_blas() -> Iterator[int]:
    own, shared = _hold(_BY_THREAD), _process.enter()
    try:
        allowed = [threads for _, threads in own + shared] or [_StandIn.limit]
        yield min(_cores(), *allowed)
    finally:
        _process.leave()
        _release(own)
