"""The report's sections on plain runs and sweeps, and on several versions of one experiment."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.drawing import chart, console, keys, markup, points
from experiments.drawing.summary import summarise
from experiments.recording.records import IDENTITY

_DRAWN = ("seconds", "iterations", "gap")
_MOST_COLUMNS = 5
_TERMS = ("loss", "p", "mu", "eps", "rtol", "ridge", "seed")
_VERSIONS = ["commit", "machine", "folder"]


def runs(trials: pd.DataFrame, context: dict[str, Any], folder: Path) -> Iterator[str]:
    """A table of all the runs, and a figure against each number that varied."""
    if trials.empty:
        return
    table = keys.flatten(trials, context["machines"])
    varied = keys.varied(table)
    seeds = ["seed"] * (table["seed"].nunique() > 1)
    held = markup.markdown(f"Held fixed: {keys.fixed(table)}.")
    yield f"## Runs\n\n{held}\n\n" + _table(trials, table, [*varied, *seeds])
    numeric = [key for key in varied if keys.is_numeric(table[key]) and key not in _VERSIONS]
    measures = tuple(key for key in _DRAWN if table[key].notna().any()) or _DRAWN[:1]
    for number, x in enumerate(numeric or varied[:1] or seeds or ["solver"], start=1):
        hue = points.assign(table, x, measures).hue
        small = [key for key in hue[1:] if table[key].nunique() <= _MOST_COLUMNS]
        col = next(
            (key for key in small if key not in _VERSIONS and not key.startswith("solver.")), None
        )
        roles = points.assign(table, x, measures, tuple(key for key in hue if key != col), col=col)
        count = table[col].nunique() if col else 1
        layout = chart.Layout(
            width=max(5.0, 2.3 * count), height=0.9 + 1.7 * len(measures), font_size=10, dpi=170
        )
        paths = [folder / f"runtime{number}{suffix}" for suffix in (".pdf", ".png")]
        chart.draw(points.points(table, roles), roles, layout, paths, context["styles"])
        pooled = f" of {table['seed'].nunique()} seeds" * (bool(seeds) and x != "seed")
        against = markup.markdown(x)
        yield f"## Against {against}\n\n![Results against {against}]({paths[1].name})\n"
        yield (
            f"Medians and quartiles over the trials{pooled}. {held} "
            f"The numbers are in `runtime{number}.csv`.\n"
        )


def _table(trials: pd.DataFrame, table: pd.DataFrame, varied: list[str]) -> str:
    shown = [key for key in varied if key not in ("solver", "dataset", "source")]
    groups = [rows for _, rows in trials.groupby([*IDENTITY, "folder"], sort=False)]
    body = [
        [*map(keys.shown, table.loc[rows.index[0], shown]), *console.cells(summarise(rows).iloc[0])]
        for rows in groups
    ]
    return markup.markdown_table([*shown, *console.HEADER], body)


def versions(trials: pd.DataFrame, context: dict[str, Any]) -> Iterator[str]:
    """Where an experiment ran in several folders or at several commits, a column for each."""
    for part, rows in trials[trials["experiment"] != ""].groupby("experiment", sort=False):
        if all(rows[key][rows[key] != ""].nunique() < 2 for key in _VERSIONS):
            continue
        table = keys.flatten(rows, context["machines"])
        told = [key for key in _VERSIONS if table[key].nunique() > 1]
        if not told:
            continue
        version = table[told].agg(", ".join, axis=1)
        apart = keys.varied(table.drop(columns=_VERSIONS))
        apart += [key for key in _TERMS if key in table and table[key].nunique() > 1]
        apart = list(dict.fromkeys(apart)) or ["solver"]
        body = [
            [
                *map(keys.shown, values),
                *(_median(same[version[same.index] == v]) for v in version.unique()),
            ]
            for values, same in table.groupby(apart, sort=False)
        ]
        yield (
            f"## {markup.markdown(part)}, side by side\n\nMedian seconds. The figures and tables "
            "above show the newest results.\n\n"
            + markup.markdown_table([*apart, *version.unique()], body)
        )


def _median(trials: pd.DataFrame) -> str:
    if trials.empty:
        return markup.NOTHING
    short = sorted(set(trials["status"]) - {"optimal", "timed"})
    return markup.digits(trials["seconds"].median()) + f" ({'/'.join(short)})" * bool(short)
