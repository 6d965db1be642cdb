"""Measures that follow from the recorded ones, such as a time over another solver's."""

import math
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from experiments.drawing import keys, markup, style, variants
from experiments.drawing.options import Figure, listed
from experiments.settings import one_of

_STILL_COUNT = ("timed", "time_limit", "max_iterations")
RATIOS = ("speedup", "slowdown")


def with_derived(table: pd.DataFrame, figure: Figure, wanted: Collection[str]) -> pd.DataFrame:
    """Those that compare trials are worked out only if they are `wanted`."""
    table = table.assign(
        milliseconds=1e3 * table["seconds"],
        peak_vectors=table["peak_bytes"] / (8 * pd.to_numeric(table["n"], errors="coerce")),
    )
    if {*RATIOS, "rival"} & set(wanted):
        table = table.assign(**_against_baseline(table, figure))
    if "fixed_share" in wanted:
        table = table.assign(fixed_share=_fixed_shares(table))
    return table


def _against_baseline(table: pd.DataFrame, figure: Figure) -> dict[str, pd.Series]:
    """Each time over the quickest baseline's in the same round, which drift in the machine spares.

    A baseline that a limit stopped still counts, which can only flatter it. One that ended by
    itself with a wrong answer has no time to compare.
    """
    across, levels = keys.resolve(table, figure.across), _baselines(table, figure)
    theirs, rival = pd.Series(math.nan, table.index), pd.Series("", table.index, dtype=object)
    for _, case in table.groupby([*keys.of_a_problem(table, across), "experiment"], dropna=False):
        counts = case["within_eps"].astype(bool) | case["status"].isin(_STILL_COUNT)
        times = case[counts].pivot_table("seconds", "trial", across)
        for level, rows in case.groupby(across):
            # Beside a single baseline, it is its own; among several, another is.
            others = [v for v in levels if v in times and (v != level or len(levels) == 1)]
            if others:
                quickest = times[others].median().idxmin()
                theirs[rows.index] = rows["trial"].map(times[quickest])
                rival[rows.index] = keys.shown(quickest)
    own = table["seconds"]
    return {"speedup": theirs / own, "slowdown": own / theirs, "rival": rival}


def _baselines(table: pd.DataFrame, figure: Figure) -> list[object]:
    across = keys.resolve(table, figure.across)
    levels = keys.levels(table[across])
    if figure.baseline is None:
        return levels
    (_, sign, text), chosen = figure.baseline, []
    for word in listed(text):
        exact = [level for level in levels if keys.means(word, level)]
        chosen += exact or [level for level in levels if variants.split(str(level))[0] == word]
    if sign == "!=":
        return [level for level in levels if level not in chosen]
    if not chosen and figure.strict:
        one_of("baseline", text, list(map(keys.shown, levels)))
    return chosen


def _fixed_shares(table: pd.DataFrame) -> pd.Series:
    """The intercept of a line fitted to a solver's times against the rows read, over each time."""
    shares = pd.Series(math.nan, table.index)
    for _, rows in table.dropna(subset=["seconds", "passes"]).groupby(["solver", "data"]):
        by_size = rows.groupby("n")[["seconds", "passes"]].median()
        if len(by_size) > 1:
            read = by_size.index.to_numpy(float) * by_size["passes"]
            fixed = np.polyfit(read, by_size["seconds"], 1)[1]
            shares[rows.index] = (fixed / rows["n"].map(by_size["seconds"])).clip(0, 1)
    return shares


def extremes(points: pd.DataFrame, places: Sequence[str], looks: style.Looks) -> str:
    """A paragraph on the points' speedups, if they have several."""
    if "speedup" not in points or (values := points["speedup"].dropna()).size < 3:
        return ""

    def at(index: int) -> str:
        names = [style.name_of(key, points[key][index], looks) for key in places]
        names += ["not proved"] if points["unproved"][index] else []
        return f"{markup.digits(values[index])} ({markup.with_math('; '.join(names))})"

    return (
        f"Of {values.size} cases, {(values < 1).sum()} have a speedup below 1. The median is "
        f"{markup.digits(values.median())}, the least {at(values.idxmin())}, and the greatest "
        f"{at(values.idxmax())}.\n\n"
    )
