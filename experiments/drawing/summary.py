"""Trials folded into one row for each group that may be averaged."""

import json
import math
import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.recording.records import IDENTITY
from experiments.settings import EXTRA_KEYS, as_json

PAPER_SETS = ["random", "song", "power", "protein"]
_SOURCE_LABELS = {"uci": "", "public": "", "own": "", "uci-partial": "partial", "": "missing"}
_CONSTANT = "dataset source n d solver loss p mu eps rtol seed backend threads".split()
_NOT_RUN: dict[str, Any] = {"by_trial": {}, "gap_by_seed": {}, "status": "not run"}
_MEDIANS = (
    "iterations linear_solves passes oracle_calls oracle_solves lewis_solves irls_solves "
    "peak_bytes client_bytes objective gap"
).split()


def label(dataset: str, source: str) -> str:
    """The data's name, with whatever a reader must know of where it came from."""
    note = _SOURCE_LABELS.get(source, source)
    return f"{dataset} ({note})" if note else dataset


def summarise(trials: pd.DataFrame, by: Sequence[str] = (*IDENTITY, "folder")) -> pd.DataFrame:
    """In the order in which the groups were last added to."""
    if "folder" not in trials:  # they come straight from one file
        trials = trials.assign(folder="", planned=True, superseded=False)
    groups = [_summary(rows) for _, rows in trials.groupby(list(by), sort=False, dropna=False)]
    return pd.DataFrame(groups).sort_values("recorded", kind="stable", ignore_index=True)


def _summary(rows: pd.DataFrame) -> dict[str, Any]:
    last, timed = rows.iloc[-1], rows.dropna(subset="seconds")
    settings = json.loads(last["settings"])
    seconds = timed["seconds"]
    return {
        **{key: last[key] for key in (*IDENTITY, *_CONSTANT, "recorded", "folder", "superseded")},
        "planned": rows["planned"].any(),
        "label": last["dataset"]
        if last["status"] == "invalid" and not last["source"]
        else label(last["dataset"], last["source"]),
        "loss_settings": as_json(settings["loss"]),
        "ridge": settings.get("ridge", 0.0),
        "start": settings.get("start", math.nan),
        "trials": len(timed),
        "mean": seconds.mean(),
        "std": seconds.std(),
        "median": seconds.median(),
        "by_trial": dict(
            zip(zip(timed["seed"], timed["trial"], strict=True), seconds, strict=True)
        ),
        "gap_by_seed": dict(zip(timed["seed"], timed["gap"], strict=True)),
        **{key: _median(timed[key]) for key in _MEDIANS},
        "worst_gap": timed["gap"].max(),
        "gap_bound": timed["gap_bound"].max(),
        "status": "/".join(dict.fromkeys(rows["status"])),
        "within_eps": bool(rows["within_eps"].all()),
        "shared_machine": bool(rows["shared_machine"].any()),
        "message": next((message for message in rows["message"] if message), ""),
    }


def _median(values: pd.Series) -> float:
    known = [value for value in values.tolist() if not math.isnan(value)]
    return statistics.median(known) if known else math.nan


def by_dataset(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """The paper's sets first, in its order."""
    names = [*PAPER_SETS, *rows["dataset"]]
    return [
        rows[rows["dataset"] == name]
        for name in dict.fromkeys(names)
        if name in set(rows["dataset"])
    ]


def pick(rows: pd.DataFrame, solver: str) -> pd.Series:
    """The solver's row, or one of NaNs if it has none."""
    found = rows[rows["solver"] == solver]
    if len(found):
        return found.iloc[-1]
    return pd.Series(dict.fromkeys(rows.columns, math.nan) | _NOT_RUN)


def ratio(top: pd.Series, bottom: pd.Series) -> float:
    """The median of the ratios of times in the same round, which drift in the machine spares."""
    a, b = top["by_trial"], bottom["by_trial"]
    shared = a.keys() & b.keys()
    return float(np.median([a[k] / b[k] for k in shared])) if shared else math.nan


def difference(first: pd.Series, second: pd.Series) -> float:
    """Of their objectives, on the seed where it is largest. Both gaps are to one reference, so
    nothing cancels."""
    a, b = first["gap_by_seed"], second["gap_by_seed"]
    return max((a[seed] - b[seed] for seed in a.keys() & b.keys()), key=abs, default=math.nan)


def problem_terms(settings: str) -> str:
    """Such as "quantile, tau = 0.9, ridge = 1"."""
    case = json.loads(settings)
    name = case["loss"].pop("name")
    terms = case["loss"] | {key: case.get(key) for key in ("ridge", *EXTRA_KEYS, "start")}
    terms |= {"constraints": case["dataset"].get("constraints")}
    terms |= {"eps": case["eps"]} if name == "linf" else {}
    numbers = (f"{key} = {v:g}" for key, v in terms.items() if v and type(v) in (int, float))
    bounds = (
        f"{'x' if column == '*' else column} {'≥' if side == 'lower' else '≤'} {bound:g}"
        for side, given in case.get("bounds", {}).items()
        for column, bound in (given if isinstance(given, dict) else {"*": given}).items()
        if bound is not None
    )
    return ", ".join([name, *numbers, *bounds])


def size(row: pd.Series) -> str:
    if row["n"] > 0:
        return f"{row['n']:,.0f} × {row['d']:,.0f}"
    return "missing" if "missing" in row["status"] else "–"
