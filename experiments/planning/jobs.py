"""The jobs that a plan's experiments stand for: each case, with its solvers."""

import copy
import functools
import itertools
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import compose
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, OmegaConf

from experiments.planning.overrides import is_referred_to, key_of
from experiments.planning.plugins import Solver
from experiments.progress import say
from experiments.settings import CONF, Case, UserError, plain, whole

_ABSENT = object()


@dataclass(frozen=True)
class Job:
    part: str
    case: Case
    solvers: list[Solver]
    trials: int


def jobs(config: dict[str, Any]) -> list[Job]:
    """Needs Hydra to be initialised on the conf folder.

    The user's own `config["overrides"]` come after each part's, and so replace them. One that no
    part can take is refused.
    """
    chosen: list[str] = config.get("overrides", [])
    shared = [f"{key}={_override(config[key])}" for key in ("seed", "threads", "time_limit")]
    shared += [] if config["quick"] else ["lead_in=true"]
    planned: list[Job] = []
    taken: set[str] = set()
    for name, part in config["parts"].items():
        part = {**part, **part.get("quick", {})} if config["quick"] else part
        kept = [o for o in chosen if key_of(o).partition(".")[0] in part.get("keeps", ())]
        if kept:
            say(f"note: {name} keeps its own {', '.join(dict.fromkeys(map(key_of, kept)))}")
        offered = [override for override in chosen if override not in kept]
        for_solvers = [o for o in offered if key_of(o).partition(".")[0] == "solver"]
        for_cases = [override for override in offered if override not in for_solvers]
        solvers = _solvers(part["solvers"], for_solvers, taken)
        trials = part["trials"] if config["trials"] is None else config["trials"]
        lines = (f"{part.get('shared', '')} {line}" for line in part["cases"])
        for own in itertools.chain.from_iterable(map(_sweep, lines)):
            case = Case.of(_configured([*shared, *own], for_cases, taken))
            if (job := Job(name, case, solvers, whole("trials", trials, 1))) not in planned:
                planned.append(job)
    if idle := [override for override in chosen if override not in taken]:
        raise UserError(f"{idle[0]} would have no effect on {', '.join(config['parts'])}")
    return planned


def _solvers(lines: Sequence[str], chosen: Sequence[str], taken: set[str]) -> list[Solver]:
    """`solver=NAME` adds one, with any options. Options alone go to the solvers that have them."""
    adding = any(key_of(override) == "solver" for override in chosen)
    configs = [_configured(shlex.split(line), [] if adding else chosen, taken) for line in lines]
    configs += [_configured([], chosen, taken)] if adding else []
    return list({config.solver.name: plain(config.solver) for config in configs}.values())


def _override(value: Any) -> str:
    return "null" if value is None else str(value)


@functools.cache
def _composed(*groups: str) -> DictConfig:
    return compose("config", list(groups))


def _configured(own: Sequence[str], chosen: Sequence[str], taken: set[str]) -> DictConfig:
    """A part's `own` overrides, then those `chosen` by the user that fit; they join `taken`.

    Composing is slow, so it is done once for each choice of groups, and values are set after.
    """
    groups = {key_of(o): o.lstrip("+") for o in (*own, *chosen) if Path(CONF, key_of(o)).is_dir()}
    config = copy.deepcopy(_composed(*groups.values()))
    replaced = tuple(f"{key_of(o)}." for o in chosen if key_of(o) in groups)
    for override in own:
        key = key_of(override)
        if key not in groups and (_has(config, key) or not key.startswith(replaced)):
            _set(config, override)
    for override in chosen:
        key = key_of(override)
        if key in groups or _has(config, key) or _adds_option(override):
            if key not in groups:
                _set(config, override)
            if key not in ("p", "mu") or is_referred_to(key, config):
                taken.add(override)
    return config


def _has(config: DictConfig, key: str) -> bool:
    return OmegaConf.select(config, key, default=_ABSENT) is not _ABSENT


def _adds_option(override: str) -> bool:
    """A key that the data sets do not share is set only where it exists, even with a plus."""
    return override.startswith("+") and key_of(override).startswith(("solver.", "loss."))


def _set(config: DictConfig, override: str) -> None:
    parsed = OverridesParser.create().parse_override(override)
    OmegaConf.update(config, key_of(override), parsed.value(), force_add=override.startswith("+"))


def _sweep(line: str) -> Iterator[tuple[str, ...]]:
    choices = [
        [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]
        if override.is_sweep_override()
        else [str(override.input_line)]
        for override in OverridesParser.create().parse_overrides(shlex.split(line))
    ]
    return itertools.product(*choices)
