"""The process in which solvers run, so that a hang or a crash costs one trial and no more.

It takes pickled requests from its parent on standard input, and exits when the parent does.
"""

import functools
import gc
import math
import os
import pickle
import sys
import threading
import time
import tracemalloc
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import psutil

import solvers
from experiments.contenders import TIMED, Probed, Solve, require_taken
from experiments.instances import Instance, backends, instance_of
from experiments.instances.ingredients import on_edges
from experiments.instances.recorder import OutOfTime
from experiments.planning import plugins
from experiments.running import machine
from experiments.running.answers import WrongAnswer, checked, counted, fingerprint_of
from experiments.running.standard_errors import StandardErrors, are_customary, standard_errors
from experiments.settings import Case, UserError, as_json
from qsc_datasets import DataUnavailable, progress
from solvers.compiled.jit import compile_all
from solvers.matrix.threads import own_threads

_LEAD_IN = 0.2  # seconds; see Session.trial


class Session:
    """Holds the current instance. Its public methods are the requests."""

    instance: Instance

    def __init__(self, report: progress.Listener = lambda *_: None) -> None:
        compile_all(lambda share: report("Preparing the compiled kernels", share))
        self.report = report
        self.running: dict[str, Any] | None = None  # the solver whose code has control
        self.plugins: list[plugins.Plugin] = []  # the case's loss and data
        self.solves: dict[str, Solve] = {}
        self.durations: dict[str, float] = {}
        with own_threads() as threads:
            self.machine = machine.describe(threads)

    def load(self, case: Case) -> dict[str, Any]:
        self.solves, self.durations = {}, {}
        self.fingerprint, self.plugins = 0, [case.loss, case.dataset]
        vars(self).pop("instance", None)
        self.report(f"Loading {case.dataset.get('path') or case.dataset['name']}", None)
        self.instance = instance_of(case)
        _ = self.instance.bounds, self.instance.shape  # their mistakes are the case's
        data = self.instance.data
        n, d = data.A.shape
        facts = {"dataset": data.name, "source": data.source, "n": n, "d": d, "notes": data.notes}
        return {**facts, "checksum": data.checksum, "machine": self.machine}

    def find_reference(self) -> None:
        _ = self.instance.reference

    def prepare(self, solver: dict[str, Any]) -> None:
        self.running = solver
        if not plugins.is_built_in(solver):
            self.fingerprint = self.fingerprint or fingerprint_of(self.instance)
        try:
            function = plugins.function_of(solver, "solver", self.instance)
            own = not plugins.is_built_in(solver)
            require_taken(solver["name"], function, self.instance.extras, own)
            solve = function(self.instance, **plugins.arguments(solver))
        except (ModuleNotFoundError, TypeError) as error:
            if not plugins.is_built_in(solver):
                raise
            missing = isinstance(error, ModuleNotFoundError)
            advice = "; the peers come with this project's `benchmark` extra" if missing else ""
            raise UserError(f"solver={solver['name']}: {error}{advice}") from None
        self.solves[as_json(solver)] = solve
        if not callable(solve):
            raise WrongAnswer(
                f"{solver['call']} must return the function to time, not {solve!r:.40}"
            )

    def warm_up(self, solver: dict[str, Any]) -> None:
        self.durations[as_json(solver)] = self._timed(solver)[0]

    def peak_bytes(self, solver: dict[str, Any]) -> int:
        """What Python and NumPy allocate; a native library's own heap is not seen."""
        self.running = solver
        tracemalloc.start()
        try:
            self.solves[as_json(solver)]()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    def trial(self, solver: dict[str, Any]) -> float:
        self.running = self.timed = solver
        # The solver before may have left its threads spinning, and the caches full of its data.
        # That would swamp a short solve, so one is first repeated, untimed, for a moment.
        if self.instance.case.lead_in and self.durations.get(as_json(solver), math.inf) < _LEAD_IN:
            until = time.perf_counter() + _LEAD_IN
            while time.perf_counter() < until:
                self.solves[as_json(solver)]()
        stolen, received = machine.stolen_seconds(), backends.bytes_received()
        self.seconds, self.answer = self._timed(solver)
        self.costs = {
            "stolen_seconds": round(machine.stolen_seconds() - stolen, 3),
            "client_bytes": None
            if received is None
            else (backends.bytes_received() or 0) - received,
        }
        return self.seconds

    def check(self) -> dict[str, Any]:
        """The last trial's record."""
        trusted = plugins.is_built_in(self.timed)
        if not trusted and fingerprint_of(self.instance) != self.fingerprint:
            raise WrongAnswer("the solver changed the instance's data; it must work on copies")
        if isinstance(self.answer, str) and self.answer == TIMED:
            return {**self.costs, "status": TIMED}
        if isinstance(self.answer, Probed):
            said = {"status": TIMED, "message": self.answer.message}
            return self.costs | counted(self.answer, []) | said
        self.x, row = checked(self.instance, self.answer, trusted)
        limit = self.instance.case.time_limit or math.inf
        if self.seconds > limit and row["status"] != "time_limit":
            row |= {"status": "time_limit", "message": f"It ran past the limit of {limit:g} s."}
        return row | self.costs

    def solution(self) -> dict[str, Any]:
        data = self.instance.data
        observed = data.source == "file" and not on_edges(self.instance.case)
        return {
            "features": self.instance.coefficient_names,
            "x": self.x.ravel().tolist(),
            "target": data.target,
            "sample": self.instance.fitted_sample(self.x) if observed else None,
            "with_errors": are_customary(self.instance),
        }

    def standard_errors(self, x: list[float]) -> StandardErrors:
        return standard_errors(self.instance, x)

    def _timed(self, solver: dict[str, Any]) -> tuple[float, Any]:
        self.running, solve = solver, self.solves[as_json(solver)]
        recorder = self.instance.recorder
        gc.disable()  # as timeit does: a full collection costs more than a small solve
        try:
            recorder.start(self.instance.case.history, self.instance.case.time_limit)
            try:
                answer = solve()
            except OutOfTime:
                answer = recorder.iterates()[-1]
            return time.perf_counter() - recorder.started - recorder.paused, answer
        finally:
            recorder.active = False
            gc.enable()


def _answer(session: Session, request: str, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    session.running = None
    try:
        return "done", getattr(session, request)(*arguments)
    except DataUnavailable as error:
        return "missing", str(error)
    except UserError as error:
        return "invalid", str(error)
    except WrongAnswer as error:
        return "error", str(error)
    except MemoryError as error:
        return "out_of_memory", str(error) or "out of memory"
    except TimeoutError as error:
        return "time_limit", str(error)
    except (Exception, SystemExit) as error:
        involved = [*session.plugins, *filter(None, [session.running])]
        ours = plugins.is_built_in(session.running or {}) and not plugins.own_frames(
            error, involved
        )
        if ours and isinstance(error, solvers.UnsuitableMethod):
            return "invalid", error.worded("solver={}")
        if ours and isinstance(error, ValueError) and not isinstance(error, np.linalg.LinAlgError):
            return "invalid", str(error)  # our libraries' word for invalid input
        return "error", *plugins.explain(error, involved)


def _exit_with(parent: psutil.Process) -> None:
    """The parent may be killed in mid-trial, when nothing here is reading its pipe."""
    with suppress(psutil.NoSuchProcess):
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(1)
    machine.kill_tree(os.getpid())


def serve(parent: int | None = None) -> None:
    """Only this thread reads the pipe, and only between requests. On Windows, an import of native
    code hangs while another thread waits on standard input (numpy issue 24290)."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a solver's chatter must not reach the pipe
    requests = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    watched = psutil.Process(parent or os.getppid())
    threading.Thread(target=_exit_with, args=(watched,), daemon=True).start()

    def reply(*message: Any) -> None:
        pickle.dump(message, replies)
        replies.flush()

    warnings.simplefilter("ignore", solvers.ConvergenceWarning)  # the status is recorded
    warnings.simplefilter("ignore", solvers.RankWarning)  # and so is this message
    report = functools.partial(reply, "progress")
    progress.listen(report)
    session = Session(report)
    with suppress(EOFError, OSError):
        while True:
            reply(*_answer(session, *pickle.load(requests)))
    machine.kill_tree(os.getpid())


if __name__ == "__main__":
    serve(*map(int, sys.argv[1:]))
