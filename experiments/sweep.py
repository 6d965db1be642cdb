"""The end of a sweep: one table of its jobs, and the command that draws them."""

import json
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra.experimental.callback import Callback
from omegaconf import DictConfig

from experiments.cli import allow_any_code_page
from experiments.planning.overrides import key_of
from experiments.settings import JOB

SUCCESSES = ("optimal", "timed", "reported")  # a proved answer, a probe, a whole experiment
_SHOWN = ("size", "seconds", "objective", "gap bound", "iterations", "status")


def record_job(folder: Path, number: int, overrides: Sequence[str], cells: dict[str, str]) -> None:
    """Leave a job's line of the table in its folder, since it may run on another machine."""
    folder.mkdir(parents=True, exist_ok=True)
    job = {"number": number, "overrides": list(overrides), "cells": cells}
    (folder / JOB).write_text(json.dumps(job), encoding="utf-8")


class Summary(Callback):
    def on_multirun_start(self, config: DictConfig, **_: Any) -> None:
        self.folder = Path(config.hydra.sweep.dir).resolve()
        self.earlier = {path: path.stat().st_mtime_ns for path in self.folder.rglob(JOB)}

    def on_multirun_end(self, config: DictConfig, **_: Any) -> None:
        from experiments.drawing.markup import printable, text_table

        allow_any_code_page()
        paths = [p for p in self.folder.rglob(JOB) if p.stat().st_mtime_ns != self.earlier.get(p)]
        jobs = sorted((json.loads(p.read_bytes()) for p in paths), key=lambda job: job["number"])
        settings = [{key_of(o): o.partition("=")[2] for o in job["overrides"]} for job in jobs]
        keys = dict.fromkeys(key for job in settings for key in job)
        swept = [key for key in keys if len({job.get(key) for job in settings}) > 1]
        shown = [name for name in _SHOWN if any(name in job["cells"] for job in jobs)]
        rows = [
            [str(job["number"]), *(chosen.get(key, "") for key in swept)]
            + [job["cells"].get(name, "–") for name in shown]
            for job, chosen in zip(jobs, settings, strict=True)
        ]
        lines = ["", text_table(["job", *swept, *shown], rows)]
        lines += [
            f"job {job['number']}: {printable(message)}"
            for job in jobs
            if (message := job["cells"].get("message"))
        ]
        succeeded = sum(job["cells"]["status"] in SUCCESSES for job in jobs)
        lines.append(f"{succeeded} of {len(jobs)} jobs succeeded. To draw them:")
        here = self.folder.is_relative_to(Path.cwd())
        place = shlex.quote(
            (self.folder.relative_to(Path.cwd()) if here else self.folder).as_posix()
        )
        lines.append(f"  {_python()} -m experiments.report {place}")
        print(*lines, sep="\n")
        if not succeeded:
            sys.exit(1)


def _python() -> str:
    """As the user can type it: scripts/run starts one that is not on the PATH."""
    found = shutil.which("python")
    same = found and Path(found).parent == Path(sys.executable).parent
    return "python" if same else shlex.quote(sys.executable)
