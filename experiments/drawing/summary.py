"""Trials folded into one row for each group that may be averaged."""

import json
import math
import statistics
from typing import Any

import numpy as np
import pandas as pd

from experiments.recording.records import IDENTITY
from experiments.settings import as_json

PAPER_SETS = ["random", "song", "power", "protein"]
_SOURCE_LABELS = {"uci": "", "public": "", "uci-partial": "partial", "": "missing"}
_CONSTANT = "dataset source n d solver loss p mu eps rtol seed backend threads".split()
_MEDIANS = (
    "iterations linear_solves passes oracle_calls oracle_solves lewis_solves irls_solves "
    "peak_bytes client_bytes objective gap"
).split()


def label(dataset: str, source: str) -> str:
    """The data's name, with whatever a reader must know of where it came from."""
    note = _SOURCE_LABELS.get(source, source)
    return f"{dataset} ({note})" if note else dataset


def summarise(trials: pd.DataFrame) -> pd.DataFrame:
    """In the order in which the groups were last added to."""
    if "folder" not in trials:  # they come straight from one file
        trials = trials.assign(folder="", planned=True)
    groups = [_summary(rows) for _, rows in trials.groupby([*IDENTITY, "folder"], sort=False)]
    return pd.DataFrame(groups).sort_values("recorded", kind="stable", ignore_index=True)


def _summary(rows: pd.DataFrame) -> dict[str, Any]:
    last, timed = rows.iloc[-1], rows.dropna(subset="seconds")
    settings = json.loads(last["settings"])
    seconds = timed["seconds"]
    return {
        **{
            key: last[key]
            for key in (*IDENTITY, *_CONSTANT, "recorded", "history", "folder", "planned")
        },
        "label": last["dataset"]
        if last["status"] == "invalid" and not last["source"]
        else label(last["dataset"], last["source"]),
        "order": settings["backend"].get("order") or "",
        "loss_settings": as_json(settings["loss"]),
        "ridge": settings.get("ridge", 0.0),
        "start": settings.get("start", math.nan),
        "trials": len(timed),
        "mean": seconds.mean(),
        "std": seconds.std(),
        "median": seconds.median(),
        "by_trial": dict(zip(timed["trial"].tolist(), seconds.tolist(), strict=True)),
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


def current(summary: pd.DataFrame, part: str) -> pd.DataFrame:
    """A part's newest results: from one folder and machine, and one source for each data set."""
    rows = summary[(summary["experiment"] == part) & summary["planned"]]
    if rows.empty:
        return rows
    rows = rows[rows["folder"] == rows["folder"].iloc[-1]]
    ran = rows[rows["machine"] != ""]
    if len(ran):
        ran = ran[ran["machine"] == ran["machine"].iloc[-1]]
        ran = ran[ran["source"] == ran.groupby("dataset")["source"].transform("last")]
    absent = rows[(rows["machine"] == "") & ~rows["dataset"].isin(ran["dataset"])]
    slot = ["dataset", "n", "d", "solver", "loss_settings", "eps", "seed", "backend", "order"]
    return pd.concat([ran, absent]).drop_duplicates([*slot, "ridge", "start"], keep="last")


def one_seed(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[rows["seed"] == rows["seed"].iloc[-1]] if len(rows) else rows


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
    return pd.Series({**dict.fromkeys(rows.columns, math.nan), "by_trial": {}, "status": "not run"})


def ratio(top: pd.Series, bottom: pd.Series) -> float:
    """The median of the ratios of times in the same round, which drift in the machine spares."""
    a, b = top["by_trial"], bottom["by_trial"]
    shared = a.keys() & b.keys()
    return float(np.median([a[k] / b[k] for k in shared])) if shared else math.nan


def loss_options(row: pd.Series) -> str:
    """Such as ", tau = 0.9". The titles name those of the paper's loss themselves."""
    options = json.loads(row["loss_settings"])
    if options.pop("name") == "lp_l2":
        return ""
    return "".join(f", {key} = {value}" for key, value in options.items() if value is not False)


def size(row: pd.Series) -> str:
    return (
        f"{row['n']:,.0f} × {row['d']:,.0f}"
        if row["n"] > 0
        else "missing"
        if "missing" in row["status"]
        else "–"
    )
