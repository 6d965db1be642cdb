"""The parent's side of `worker`: start it, ask it, and replace it when it hangs or dies.

The worker is a plain subprocess because it must keep its data between requests, start a Dask
cluster, get its thread limits before NumPy loads, and run inside a joblib job. loky restarts a
worker whose memory grows; `multiprocessing` imports the caller's script again and sets no
environment; and the pools that are built on it make daemons, which cannot have children.
"""

import atexit
import errno
import functools
import math
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from typing import IO, Any

from experiments.progress import Wait
from experiments.running import machine

_POLL_SECONDS = 0.5
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Failure(Exception):
    """A request that did not succeed. `status` is what the record will say."""

    def __init__(self, status: str, message: str, traceback: str = "") -> None:
        super().__init__(message)
        self.status, self.traceback = status, traceback


class Worker:
    folder: str | None = None  # what relative paths mean; by default the current one

    def __init__(self, threads: int | None) -> None:
        self.threads = threads
        self.process: subprocess.Popen[bytes] | None = None
        atexit.register(self.stop)

    def ask(
        self, request: str, *arguments: Any, timeout: float | None = None, doing: str = "Working"
    ) -> Any:
        """`doing` is what the user is told if the answer takes long."""
        process = self.process or self._start()
        assert process.stdin
        try:
            _send(process.stdin, (request, arguments))
            reply = self._await_reply(timeout, doing)
        except queue.Empty:
            self.stop()
            raise Failure("time_limit", f"stopped by force after {timeout:g} s") from None
        except BaseException:
            self.stop()
            raise
        if reply is None:
            code = process.wait()
            self.stop()
            if code == -getattr(signal, "SIGKILL", 9):
                raise Failure(
                    "out_of_memory", "the system killed it, most likely for want of memory"
                )
            raise Failure("error", f"its process died with code {code}")
        if reply[0] != "done":
            raise Failure(*reply)
        return reply[1]

    def _await_reply(self, timeout: float | None, doing: str) -> Any:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with Wait(doing) as wait:
            while time.monotonic() < deadline:
                with suppress(queue.Empty):
                    reply = self.replies.get(timeout=_POLL_SECONDS)
                    if reply is None or reply[0] != "progress":
                        return reply
                    wait.report(*reply[1:])
                wait.refresh()
        raise queue.Empty

    def stop(self) -> None:
        if process := self.process:
            self.process = None
            if process.poll() is None:
                machine.kill_tree(process.pid)
            with suppress(OSError):
                process.stdin and process.stdin.close()
            process.wait()

    def _start(self) -> subprocess.Popen[bytes]:
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
        if self.threads:
            environment |= dict.fromkeys(_THREAD_VARIABLES, str(self.threads))
        self.process = subprocess.Popen(
            [sys.executable, "-m", "experiments.running.worker", str(os.getpid())],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=environment,
            cwd=self.folder,
            start_new_session=True,  # Ctrl-C is the parent's to handle
        )
        self.replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        listening = (self.process.stdout, self.replies)
        threading.Thread(target=_listen, args=listening, daemon=True).start()
        return self.process


def _send(pipe: IO[bytes], message: Any) -> None:
    """If the worker is dead, the listener reports that."""
    try:
        pickle.dump(message, pipe)
        pipe.flush()
    except OSError as error:  # Windows calls a pipe without a reader an invalid argument
        if not (isinstance(error, BrokenPipeError) or error.errno == errno.EINVAL):
            raise


def _listen(pipe: IO[bytes], replies: queue.SimpleQueue[Any]) -> None:
    with pipe, suppress(EOFError, pickle.UnpicklingError):
        while True:
            replies.put(pickle.load(pipe))
    replies.put(None)


@functools.cache
def worker(threads: int | None) -> Worker:
    """One for all the cases of a sweep, since starting one takes a second or two."""
    return Worker(threads)
