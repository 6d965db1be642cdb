"""One solver under several options. Each variant is called by the options that set it apart."""

import functools
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd
from omegaconf import OmegaConf

from experiments.drawing import keys
from experiments.settings import CHECKSUM, CONF, plain


def named(table: pd.DataFrame, used: Collection[str] = ()) -> pd.Series:
    """Such as "ours widen=false". An option is left out where it has a built-in solver's default,
    or is `used` in the figure itself."""
    options = [key for key in table if key.startswith("solver.") and key not in used]
    options = [key for key in options if not key.endswith(CHECKSUM)]
    names = table["solver"].copy()
    for (solver, _), rows in table.groupby(["solver", table.get("solver.call", "solver")]):
        for key in (key for key in options if rows[key].nunique() > 1):
            default = _defaults(str(solver)).get(key, None)
            for index, value in rows[key].items():
                if value != default and value != "":
                    text = value if isinstance(value, str) else f"{value:.12g}"
                    names[index] += f" {key.rpartition('.')[2]}={text}"
    return names


def split(name: str) -> tuple[str, list[str]]:
    """The solver's own name, and its options as a legend prints them."""
    base, *options = re.split(r" (?=\w+=)", name)
    return base, [option.replace("=", " = ", 1) for option in options]


@functools.cache
def _defaults(solver: str) -> dict[str, Any]:
    path = Path(CONF, "solver", f"{solver}.yaml")
    config: Any = OmegaConf.load(path) if solver.isidentifier() and path.is_file() else None
    return dict(keys.leaves("solver.", plain(config))) if config else {}
