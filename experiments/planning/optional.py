"""In a sweep over solvers, an option that only some of them have; and so for losses and data.

Hydra would refuse the whole sweep. So the option is added where it is lacking, and each job then
takes it out again.
"""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from omegaconf import DictConfig, open_dict

from experiments.planning import groups, plugins
from experiments.planning.jobs import has, values_of
from experiments.planning.overrides import group_of, key_of
from experiments.settings import UserError

_LACKING = "QSC_LACKING_OPTIONS"  # launchers hand the environment on to their jobs


def loosened(words: Sequence[str], folders: Sequence[Path]) -> list[str]:
    """The words of a sweep's command, with such options marked for Hydra to add."""
    overrides = [word for word in words if group_of(word) in plugins.GROUPS and "=" in word]
    swept = {key_of(o): values_of(o) for o in overrides if key_of(o) in plugins.GROUPS}
    options = [
        override
        for override in overrides
        if override.startswith(f"{group_of(override)}.")
        and len(swept.get(group_of(override), ())) > 1
    ]
    lacking: dict[str, dict[str, str]] = {}  # by the choice: each option, and its first value
    with groups.searching(folders if options else []):
        for option in options:
            key, choices = key_of(option), swept[group_of(option)]
            without = [choice for choice in choices if not has(groups.composed(choice), key)]
            if without == choices:
                raise UserError(f"none of {', '.join(choices)} has the option {key}")
            for choice in without:
                lacking.setdefault(choice, {})[key] = values_of(option)[0]
    os.environ[_LACKING] = json.dumps(lacking)
    added = {key for keys in lacking.values() for key in keys}
    return [f"++{word}" if word in options and key_of(word) in added else word for word in words]


def take_out(config: DictConfig, overrides: Sequence[str]) -> list[str] | None:
    """Remove from a job what its solver lacks, and return the overrides that are left. None if an
    earlier job was the same."""
    lacking = json.loads(os.environ.get(_LACKING, "{}"))
    firsts = {key: first for o in overrides for key, first in lacking.get(o, {}).items()}
    for override in overrides:
        if (key := key_of(override)) in firsts:
            values = {o.lstrip("+") for o in (override, firsts[key])}
            if len(values) > 1:
                return None
            group, option = key.split(".")[:2]
            with open_dict(config):
                config[group].pop(option, None)
    return [override for override in overrides if key_of(override) not in firsts]
