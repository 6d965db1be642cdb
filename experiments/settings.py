"""From Hydra configs to plain, checked settings."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

CONF = str(Path(__file__).parents[1] / "conf")
FILE_RTOL = 1e-12  # a table's units are arbitrary, so an absolute gap may be out of float64's reach


class UserError(Exception):
    """A mistake that the user can mend. It is shown as one message, without a traceback."""


class MissingData(UserError):
    """A public set that could not be had."""


@dataclass(frozen=True)
class Case:
    """A problem and the terms on which every solver meets it."""

    dataset: dict[str, Any]
    loss: dict[str, Any]
    backend: dict[str, Any]
    eps: float
    rtol: float
    seed: int
    threads: int | None
    time_limit: float | None
    grace: float = 20.0
    warm_up: bool = True
    lead_in: bool = False
    measure_memory: bool = False
    history: bool = False
    ridge: float = 0.0

    @staticmethod
    def of(config: DictConfig) -> "Case":
        values = {"ridge": 0.0, **plain(config)}
        if values["rtol"] == "auto":
            values["rtol"] = FILE_RTOL if OmegaConf.is_interpolation(config, "eps") else 0.0
        for key in ("warm_up", "lead_in", "measure_memory", "history"):
            if values[key] not in (True, False):
                raise UserError(f"{key} must be true or false; got {values[key]!r}")
        for key in ("rtol", "eps", "ridge", "grace", "time_limit"):
            if values[key] is not None or key != "time_limit":
                positive = key == "time_limit" or (key == "eps" and not values["rtol"])
                values[key] = _number(key, values[key], positive)
        whole("seed", values["seed"], 0)
        if values["threads"] is not None:
            whole("threads", values["threads"], 1)
        return Case(**{key: values[key] for key in Case.__dataclass_fields__})

    def identity(self) -> dict[str, Any]:
        """The settings that bear on a result."""
        # Records without a ridge have no such key, and must go on matching.
        left_out = ("grace",) if self.ridge else ("grace", "ridge")
        return {key: value for key, value in asdict(self).items() if key not in left_out}


def plain(config: DictConfig) -> dict[str, Any]:
    values = OmegaConf.to_container(config, resolve=True)
    assert isinstance(values, dict)
    return {str(key): value for key, value in values.items()}


def as_json(value: Mapping[str, Any]) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False)


def fingerprint(value: Mapping[str, Any]) -> str:
    return hashlib.sha256(as_json(value).encode()).hexdigest()[:12]


def whole(key: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or value < least:
        raise UserError(f"{key} must be a whole number from {least}; got {value!r}")
    return value


def _number(key: str, value: Any, positive: bool) -> float:
    if not isinstance(value, int | float) or not 0 <= value < math.inf or (positive and not value):
        kind = "positive" if positive else "non-negative"
        raise UserError(f"{key} must be a {kind} number; got {value!r}")
    return float(value)
