"""What the user set on the command line, and whether anything reads it."""

import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from experiments.settings import CONF, Case, UserError, checked_bounds, plain

_READ = {*Case.__dataclass_fields__, "solver", "trials", "hydra"} - {"auto_eps"}
_GROUPS = ("dataset", "loss", "solver", "backend")
_GENERATING = ("dataset.nodes", "dataset.dimensions", "dataset.side", "dataset.spread")
_GRAVITY = {"dataset.countries": True, "dataset.years": True, "dataset.levels": False}
_OF_THE_PLAN = "experiment parts output quick trials seed threads time_limit launcher hydra".split()


def key_of(override: str) -> str:
    return re.split("[=@]", override.lstrip("+~"))[0]


def group_of(override: str) -> str:
    return key_of(override).partition(".")[0]


def is_referred_to(key: str, config: DictConfig) -> bool:
    written = str(OmegaConf.to_container(config, resolve=False))
    return bool(re.search(rf"\$\{{([\w.]+:)?\s*{re.escape(key)}\b", written))


def for_cases(config: DictConfig, overrides: Sequence[str]) -> list[str]:
    """The overrides that an experiment must pass on to its cases and solvers."""
    passed = [o for o in overrides if re.split("[./]", key_of(o))[0] not in _OF_THE_PLAN]
    if removals := [override for override in passed if override.startswith("~")]:
        raise UserError(f"{removals[0]}: an experiment cannot do without that key")
    # A user's own config file can set these too.
    written: Any = OmegaConf.to_container(config, resolve=False)
    defaults: Any = OmegaConf.to_container(OmegaConf.load(Path(CONF, "config.yaml")))
    for key in ("p", "mu", "eps", "rtol", "ridge", "l1", "l1_share", "l1_ratio", "l1_points"):
        if written.get(key) not in (None, "auto", defaults[key]) and key not in map(key_of, passed):
            passed.append(f"{key}={config[key]}")
    for side, bound in (checked_bounds(plain(config).get("bounds")) or {}).items():
        if f"bounds.{side}" not in map(key_of, passed):
            value = list(bound.items()) if isinstance(bound, dict) else bound
            passed.append(f"bounds.{side}={json.dumps(value, ensure_ascii=False)}")
    return passed


def unread(config: DictConfig, overrides: Sequence[str], sweeping: bool) -> Iterator[str]:
    """A warning for each setting that cannot change a single run.

    They are not refused, since a sweep may cross them with a loss or a data set that reads them.
    """
    chosen = dict.fromkeys(map(key_of, overrides))
    for key in map(str, config):
        if key in _READ or is_referred_to(key, config):
            continue
        if key not in ("p", "mu", "quick"):
            meant = [f"{group}.{key}" for group in _GROUPS if key in config.get(group, ())]
            advice = f"Did you mean {meant[0]}?" if meant else "--help lists the keys"
            yield f"{key} has no effect: nothing reads it. {advice}"
        elif key in chosen:
            loss = f"the settings of loss={config.loss.name} do not refer to it"
            yield f"{key} has no effect: {'it is for experiment=NAME' if key == 'quick' else loss}"
    for key in chosen:
        if reason := _why_idle(key, config, sweeping):
            yield f"{key} has no effect: {reason}"


def _why_idle(key: str, config: Any, sweeping: bool) -> str | None:
    if key == "launcher" and not sweeping:
        return "only a sweep (-m) is launched, though the preset's threads apply"
    if key == "rtol" and config.loss.name == "linf":
        return "loss=linf does not read it"
    if "call" in config.dataset and group_of(key) == "dataset":
        return None
    if key == "dataset.density" and config.dataset.get("kind", "sparse") != "sparse":
        return "it is for dataset.kind=sparse"
    if key in _GENERATING and (config.dataset.get("path") or config.dataset.get("edges")):
        return "it is for a generated graph"
    if key in _GRAVITY and (config.dataset.get("kind") == "gravity") != _GRAVITY[key]:
        return f"it is {'' if _GRAVITY[key] else 'not '}for dataset.kind=gravity"
    if key == "dataset.k" and config.dataset.get("edges"):
        return "dataset.edges gives the neighbours"
    if key == "l1_ratio" and not (config.l1 or config.l1_share):
        return "there is no l1 or l1_share"
    if key == "grace" and config.time_limit is None:
        return "there is no time_limit"
    return None
