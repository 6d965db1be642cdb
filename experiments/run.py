"""`python -m experiments.run dataset=power solver=ours`: timed, checked trials of one solver."""

import sys
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig

from experiments.cli import plain_errors, run_and_report
from experiments.overrides import unread
from experiments.records import SOLUTION, Records, write_csv
from experiments.reporting import console
from experiments.settings import CONF, Case, UserError, plain, whole
from experiments.trials import Trials


@hydra.main(config_path=CONF, config_name="config", version_base="1.3")
def main(config: DictConfig) -> None:
    hydra_config = HydraConfig.get()
    folder, sweeping = Path(hydra_config.runtime.output_dir), hydra_config.mode == RunMode.MULTIRUN
    with plain_errors():
        if "parts" in config:
            chosen = any(override.startswith("trials=") for override in hydra_config.overrides.task)
            trials = config.trials if chosen else None
            run_and_report({**plain(config), "output": folder.as_posix(), "trials": trials}, "run")
            return
        for warning in unread(config, hydra_config.overrides.task, sweeping):
            print(f"warning: {warning}", file=sys.stderr)
        launcher: Any = hydra_config.launcher
        parallel = "Local" in launcher._target_ or launcher.get("n_jobs", 1) != 1
        try:
            succeeded = run(config, folder, parallel=sweeping and parallel)
        except UserError as error:
            if not sweeping:
                raise
            print(f"skipped: {error}", file=sys.stderr)
            return
    if not (succeeded or sweeping):
        sys.exit(1)


def run(config: DictConfig, folder: Path, parallel: bool) -> bool:
    """Whether every trial reached eps."""
    case, count = Case.of(config), whole("trials", config.trials, 1)
    records = Records(folder)
    records.describe(config={**plain(config), "rtol": case.rtol})
    trials = Trials(case, records, parallel=parallel)
    rows = trials.run([plain(config.solver)], count)
    if len(invalid := rows[rows["status"] == "invalid"]):
        raise UserError(invalid["message"].iloc[0])
    output = [console.trial_table(rows, trials.notes)]
    if solution := trials.solution:
        named = list(zip(solution["features"], solution["x"], strict=True))
        write_csv(folder / SOLUTION, ["feature", "coefficient"], named)
        if solution["sample"]:
            from experiments.reporting.residuals import draw_residuals

            fitted, residuals = solution["sample"]
            draw_residuals(fitted, residuals, solution["target"], rows.iloc[0], folder)
            output.append(console.coefficient_table(named))
    print(*output, f"Records: {folder}", sep="\n")  # last, so that a closed pipe loses no file
    return bool((rows["status"] == "optimal").all())


if __name__ == "__main__":
    main()
