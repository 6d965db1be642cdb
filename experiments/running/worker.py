"""The process in which solvers run, so that a hang or a crash costs one trial and no more.

It takes pickled requests from its parent on standard input, and exits when the parent does.
"""

import functools
import gc
import inspect
import json
import math
import os
import pickle
import pkgutil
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
from experiments.contenders import TIMED, Solve
from experiments.instances import Instance, backends
from experiments.planning import plugins
from experiments.running import machine
from experiments.settings import Case, UserError, as_json
from qsc_datasets import DataUnavailable, progress
from solvers.compiled.jit import compile_all
from solvers.matrix.threads import own_threads

_LEAD_IN = 0.2  # seconds; see Session.trial
_HISTORY_POINTS = 40


class WrongAnswer(Exception):
    """A solver ran, but did not return what it must."""


class Session:
    """Holds the current instance. Its public methods are the requests."""

    instance: Instance

    def __init__(self, report: progress.Listener = lambda *_: None) -> None:
        compile_all(lambda share: report("Preparing the compiled kernels", share))
        self.report = report
        self.running: dict[str, Any] | None = None  # the solver whose code has control
        self.solves: dict[str, Solve] = {}
        self.durations: dict[str, float] = {}
        with own_threads() as threads:
            self.machine = machine.describe(threads)

    def load(self, case: Case) -> dict[str, Any]:
        self.solves, self.durations = {}, {}
        self.fingerprint = 0
        vars(self).pop("instance", None)
        self.report(f"Loading {case.dataset.get('path') or case.dataset['name']}", None)
        self.instance = Instance.of(case)
        data = self.instance.data
        n, d = data.A.shape
        facts = {"dataset": data.name, "source": data.source, "n": n, "d": d, "notes": data.notes}
        return {**facts, "checksum": data.checksum, "machine": self.machine}

    def find_reference(self) -> None:
        _ = self.instance.reference

    def prepare(self, solver: dict[str, Any]) -> None:
        options = {key: value for key, value in solver.items() if key not in plugins.RESERVED}
        if not plugins.source_of(solver):
            raise UserError(
                f"solver={solver['name']}: there is no module for call={solver['call']}; put its "
                "file in the current folder, or in the one that --config-dir names"
            )
        self.running = solver
        if not plugins.is_built_in(solver):
            self.fingerprint = self.fingerprint or plugins.fingerprint_of(self.instance)
        try:
            function = pkgutil.resolve_name(":".join(solver["call"].rsplit(".", 1)))
            inspect.signature(function).bind(self.instance, **options)
            solve = self.solves[as_json(solver)] = function(self.instance, **options)
        except (ModuleNotFoundError, TypeError) as error:
            if not plugins.is_built_in(solver):
                raise
            advice = "; the peers come with this project's `benchmark` extra"
            advice *= isinstance(error, ModuleNotFoundError)
            raise UserError(f"solver={solver['name']}: {error}{advice}") from None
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
        seconds, self.answer = self._timed(solver)
        self.costs = {
            "stolen_seconds": round(machine.stolen_seconds() - stolen, 3),
            "client_bytes": None
            if received is None
            else (backends.bytes_received() or 0) - received,
        }
        return seconds

    def check(self) -> dict[str, Any]:
        """The last trial's record. What a solver says of itself is kept apart from what is so."""
        instance, answer = self.instance, self.answer
        foreign = not plugins.is_built_in(self.timed)
        if foreign and plugins.fingerprint_of(instance) != self.fingerprint:
            raise WrongAnswer("the solver changed the instance's data; it must work on copies")
        if isinstance(answer, str) and answer == TIMED:
            return {**self.costs, "status": TIMED}
        self.x = _solution_in(answer, instance.shape)
        gap = instance.gap(self.x)
        reported = isinstance(answer, solvers.Result | solvers.LinfResult)
        row: dict[str, Any] = {"iterations": _iterations_in(answer)}
        row |= self._reported(answer) if reported else {}
        if foreign or not reported:
            row |= self._verdict(gap, row.get("status"))
        row |= {"gap": gap, "within_eps": gap <= instance.tolerance}
        return {**row, **self.costs, "reference_gap_bound": instance.reference.gap_bound}

    def _verdict(self, gap: float, claimed: str | None) -> dict[str, Any]:
        """Only our own proof makes another solver's answer optimal."""
        bound, tolerance = self.instance.gap_bound(self.x), self.instance.tolerance
        row = {"objective": self.instance.reference.objective + gap, "gap_bound": bound}
        if bound <= tolerance:
            return row | {"status": "optimal", "message": ""}
        if claimed not in (None, "optimal"):
            return row
        message = f"Its gap could be proved only to {bound:.1e}, not the {tolerance:.1e} asked for."
        return row | {"status": "precision_limit", "message": message}

    def solution(self) -> dict[str, Any]:
        data = self.instance.data
        sample = self.instance.fitted_sample(self.x) if data.source == "file" else None
        return {
            "features": self.instance.coefficient_names,
            "x": self.x.ravel().tolist(),
            "target": data.target,
            "sample": sample,
        }

    def _timed(self, solver: dict[str, Any]) -> tuple[float, Any]:
        self.running, solve = solver, self.solves[as_json(solver)]
        gc.disable()  # as timeit does: a full collection costs more than a small solve
        try:
            start = time.perf_counter()
            answer = solve()
            return time.perf_counter() - start, answer
        finally:
            gc.enable()

    def _reported(self, result: solvers.Result | solvers.LinfResult) -> dict[str, Any]:
        names = ("objective", "gap_bound", "status", "iterations", "linear_solves")
        row = {name: getattr(result, name) for name in names}
        row |= {name: result.counts[name] for name in ("passes", "oracle_calls")}
        row |= {
            f"{kind}_solves": result.counts.get(kind, 0) for kind in ("oracle", "lewis", "irls")
        }
        quiet = result.status == "optimal" and not result.notes
        row["message"] = "" if quiet else result.message
        if isinstance(result, solvers.Result) and self.instance.case.history:
            kept = np.unique(np.linspace(0, len(result.history) - 1, _HISTORY_POINTS).astype(int))
            steps = [result.history[k] for k in kept] if result.history else []
            row["history"] = json.dumps(
                [[float(f"{v:.4g}") for v in (s.seconds, self.instance.gap(s.x))] for s in steps]
            )
        return row


def _solution_in(answer: Any, shape: tuple[int, ...]) -> Any:
    if answer is None:
        raise WrongAnswer("the solver returned nothing; it must return x")
    try:
        x = np.asarray(getattr(answer, "x", answer), dtype=float)
    except (TypeError, ValueError):
        raise WrongAnswer(f"the solver must return x, not a {type(answer).__name__}") from None
    if x.shape not in (shape, (*shape, 1)):
        size = " x ".join(map(str, shape))
        raise WrongAnswer(f"the solver's x must have {size} entries; its shape is {x.shape}")
    if not np.isfinite(x).all():
        raise WrongAnswer("the solver's x contains NaN or infinity")
    return x.reshape(shape)


def _iterations_in(answer: Any) -> int | None:
    count = getattr(answer, "iterations", getattr(answer, "nit", None))
    return int(count) if isinstance(count, int | np.integer) else None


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
        ours = session.running is None or plugins.is_built_in(session.running)
        if ours and isinstance(error, ValueError) and not isinstance(error, np.linalg.LinAlgError):
            return "invalid", str(error)  # our libraries' word for invalid input
        return "error", *plugins.explain(error, session.running)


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
