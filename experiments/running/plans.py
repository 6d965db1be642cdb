"""Run the jobs of a plan, resuming where the records leave off."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from experiments.planning import plugins
from experiments.planning.jobs import Job, jobs
from experiments.progress import say
from experiments.recording.records import Records, code_versions, plan_key
from experiments.running.trials import Trials
from experiments.settings import MissingData, UserError, as_json


def run_plan(config: dict[str, Any], folder: Path) -> bool:
    """Returns whether any trial has a result."""
    planned, records = jobs(config), Records(folder)
    describe_plan(planned, records, config)
    return run_jobs(planned, records)


def describe_plan(
    planned: Sequence[Job], records: Records, config: dict[str, Any], **paper: Any
) -> None:
    """Say in run.json what is now wanted. A `paper` file also settles which solvers, and how many
    trials, whereas a command adds to those on record."""
    counts: dict[str, dict[str, dict[str, int]]] = {}
    for job in planned:
        of_case = counts.setdefault(job.part, {}).setdefault(plan_key(job.case.identity()), {})
        of_case |= {plan_key(plugins.recorded(solver)): job.trials for solver in job.solvers}
    code: dict[str, str] = {}
    for job in planned:
        code |= code_versions(job.case.identity(), map(plugins.recorded, job.solvers))
    records.describe(
        config=config,
        code=code,
        planned={part: list(cases) for part, cases in counts.items()},
        paper=paper | {"trials": counts if paper else {}},
        styles={s["name"]: plugins.look(s) for job in planned for s in job.solvers if "plot" in s},
    )


def lacking(planned: Sequence[Job], records: Records) -> int:
    """How many trials are not on record. A solver that failed on a case is not tried further."""
    groups = records.trials().groupby(["experiment", "settings", "solver_settings"])
    on_record, count = dict(iter(groups)), 0
    for job in planned:
        for solver in map(plugins.recorded, job.solvers):
            rows = on_record.get((job.part, as_json(job.case.identity()), as_json(solver)))
            if rows is None:
                count += job.trials
            elif rows["seconds"].notna().all():
                count += len(set(range(job.trials)) - set(rows["trial"]))
    return count


def run_jobs(planned: Sequence[Job], records: Records) -> bool:
    told: set[str] = set()
    timed, total = False, sum(job.trials * len(job.solvers) for job in planned)
    with tqdm(total=total, unit="trial", disable=None) as bar:
        for number, job in enumerate(planned, start=1):
            stage = f"{job.part}: {job.case.dataset['name']}"
            bar.set_description(stage)
            if bar.disable:
                say(f"Case {number} of {len(planned)}, {stage}")
            end = bar.n + job.trials * len(job.solvers)
            try:
                rows = Trials(job.case, records, job.part).run(job.solvers, job.trials, bar.update)
                timed |= rows["seconds"].notna().any()
                failed = rows[rows["seconds"].isna()][["solver", "message"]].to_numpy()
                troubles = [f"Failed: {solver}: {message}" for solver, message in failed]
            except UserError as error:
                troubles = [
                    f"{'Missing' if isinstance(error, MissingData) else 'Skipped'}: {error}"
                ]
                bar.update(end - bar.n)
            for trouble in troubles:
                if trouble not in told:
                    say(trouble)
                    told.add(trouble)
    return timed
