"""The report's tables of plain runs and sweeps, and of several versions of one experiment."""

from collections.abc import Iterator

import pandas as pd

from experiments.drawing import console, keys, markup, variants
from experiments.drawing.points import SUCCESSES
from experiments.drawing.selection import Collection
from experiments.drawing.summary import summarise
from experiments.recording.records import IDENTITY

_TERMS = ("loss", "p", "mu", "eps", "rtol", "ridge", "l1", "l1_share", "seed")
_VERSIONS = ["commit", "machine", "folder"]


def runs(collection: Collection, experiment: str) -> str:
    """Every group of an experiment's trials, or of those that belong to none."""
    table = collection.current[collection.current["experiment"] == experiment]
    trials = collection.trials.loc[table.index]
    table = table.assign(solver=variants.named(table))
    seeds = ["seed"] if table["seed"].nunique() > 1 else []
    return (
        f"## {markup.markdown(experiment or 'Runs')}\n\n"
        f"Held fixed: {markup.markdown(keys.fixed(table))}.\n\n"
    ) + _table(trials.assign(solver=table["solver"]), table, [*keys.varied(table), *seeds])


def _table(trials: pd.DataFrame, table: pd.DataFrame, varied: list[str]) -> str:
    shown = [key for key in varied if key not in ("solver", "dataset", "source")]
    groups = [rows for _, rows in trials.groupby([*IDENTITY, "folder"], sort=False)]
    body = [
        [*map(keys.shown, table.loc[rows.index[0], shown]), *console.cells(summarise(rows).iloc[0])]
        for rows in groups
    ]
    return markup.markdown_table([*shown, *console.HEADER], body)


def versions(collection: Collection) -> Iterator[str]:
    """Where an experiment ran in several folders or at several commits, a column for each."""
    named = collection.table[collection.table["experiment"] != ""]
    for part, table in named.groupby("experiment", sort=False):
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
    short = sorted(set(trials["status"]) - set(SUCCESSES))
    return markup.digits(trials["seconds"].median()) + (f" ({'/'.join(short)})" if short else "")
