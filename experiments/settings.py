"""From Hydra configs to plain, checked settings."""

import difflib
import hashlib
import json
import math
from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

CONF = str(Path(__file__).parents[1] / "conf")
PAPERS = Path(CONF, "papers")  # the built-in paper files
JOB = "job.json"  # each job of a sweep leaves one in its folder
COUNTS = (  # of work, which have columns of their own
    "iterations linear_solves passes oracle_calls oracle_solves lewis_solves irls_solves"
).split()
COUNTER = "count."  # before the name of any other, in a trial's record
CHECKSUM = "code_checksum"  # among the settings of a solver, a loss or data of the user's own
HISTORY_KEYS = "seconds gap history experiment dataset loss solver n d seed trial row".split()
_LATER_DATASET_KEYS = (
    "categorical",
    "weight",
    "offset",
    "exposure",
    "totals",
    "correlation",
    "dtype",
    "row_tails",
    "noise_tails",
)
EXTRA_KEYS: dict[str, Any] = {  # with the value that leaves each unset
    "l1": 0,
    "l1_share": 0,
    "l1_ratio": 1,
    "l1_points": None,
    "bounds": None,
}
_LATER_KEYS = {"ridge": 0, "start": None, **EXTRA_KEYS}
# The other sets have always recorded `intercept`, even where it is null or false.
_SETS_WITH_LATER_INTERCEPT = ("random", "song", "power", "protein")
REFERENCE_SHARE = 1e-4  # of a case's tolerance, for the solve that gaps are measured against
FILE_RTOL = 1e-12  # a table's units are arbitrary, so an absolute gap may be out of float64's reach


class UserError(Exception):
    """A mistake that the user can correct. It is shown as one message, without a traceback."""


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
    auto_eps: bool = False  # whether our solvers go below eps for a small objective
    start: float | None = None  # the root mean square of A x0
    l1: float = 0.0
    l1_share: float = 0.0  # of lambda_max
    l1_ratio: float = 1.0
    l1_points: int | None = None  # of a path
    bounds: dict[str, Any] | None = None  # the sides that are set: each a number, or some by name

    @staticmethod
    def of(config: DictConfig) -> "Case":
        values = {**_LATER_KEYS, **plain(config), "auto_eps": False}
        if values["rtol"] == "auto":
            values["auto_eps"] = OmegaConf.is_interpolation(config, "eps")
            values["rtol"] = FILE_RTOL if values["auto_eps"] else 0.0
        for key in ("warm_up", "lead_in", "measure_memory", "history"):
            if values[key] not in (True, False):
                raise UserError(f"{key} must be true or false; got {values[key]!r}")
        for key in ("rtol", "eps", "ridge", "l1", "l1_share", "grace", "time_limit", "start"):
            if values[key] is not None or key not in ("time_limit", "start"):
                positive = key == "time_limit" or (key == "eps" and not values["rtol"])
                values[key] = _number(key, values[key], positive)
        whole("seed", values["seed"], 0)
        if values["threads"] is not None:
            whole("threads", values["threads"], 1)
        _check_l1(values)
        values["bounds"] = checked_bounds(values["bounds"])
        return Case(**{key: values[key] for key in Case.__dataclass_fields__})

    def identity(self) -> dict[str, Any]:
        """The settings that bear on a result."""
        settings = _without_unset(asdict(self), ("auto_eps",))
        settings = {k: v for k, v in settings.items() if (k, v) not in _LATER_KEYS.items()}
        del settings["grace"]
        later = ("intercept",) if self.dataset.get("name") in _SETS_WITH_LATER_INTERCEPT else ()
        return settings | {"dataset": _without_unset(self.dataset, _LATER_DATASET_KEYS + later)}


def _without_unset(settings: dict[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """Earlier records lack these keys, and must go on matching where they are not used."""
    unset = [key for key in keys if settings.get(key) is None or settings[key] is False]
    return {key: value for key, value in settings.items() if key not in unset}


def _check_l1(values: dict[str, Any]) -> None:
    if values["l1"] and values["l1_share"]:
        raise UserError("l1 and l1_share both set the l1 penalty; keep one of them")
    values["l1_ratio"] = _number("l1_ratio", values["l1_ratio"], positive=True)
    if values["l1_ratio"] > 1:
        raise UserError(f"l1_ratio must be at most 1; got {values['l1_ratio']:g}")
    if values["l1_points"] is not None:
        whole("l1_points", values["l1_points"], 2)
        if not (values["l1"] or values["l1_share"]):
            raise UserError("l1_points needs l1 or l1_share, at which the path ends")
        if values["history"] or values["start"] is not None:
            raise UserError("l1_points solves many problems, so it takes no history or start")


def checked_bounds(given: Any) -> dict[str, Any] | None:
    """Names may come as a list of pairs, since Hydra allows no quotes around a mapping's keys."""
    if given is None:
        return None
    if not isinstance(given, dict) or given.keys() - {"lower", "upper"}:
        raise UserError(f"set bounds.lower and bounds.upper, as in bounds.lower=0; got {given!r}")
    sides: dict[str, Any] = {}
    for side, value in given.items():
        if isinstance(value, list) and all(isinstance(v, list) and len(v) == 2 for v in value):
            value = {str(name): bound for name, bound in value}
        if isinstance(value, dict):
            sides[side] = {str(name): _bound(side, v) for name, v in value.items()} or None
        else:
            sides[side] = _bound(side, value)
    return {side: value for side, value in sides.items() if value is not None} or None


def _bound(side: str, value: Any) -> float | None:
    if value is None or value == (-math.inf if side == "lower" else math.inf):
        return None
    if type(value) not in (int, float) or not math.isfinite(value):
        raise UserError(
            f"bounds.{side} must be a number, or numbers by name such as {{age:0,town:-1}}; "
            f"got {value!r}"
        )
    return float(value)


def plain(config: DictConfig) -> dict[str, Any]:
    values = OmegaConf.to_container(config, resolve=True)
    assert isinstance(values, dict)
    return {str(key): value for key, value in values.items()}


def as_json(value: Mapping[str, Any]) -> str:
    return json.dumps(value, sort_keys=True, separators=(",", ":"), ensure_ascii=False)


def fingerprint(value: Mapping[str, Any]) -> str:
    return hashlib.sha256(as_json(value).encode()).hexdigest()[:12]


def one_of(key: str, value: Any, choices: Collection[Any], also: Collection[Any] = ()) -> Any:
    """`also` has choices that are valid, but not worth listing."""
    if value in list(choices) or value in list(also):
        return value
    names = list(map(str, choices))
    close = difflib.get_close_matches(str(value), names, 1)
    guess = f" Did you mean {close[0]}?" if close else ""
    raise UserError(f"{key} must be one of {', '.join(names)}; got {value!r}.{guess}")


def whole(key: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, int) or value < least:
        raise UserError(f"{key} must be a whole number from {least}; got {value!r}")
    return value


def _number(key: str, value: Any, positive: bool) -> float:
    if not isinstance(value, int | float) or not 0 <= value < math.inf or (positive and not value):
        kind = "positive" if positive else "non-negative"
        raise UserError(f"{key} must be a {kind} number; got {value!r}")
    return float(value)
