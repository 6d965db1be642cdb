"""Hydra's config groups, for code that composes configs of its own."""

import functools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import yaml
from hydra import compose
from hydra._internal.hydra import Hydra
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from experiments.planning import own_options
from experiments.planning.overrides import key_of
from experiments.settings import CONF, UserError, one_of


@contextmanager
def searching(folders: Sequence[Path]) -> Iterator[None]:
    """Initialise Hydra as --config-dir does. Its public way takes only one folder."""
    search_path = create_config_search_path(CONF)
    for folder in folders:
        search_path.prepend("command-line", f"file://{folder.resolve()}", SearchPathQuery("schema"))
    own_options.put_first(search_path, folders)
    Hydra.create_main_hydra2(task_name="plan", config_search_path=search_path)
    composed.cache_clear()
    try:
        yield
    finally:
        GlobalHydra.instance().clear()
        composed.cache_clear()


def is_group(key: str) -> bool:
    return Path(CONF, key).is_dir()


@functools.cache
def composed(*choices: str, name: str = "config") -> DictConfig:
    """The config with these options of its groups. A mistake gets one line."""
    for choice in choices:
        options = GlobalHydra.instance().config_loader().get_group_options(key_of(choice))
        for option in choice.partition("=")[2].strip("[]").split(","):
            one_of(key_of(choice), option.removesuffix(".yaml"), options, also=["null"])
    try:
        return compose(name, list(choices))
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, ValueError) as error:
        raise UserError(f"{' '.join(choices)}: {' '.join(str(error).split())}") from None


@functools.cache
def parsed(override: str) -> Any:
    try:
        return OverridesParser.create().parse_override(override)
    except HydraException:
        raise UserError(f"{override!r} is not of the form key=value, or key=a,b") from None
