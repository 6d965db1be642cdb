"""What the reproduction, the benchmark and the suite share: from a Hydra job to a report."""

import re
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from experiments.planning import overrides, plugins
from experiments.settings import CONF, UserError, plain


def enter_users_folder() -> None:
    """Find data and solvers from where the command was typed, wherever Hydra runs the job."""
    from experiments.running import isolation

    runtime = HydraConfig.get().runtime
    isolation.Worker.folder = runtime.cwd
    sources = [source for source in runtime.config_sources if source.schema == "file"]
    plugins.search_beside(
        [runtime.cwd, *(str(Path(runtime.cwd, s.path)) for s in sources if s.path != CONF)]
    )


def run_experiment(
    config: DictConfig, name: str, folder: Path | None = None, words: list[str] | None = None
) -> None:
    """Run the parts in a Hydra job's config, with the settings that its user chose."""
    enter_users_folder()
    job = HydraConfig.get()
    words = list(job.overrides.task) if words is None else words
    plan = {**plain(config), "overrides": overrides.for_cases(config, words)}
    if folder:  # experiments.run has a default for `trials`, which must not replace each part's
        chosen = "trials" in map(overrides.key_of, words)
        plan |= {"output": folder.as_posix(), "trials": config.trials if chosen else None}
    run_and_report(plan, name, Path(job.runtime.cwd))


def run_and_report(config: dict[str, Any], name: str, start: Path = Path()) -> None:
    from experiments.drawing.page import write_report
    from experiments.running.plans import run_plan

    # Other terms get a folder of their own, so that the figures for p = 4 replace none for p = 8.
    terms = [o for o in config.get("overrides", ()) if not o.lstrip("+").startswith("solver")]
    default = "-".join([name, *(["quick"] if config["quick"] else []), *sorted(terms)])
    default = "results/runs/" + re.sub(r"[^\w.-]+", "", default.replace("=", "_"))[:120]
    folder = start / Path(str(config["output"] or default)).expanduser()
    timed = run_plan(config, folder)
    print(f"Report: {write_report(folder)}")
    if not timed:
        raise UserError("no trial gave a result")
