"""Run the parts that conf/experiment describes, resuming where the records leave off."""

import copy
import functools
import itertools
import shlex
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import compose
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig
from tqdm import tqdm

from experiments.progress import say
from experiments.records import Records
from experiments.settings import CONF, Case, MissingData, UserError, plain, whole
from experiments.trials import Solver, Trials


@dataclass(frozen=True)
class Job:
    part: str
    case: Case
    solvers: list[Solver]
    trials: int


def jobs(config: dict[str, Any]) -> list[Job]:
    """Needs Hydra to be initialised on the conf folder."""
    shared = [f"{key}={_override(config[key])}" for key in ("seed", "threads", "time_limit")]
    planned = []
    for name, part in config["parts"].items():
        part = {**part, **part["quick"]} if config["quick"] else part
        solvers = [plain(_configured(shlex.split(line)).solver) for line in part["solvers"]]
        trials = whole(
            "trials", part["trials"] if config["trials"] is None else config["trials"], 1
        )
        for overrides in itertools.chain.from_iterable(map(_sweep, part["cases"])):
            lead_in = [] if config["quick"] else ["lead_in=true"]
            case = Case.of(_configured([*shared, *lead_in, *overrides]))
            planned.append(Job(name, case, solvers, trials))
    return planned


def _override(value: Any) -> str:
    return "null" if value is None else str(value)


@functools.cache
def _composed(*groups: str) -> DictConfig:
    return compose("config", list(groups))


def _configured(overrides: list[str]) -> DictConfig:
    """Composing is slow, so it is done once for each choice of groups, and values are set after."""
    groups = [o for o in overrides if (Path(CONF) / o.partition("=")[0]).is_dir()]
    config = copy.deepcopy(_composed(*groups))
    config.merge_with_dotlist([override for override in overrides if override not in groups])
    return config


def _sweep(line: str) -> Iterator[tuple[str, ...]]:
    choices = [
        [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]
        if override.is_sweep_override()
        else [str(override.input_line)]
        for override in OverridesParser.create().parse_overrides(shlex.split(line))
    ]
    return itertools.product(*choices)


def run_plan(config: dict[str, Any], folder: Path) -> None:
    planned, records = jobs(config), Records(folder)
    records.describe(config=config)
    told: set[str] = set()
    total = sum(job.trials * len(job.solvers) for job in planned)
    with tqdm(total=total, unit="trial", disable=None) as bar:
        for number, job in enumerate(planned, start=1):
            stage = f"{job.part}: {job.case.dataset['name']}"
            bar.set_description(stage)
            if bar.disable:
                say(f"Case {number} of {len(planned)}, {stage}")
            end = bar.n + job.trials * len(job.solvers)
            try:
                Trials(job.case, records, job.part).run(job.solvers, job.trials, bar.update)
            except UserError as error:
                if str(error) not in told:
                    say(f"{'Missing' if isinstance(error, MissingData) else 'Skipped'}: {error}")
                    told.add(str(error))
                bar.update(end - bar.n)
