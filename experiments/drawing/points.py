"""From trials to the numbers of one figure."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from experiments.drawing import keys
from experiments.settings import UserError


@dataclass(frozen=True)
class Roles:
    """What each key does in a figure. Several `y` make a row of panels each."""

    x: str
    y: tuple[str, ...]
    hue: tuple[str, ...] = ()  # a line for each combination
    row: str | None = None
    col: str | None = None
    along: tuple[str, ...] = ()  # what orders the points of a line

    @property
    def facets(self) -> list[str]:
        return [key for key in (self.row, self.col) if key]


def assign(
    table: pd.DataFrame,
    x: str,
    y: tuple[str, ...],
    hue: tuple[str, ...] = (),
    row: str | None = None,
    col: str | None = None,
) -> Roles:
    """Give every other setting that varied a line of its own, so that none is averaged away."""
    if row and len(y) > 1:
        raise UserError("several y take a row each, so row= cannot be used with them")
    given = [key for key in (*hue, row, col) if key]
    along = [key for key in (x, *y) if key not in keys.MEASURES]
    left = keys.varied(table, given, along)
    if not along:  # two measures: a line follows a swept number, such as eps
        along = [key for key in left if keys.is_numeric(table[key])][-1:]
    return Roles(x, y, (*hue, *(key for key in left if key not in along)), row, col, tuple(along))


def points(table: pd.DataFrame, roles: Roles, average: str = "median") -> pd.DataFrame:
    """A row for each point. A measure gets the median and quartiles of its trials, or their mean
    and one standard deviation either side."""
    by = list(dict.fromkeys([*roles.facets, *roles.hue, *roles.along]))
    measures = [key for key in dict.fromkeys([roles.x, *roles.y]) if key not in by]
    rows = []
    for values, trials in table.groupby(by, sort=False, dropna=False) if by else [((), table)]:
        row = dict(zip(by, values, strict=True))
        for key in measures:
            spread = _spread(trials[key].dropna(), average)
            row |= dict(zip((key, f"{key}_low", f"{key}_high"), spread, strict=True))
        row["trials"] = len(trials)
        row["unproved"] = int((~trials["status"].isin(["optimal", "timed"])).sum())
        rows.append(row | {"statuses": "/".join(dict.fromkeys(trials["status"]))})
    order = {key: {level: k for k, level in enumerate(keys.levels(table[key]))} for key in by}
    rows.sort(key=lambda row: [order[key].get(row[key], -1) for key in by])
    return pd.DataFrame(rows)


def _spread(values: pd.Series, average: str) -> tuple[Any, Any, Any]:
    if average == "mean":
        mean, deviation = values.mean(), values.std() if len(values) > 1 else 0.0
        return mean, mean - deviation, mean + deviation
    if values.empty or values.abs().max() == float("inf"):  # interpolation would give NaN
        return tuple(values.quantile([0.5, 0.25, 0.75], interpolation="higher"))
    return tuple(values.quantile([0.5, 0.25, 0.75]))
