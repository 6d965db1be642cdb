"""Timed, checked, interleaved trials of some solvers on one case."""

import datetime
import functools
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd

from experiments.planning import plugins
from experiments.planning.plugins import Solver
from experiments.progress import say
from experiments.recording.records import TRIED_AGAIN, Records, code_versions
from experiments.running import isolation, machine
from experiments.running.isolation import Failure
from experiments.running.standard_errors import StandardErrors
from experiments.settings import Case, MissingData, UserError, as_json, fingerprint

_CALIBRATION_RUNS = 16  # the most solves that a peer may make to choose its tolerance
_commit = functools.cache(machine.commit)
_tell_once = functools.cache(say)
_FOR_ERRORS = 60.0  # seconds; the search for separated rows can be slow


class Trials:
    def __init__(
        self, case: Case, records: Records, experiment: str = "", parallel: bool = False
    ) -> None:
        case = plugins.recorded_case(case)
        self.case, self.records, self.parallel = case, records, parallel
        self.worker = isolation.worker(case.threads)
        self.loaded = False
        self.ready: dict[str, dict[str, Any]] = {}  # warmed-up solvers, with what that measured
        self.notes: Sequence[str] = ()
        self.solution: dict[str, Any] | None = None
        self.common: dict[str, Any] = {
            "experiment": experiment,
            "settings": as_json(case.identity()),
            "dataset": case.dataset["name"],
            "loss": case.loss["name"],
            "backend": case.backend["name"],
            **{key: _number(case.loss.get(key)) for key in ("p", "mu")},
            **{key: getattr(case, key) for key in ("eps", "rtol", "seed")},
            "commit": _commit() or "",
        }

    def run(
        self, solvers: Sequence[Solver], count: int, tick: Callable[[], Any] = lambda: None
    ) -> pd.DataFrame:
        """Run the trials that are not yet on record, and return the case's rows.

        If the case cannot be set up, that is recorded too, and UserError is raised.
        """
        chosen, solvers = solvers, [plugins.recorded(solver) for solver in solvers]
        self.records.describe(
            styles={s["name"]: plugins.look(s) for s in chosen if s.get("plot")},
            code=code_versions(self.case.identity(), solvers),
        )
        with machine.announced():
            try:
                self._load()
            except Failure as failure:
                if failure.traceback:
                    say(failure.traceback)
                status = "missing" if failure.status == "missing" else "invalid"
                for solver in solvers:
                    self._record(solver, 0, {"status": status, "message": str(failure)})
                raise (MissingData if status == "missing" else UserError)(str(failure)) from None
            rows = self._rows()
            kept = rows[~rows["status"].isin(TRIED_AGAIN)]
            done = set(zip(kept["solver_settings"], kept["trial"], strict=True))
            # A solver that ran out of time or memory would only do so again, and slowly.
            broken = set(kept["solver_settings"][kept["seconds"].isna()])
            for trial in range(count):
                turn = trial % len(solvers)  # so that none always follows the same neighbour
                for solver in [*solvers[turn:], *solvers[:turn]]:
                    key = as_json(solver)
                    if (
                        (key, trial) not in done
                        and key not in broken
                        and not self._trial(solver, trial, count)
                    ):
                        broken.add(key)
                    tick()
        rows = self._rows()
        return rows[rows["solver_settings"].isin([as_json(solver) for solver in solvers])]

    def solve_again(self, solver: Solver) -> None:
        """Find the `solution` of trials that were all on record already."""
        solver, ask = plugins.recorded(solver), self.worker.ask
        with suppress(Failure):
            self._warmed_up(solver)
            ask("trial", solver, timeout=self._patience(1), doing="Solving for the coefficients")
            if "gap" in ask("check"):
                self.solution = ask("solution")

    def standard_errors(self) -> StandardErrors:
        """Of the `solution`. They are found after the trials, so that they can spoil none."""
        if not (self.solution and self.solution["with_errors"]):
            return StandardErrors()
        try:
            if not self.loaded:
                self._load()
            x, doing = self.solution["x"], "Finding standard errors"
            return self.worker.ask("standard_errors", x, timeout=_FOR_ERRORS, doing=doing)
        except Failure as failure:
            self.loaded, slow = False, failure.status == "time_limit"
            reason = "they take too long; call solvers.covariance" if slow else str(failure)
            return StandardErrors.refused(reason)

    def _load(self) -> None:
        facts = self.worker.ask("load", self.case, doing="Starting the solvers' process")
        self.loaded, self.ready = True, {}
        described, self.notes = facts.pop("machine"), facts.pop("notes")
        name = f"machine-{fingerprint(described)}"
        self.common |= {**facts, "machine": name, "threads": described["threads"]}
        data = {key: facts[key] for key in ("dataset", "source", "n", "d")}
        self.records.describe(
            commit=_commit(),
            machines={name: described},
            data={facts["checksum"]: {**data, "notes": list(self.notes)}},
        )

    def _rows(self) -> pd.DataFrame:
        rows = self.records.trials()
        for key in ("experiment", "settings", "checksum", "machine", "commit"):
            rows = rows[rows[key] == self.common[key]]
        return rows

    def _patience(self, runs: int) -> float | None:
        limit = self.case.time_limit
        return limit and runs * limit + self.case.grace

    def _trial(self, solver: Solver, trial: int, count: int) -> bool:
        ask = self.worker.ask
        try:
            row = dict(self._warmed_up(solver))
            shared = machine.others_are_timing()
            timing = f"Timing {solver['name']}, trial {trial + 1} of {count}"
            row["seconds"] = ask("trial", solver, timeout=self._patience(1), doing=timing)
            row["shared_machine"] = self.parallel or shared or machine.others_are_timing()
            row |= ask("check", doing=f"Checking the answer of {solver['name']}")
            if "gap" in row and not self.common["experiment"]:
                self.solution = ask("solution")
        except Failure as failure:
            # A user's solver may have spoiled the data, so that is loaded again.
            self.loaded = self.worker.process is not None and plugins.is_built_in(solver)
            if failure.traceback:
                say(failure.traceback)
            row = {"status": failure.status, "message": str(failure)}
        if row.get("history") == []:
            _tell_once(f"note: {solver['name']} gave no history; a solver calls instance.record(x)")
        self._record(solver, trial, row)
        return "seconds" in row

    def _warmed_up(self, solver: Solver) -> dict[str, Any]:
        ask, key = self.worker.ask, as_json(solver)
        if not self.loaded:
            self._load()
        if key not in self.ready:
            name, peak = solver["name"], None
            ask("find_reference", doing="Finding the reference optimum")
            patience = self._patience(_CALIBRATION_RUNS)
            ask("prepare", solver, timeout=patience, doing=f"Preparing {name}")
            if self.case.warm_up:
                ask("warm_up", solver, timeout=self._patience(1), doing=f"Warming up {name}")
            if self.case.measure_memory:
                doing = f"Measuring the memory of {name}"
                peak = ask("peak_bytes", solver, timeout=self._patience(4), doing=doing)
            self.ready[key] = {"peak_bytes": peak}
        return self.ready[key]

    def _record(self, solver: Solver, trial: int, row: dict[str, Any]) -> None:
        now = datetime.datetime.now(datetime.UTC).isoformat(timespec="milliseconds")
        named = {"solver": solver["name"], "solver_settings": as_json(solver)}
        self.records.add({**self.common, **named, "trial": trial, "recorded": now, **row})


def _number(value: Any) -> float | None:
    return value if isinstance(value, int | float) else None
