"""Worker threads that stay awake between the passes of a solve.

Waking a sleeping thread can take longer than a pass over a few megabytes. So a thread that is
about to wait first spins for a moment, without the GIL, as BLAS and OpenMP threads do.
"""

from __future__ import annotations

import itertools
import os
import threading
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Any

import numpy as np

from solvers.compiled import simd
from solvers.compiled.jit import Out, kernel
from solvers.matrix.threads import hold_blas_in_this_thread

_POSTED, _DONE = 0, 1
_SPINS = 4000  # about a millisecond


@kernel
def _signal_and_spin(counts: Out, signal: int, value: float, watch: int, target: float) -> None:
    """The counts are only hints; the queues carry the work and order the threads."""
    counts[signal] = value
    for _ in range(_SPINS):
        if simd.poll(counts, watch) >= target:
            return


class _Worker:
    def __init__(self) -> None:
        self.inbox: SimpleQueue[tuple[threading.Lock, Callable[[], None]]] = SimpleQueue()
        self.counts = np.zeros(2)
        threading.Thread(target=self._serve, name="qsc-lewis", daemon=True).start()

    def post(self, job: Callable[[], None]) -> threading.Lock:
        """Offer a job. The worker holds the returned lock for as long as it works on it."""
        busy = threading.Lock()
        self.inbox.put((busy, job))
        self.counts[_POSTED] += 1
        return busy

    def recall(self, busy: threading.Lock) -> None:
        """Withdraw the job if the worker has not begun it, and otherwise wait for it."""
        if not busy.acquire(blocking=False):
            posted = self.counts[_POSTED]
            _signal_and_spin(self.counts, _POSTED, posted, _DONE, posted)
            busy.acquire()

    def _serve(self) -> None:
        hold_blas_in_this_thread()
        for done in itertools.count(1):
            busy, job = self.inbox.get()
            if busy.acquire(blocking=False):
                job()
                busy.release()
            del job  # it refers to the caller's arrays
            _signal_and_spin(self.counts, _DONE, done, _POSTED, done + 1)


_idle: list[_Worker] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # a child inherits no threads


def _hire() -> _Worker:
    try:
        return _idle.pop()
    except IndexError:
        return _Worker()


def run_all(
    function: Callable[..., Any], calls: Sequence[Sequence[Any]], threads: int
) -> list[Any]:
    """[function(*call) for call in calls]. Threads take calls as they come free, the caller's
    among them, so a busy core delays little. The results do not depend on who took what."""
    results: list[Any] = [None] * len(calls)
    errors: dict[int, BaseException] = {}
    waiting = iter(range(len(calls)))

    def work() -> None:
        while not errors and (k := next(waiting, None)) is not None:
            try:
                results[k] = function(*calls[k])
            except BaseException as error:
                errors[k] = error

    team = [_hire() for _ in range(1, min(threads, len(calls)))]
    jobs = [worker.post(work) for worker in team]
    work()
    for worker, job in zip(team, jobs, strict=True):
        worker.recall(job)
    _idle.extend(team)
    if errors:
        raise errors[min(errors)]
    return results
