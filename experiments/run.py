"""`python -m experiments.run dataset=power solver=ours`: timed, checked trials of one solver.

Heavy packages are imported late, so that --help answers at once.
"""

import sys
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from experiments.cli import launch, plain_errors
from experiments.planning.optional import take_out
from experiments.planning.overrides import unread
from experiments.presets import enter_users_folder, run_experiment
from experiments.settings import CONF, UserError
from experiments.sweep import SUCCESSES, record_job


@hydra.main(config_path=CONF, config_name="config", version_base="1.3")
def main(config: DictConfig) -> None:
    job: Any = HydraConfig.get()
    folder, sweeping = Path(job.runtime.output_dir), job.mode == RunMode.MULTIRUN
    with plain_errors():
        if (overrides := take_out(config, job.overrides.task)) is None:
            return
        try:
            cells = _job(config, overrides, folder, sweeping)
        except UserError as error:
            if not sweeping:
                raise
            cells = {"status": "invalid", "message": str(error)}
        if sweeping:
            record_job(folder, job.job.num, overrides, cells)
        elif cells["status"] not in SUCCESSES:
            sys.exit(1)


def _job(config: DictConfig, overrides: list[str], folder: Path, sweeping: bool) -> dict[str, str]:
    """Returns the job's line in the table of a sweep."""
    if "parts" in config:
        run_experiment(config, "run", folder, overrides)
        return {"status": "reported"}
    from experiments.single import run_trials

    enter_users_folder()
    job: Any = HydraConfig.get()
    for warning in unread(config, overrides, sweeping):
        print(f"warning: {warning}", file=sys.stderr)
    parallel = "Local" in job.launcher._target_ or job.launcher.get("n_jobs", 1) != 1
    return run_trials(config, folder, parallel=sweeping and parallel, brief=sweeping)


def run(config: DictConfig, folder: Path, parallel: bool) -> bool:
    """Run a composed config from Python. Returns whether every trial reached eps."""
    from experiments.single import run_trials

    return run_trials(config, folder, parallel)["status"] in SUCCESSES


if __name__ == "__main__":
    launch(main, __doc__, "config")
