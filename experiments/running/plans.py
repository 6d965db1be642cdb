"""Run the jobs of a plan, resuming where the records leave off."""

from collections import defaultdict
from pathlib import Path
from typing import Any

from tqdm import tqdm

from experiments.planning.jobs import jobs
from experiments.progress import say
from experiments.recording.records import Records
from experiments.running.trials import Trials
from experiments.settings import MissingData, UserError, fingerprint


def run_plan(config: dict[str, Any], folder: Path) -> bool:
    """Returns whether any trial has a result."""
    planned, records = jobs(config), Records(folder)
    cases = defaultdict(list)
    for job in planned:
        cases[job.part].append(fingerprint(job.case.identity()))
    records.describe(config=config, planned=cases)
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
