"""From trials to the numbers of one figure or table."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.drawing import keys, variants
from experiments.recording.records import write_csv

SUCCESSES = ("optimal", "timed")
LAST_COLUMNS = "unproved,statuses"  # by which a figure's CSV file is told from a user's own


def points(
    table: pd.DataFrame,
    by: Sequence[str],
    measures: Sequence[str],
    average: str = "median",
    also: Sequence[str] = (),
    order: Sequence[str] = (),
) -> pd.DataFrame:
    """A row for each point. A measure gets the median and quartiles of its trials, or their mean
    and one standard deviation either side. The settings in `also` are listed beside them."""
    rows = []
    for place, trials in grouped(table, by, order):
        row = dict(place)
        for key in measures:
            if key in keys.TEXTS:
                row[key] = "/".join(filter(None, dict.fromkeys(trials[key])))
            else:
                row |= dict(zip(ends_of(key), _spread(trials[key].dropna(), average), strict=True))
        rows.append(row | facts(trials, also))
    return pd.DataFrame(rows)


def ends_of(key: str) -> tuple[str, str, str]:
    return key, f"{key}_low", f"{key}_high"


def grouped(
    table: pd.DataFrame, by: Sequence[str], order: Sequence[str] = ()
) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """Each combination of values with its rows, in the order in which they are to be shown."""
    if not (by := list(dict.fromkeys(by))):
        return [({}, table)]
    ranks = {key: {v: k for k, v in enumerate(ordered(table[key], order))} for key in by}
    groups = [
        (dict(zip(by, values, strict=True)), rows)
        for values, rows in table.groupby(by, sort=False, dropna=False)
    ]
    return sorted(groups, key=lambda group: [ranks[key].get(group[0][key], -1) for key in by])


def ordered(values: pd.Series, order: Sequence[str]) -> list[Any]:
    """Those that `order` names come first. A solver's name places all its variants."""

    def rank(value: Any) -> int:
        names = (keys.shown(value), variants.split(keys.shown(value))[0])
        return next((order.index(name) for name in names if name in order), len(order))

    return sorted(keys.levels(values), key=rank)


def facts(trials: pd.DataFrame, also: Sequence[str]) -> dict[str, Any]:
    """What a reader should know of the trials behind a point."""
    settings = {key: keys.levels(trials[key]) for key in also}
    return {
        **{k: v[0] if len(v) == 1 else "/".join(map(keys.shown, v)) for k, v in settings.items()},
        "seeds": trials["seed"].nunique(),
        "trials": len(trials),
        "unproved": int((~trials["status"].isin(SUCCESSES)).sum()),
        "statuses": "/".join(dict.fromkeys(trials["status"])),
    }


def _spread(values: pd.Series, average: str) -> tuple[Any, Any, Any]:
    if average == "mean":
        mean, deviation = values.mean(), values.std() if len(values) > 1 else 0.0
        return mean, mean - deviation, mean + deviation
    if values.empty or values.abs().max() == float("inf"):  # interpolation would give NaN
        return tuple(values.quantile([0.5, 0.25, 0.75], interpolation="higher"))
    return tuple(values.quantile([0.5, 0.25, 0.75]))


def write_numbers(numbers: pd.DataFrame, beside: Path) -> None:
    header = [key.removeprefix(keys.COUNTER) for key in numbers]
    write_csv(beside.with_suffix(".csv"), header, numbers.map(_cell).to_numpy())


def _cell(value: Any) -> Any:
    if value != value:
        return ""
    whole = isinstance(value, float) and 0 <= value < 1e15 and value % 1 == 0
    return str(int(value)) if whole else value
