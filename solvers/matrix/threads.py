"""Threads for in-memory passes. Each runs single-threaded BLAS on its own rows.

The library uses as many threads as the caller allows BLAS, so `OMP_NUM_THREADS` and
`threadpoolctl.threadpool_limits` control it too.
"""

import functools
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before we look for libraries)
from threadpoolctl import ThreadpoolController


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _blas_libraries() -> list[Any]:
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _Process:
    """BLAS settings are global: the first solve in borrows them and the last out returns them."""

    def __init__(self) -> None:
        self.borrowed: list[tuple[Any, int]] = []
        self.reset()

    def reset(self) -> None:
        """Also run in a forked child, which inherits none of the running solves."""
        self.lock = threading.Lock()
        self.solves = 0
        self.return_blas()

    def borrow_blas(self) -> None:
        self.borrowed = [(library, library.num_threads) for library in _blas_libraries()]
        for library, _ in self.borrowed:
            library.set_num_threads(1)

    def return_blas(self) -> None:
        for library, threads in self.borrowed:
            library.set_num_threads(threads)
        self.borrowed = []


_process = _Process()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_process.reset)


@contextmanager
def own_threads() -> Iterator[int]:
    """Hold BLAS to one thread, and yield how many threads the passes may use instead."""
    with _process.lock:
        if not _process.solves:
            _process.borrow_blas()
        _process.solves += 1
        # Some packages bundle a BLAS built without threads; it says nothing of the caller's wish.
        allowed = [
            threads
            for library, threads in _process.borrowed
            if getattr(library, "threading_layer", None) != "disabled"
        ]
    try:
        yield min([_cores(), *allowed])
    finally:
        with _process.lock:
            _process.solves = max(_process.solves - 1, 0)
            if not _process.solves:
                _process.return_blas()
