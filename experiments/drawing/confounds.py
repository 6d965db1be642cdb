"""What else differs, unseen, between the things that a figure compares."""

from collections.abc import Iterator, Sequence

import pandas as pd

from experiments.drawing import keys
from experiments.drawing.selection import Selection

_ANYWHERE = ("machine", "threads", "commit")  # these confound any two times
_TOLERANCES = ("eps", "rtol")
_HARMLESS = ("folder", "experiment", "checksum", "auto_eps", "measure_memory", *keys.DESCRIPTIONS)
_BELONG_TO = {"dataset": ("n", "d", "source"), "loss": ("p", "mu")}
_MOST_LISTED = 4


def hidden_keys(
    table: pd.DataFrame, compared: Sequence[str], places: Sequence[str], along: Sequence[str] = ()
) -> list[str]:
    """The settings that differ between the values of `compared`, at one value of `places` and
    `along`. A tolerance must not change `along` a line either."""
    shown, found = [*compared, *places, *along], []
    owners = {"dataset" if key == "data" else key for key in compared}
    owners |= {"dataset", "loss"} if {"problem", "size", "experiment"} & owners else set()
    owned = {key for owner in owners for key in _BELONG_TO.get(owner, ())}
    for key in keys.settings_of(table):
        of_owner = key in owned or key.partition(".")[0] in ("solver", *owners)
        if key in (*shown, *_HARMLESS) or of_owner:
            continue
        within = [] if key in _ANYWHERE else [*places, *(() if key in _TOLERANCES else along)]
        if _differs(table, key, within, compared):
            found.append(key)
    return found


def _differs(rows: pd.DataFrame, key: str, within: list[str], compared: Sequence[str]) -> bool:
    """A profile's lines each hold many values of a setting. It is fair if they hold the same."""
    if rows[key].nunique() < 2:
        return False
    for _, place in rows.groupby(within, dropna=False) if within else [((), rows)]:
        lines = place.groupby(list(compared), dropna=False)[key] if compared else [((), place[key])]
        sets = {frozenset(values) for _, values in lines}
        if len(sets) > 1 or (key in _ANYWHERE and len(sets.pop()) > 1):
            return True
    return False


def note(
    chosen: Selection, compared: Sequence[str], places: Sequence[str], along: Sequence[str] = ()
) -> list[str]:
    """Add to the selection's notes, and return the hidden keys for the CSV file."""
    table, notes = chosen.table, chosen.notes
    loaded = table[table["checksum"] != ""]  # a case that was not set up has no facts
    hidden = hidden_keys(loaded, compared, places, along)
    notes += [_difference(loaded, key, compared) for key in hidden]
    notes += _uneven_seeds(table, compared, [*places, *along])
    if table["shared_machine"].any():
        notes.append(
            "some trials shared the machine with other runs; their times are not comparable"
        )
    return hidden


def _difference(table: pd.DataFrame, key: str, compared: Sequence[str]) -> str:
    groups = list(table.groupby(key, sort=False))
    owners = [_names(rows, compared) for _, rows in groups]
    telling = sum(map(len, owners)) == len(set().union(*owners))  # each line has one value
    values = [
        keys.shown(value) + (f" ({_some(names, '; ')})" if telling else "")
        for (value, _), names in zip(groups, owners, strict=True)
    ]
    return f"{key} also differs: {_some(values, ', ')}"


def _uneven_seeds(table: pd.DataFrame, compared: Sequence[str], places: list[str]) -> Iterator[str]:
    """A seed that one line lacks, or has no result for, would flatter it or harm it unseen."""
    if "seed" in (*compared, *places) or table["seed"].nunique() < 2:
        return
    lacking: dict[str, set[float]] = {}
    for _, place in table.groupby(places, dropna=False) if places else [((), table)]:
        for _, line in place.groupby(list(compared), dropna=False) if compared else [((), place)]:
            if absent := set(place["seed"]) - set(line["seed"][line["seconds"].notna()]):
                lacking.setdefault(_names(line, compared)[0], set()).update(absent)
    for name, seeds in lacking.items():
        listed = _some(list(map(keys.shown, sorted(seeds))), ", ")
        yield f"{name} has no result for seed {listed} at some points"


def _names(rows: pd.DataFrame, compared: Sequence[str]) -> list[str]:
    lines = rows[list(compared) or ["solver"]].drop_duplicates().to_numpy()
    return [", ".join(map(keys.shown, line)) for line in lines]


def _some(items: Sequence[str], separator: str) -> str:
    rest = [f"and {len(items) - _MOST_LISTED} more"] if len(items) > _MOST_LISTED else []
    return separator.join([*items[:_MOST_LISTED], *rest])
