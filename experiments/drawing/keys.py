"""Trials as a table with a column for every setting, and finding the settings that varied."""

import difflib
import functools
import json
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from experiments.drawing.options import number
from experiments.drawing.summary import label, problem_terms, size
from experiments.settings import COUNTER, COUNTS, UserError, as_json, fingerprint

_RECORDED = [
    *"seconds gap gap_bound objective".split(),
    *COUNTS,
    *"peak_bytes client_bytes reference_gap_bound stolen_seconds".split(),
]
_DERIVED = "milliseconds speedup slowdown peak_vectors fixed_share".split()  # in `measures`
_OF_A_CURVE = ["iteration", "factor", "share"]
TEXTS = ["status", "message", "rival"]
OUTCOMES = [*TEXTS, "within_eps", "shared_machine"]
REPEATS = ["seed", "trial"]  # the only keys over which trials are pooled
DESCRIPTIONS = ["data", "size", "problem"]  # several settings in a few words
VERSIONS = ["commit", "machine", "folder", "checksum"]
_CONDITIONS = (  # under which one problem can be solved
    "eps rtol auto_eps threads time_limit warm_up lead_in measure_memory history backend experiment"
).split()
_ALIASES = {
    **{f"{group}.name": group for group in ("dataset", "solver", "loss", "backend")},
    **{"dataset.n": "n", "dataset.d": "d", "loss.p": "p", "loss.mu": "mu", "time": "seconds"},
}
_FIRST = (
    "solver dataset loss backend n d p mu eps rtol ridge l1 l1_share l1_ratio l1_points threads"
).split()
_LAST = ["source", "experiment", "commit", "machine", "folder", "checksum", *DESCRIPTIONS]
_NEVER_JOINED = {"solver", "dataset", "loss", "backend", "commit", "machine"}  # by one line


def flatten(trials: pd.DataFrame, machines: Mapping[str, Any]) -> pd.DataFrame:
    """Settings come first, in the order in which they best explain a difference."""
    pairs = list(zip(trials["settings"], trials["solver_settings"], strict=True))
    settings = {pair: _settings(*map(json.loads, pair)) for pair in dict.fromkeys(pairs)}
    table = pd.DataFrame([settings[pair] for pair in pairs], index=trials.index, dtype=object)
    loaded, recipe = trials["n"].notna(), table.pop("recipe")
    trials = _with_typical_sizes(trials, recipe)
    # A case that could not be set up is placed with the others on its data.
    for key in ("dataset", "source", "n", "d"):
        known = trials[key].where(loaded).astype(object)
        known = known.where(loaded, known.groupby(recipe).transform("first"))
        table[key] = known.where(known.notna(), table.get(key, ""))
    table["threads"] = table["threads"].where(table["threads"] != "", trials["threads"])
    # The recorded name of a machine also covers its thread count, which is a setting.
    names = {
        name: f"machine-{fingerprint({**facts, 'threads': None})[:6]}"
        for name, facts in machines.items()
    }
    table["machine"] = trials["machine"].map(lambda name: names.get(name, name)).where(loaded)
    table["checksum"] = trials["checksum"].str[:8].where(loaded)
    for key in ("threads", "machine"):
        table[key] = table[key].ffill().bfill()
    table["commit"] = trials["commit"].map(lambda commit: commit[:8] + commit[40:] or "unknown")
    table[["experiment", "folder"]] = trials[["experiment", "folder"]]
    table["data"] = list(map(label, table["dataset"], table["source"].fillna("")))
    table["size"] = [size(row) for _, row in trials[["n", "d", "status"]].iterrows()]
    table["problem"] = trials["settings"].map(functools.cache(problem_terms))
    first = [key for key in _FIRST if key in table]
    middle = sorted(set(table) - {*first, *_LAST, *REPEATS})
    table = table[[*first, *middle, *_LAST]].map(_plain).astype(object)
    counters = [key for key in trials if key.startswith(COUNTER)]
    results = trials.reindex(columns=[*REPEATS, *_RECORDED, *counters, *_DERIVED, *OUTCOMES])
    return pd.concat([table, results], axis=1)


def _with_typical_sizes(trials: pd.DataFrame, recipe: pd.Series) -> pd.DataFrame:
    """A generated graph has another n for each seed, and its seeds are still to be pooled."""
    sizes, drawn = trials[["n", "d"]].astype(float), trials["source"] == "synthetic"
    by_seed = trials["checksum"].groupby([recipe, trials["seed"]]).transform("nunique") == 1
    typical = sizes[drawn & by_seed].groupby(recipe).transform("median").round()
    return trials.assign(**typical.reindex(trials.index).fillna(sizes))


def _settings(case: dict[str, Any], solver: dict[str, Any]) -> dict[str, Any]:
    flat = dict(leaves("", {"ridge": 0, "l1": 0, "l1_share": 0, **case, "solver": solver}))
    flat.pop("solver.default_eps", None)
    if flat["l1"] or flat["l1_share"]:
        flat.setdefault("l1_ratio", 1.0)
    return {_ALIASES.get(key, key): value for key, value in flat.items()} | {
        "recipe": as_json(case["dataset"])
    }


def leaves(prefix: str, values: Mapping[str, Any]) -> Iterable[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from leaves(f"{prefix}{key}.", value)
        else:
            yield prefix + key, _plain(value)


def _plain(value: Any) -> Any:
    """A float or a string, so that values can be grouped. An absent one is the empty string."""
    if isinstance(value, bool | list):
        return json.dumps(value, ensure_ascii=False)
    if value is None or value != value:
        return ""
    return value if isinstance(value, str) else float(value)


def shown(value: Any) -> str:
    if isinstance(value, str | bool):
        return str(value) or "none"
    return f"{value:,.0f}" if value % 1 == 0 and abs(value) < 1e9 else f"{value:.12g}"


def short(key: str) -> str:
    return key.removeprefix(COUNTER)


def means(word: str, value: Any) -> bool:
    """Whether a user's word names this value."""
    if isinstance(value, str | bool):
        return (
            word == value
            or word.lower() == str(value).lower() in ("true", "false")
            or (not value and word in ("null", "none"))
        )
    return number(word) == value


def is_count(key: str) -> bool:
    return key in COUNTS or key.startswith(COUNTER)


def is_measure(key: str) -> bool:
    return key in (*_RECORDED, *_DERIVED, *_OF_A_CURVE) or is_count(key)


def is_cell(key: str) -> bool:
    return is_measure(key) or key in TEXTS


def settings_of(table: pd.DataFrame) -> list[str]:
    return [key for key in table if not is_measure(key) and key not in (*OUTCOMES, *REPEATS)]


def resolve(table: pd.DataFrame, key: str, also: Sequence[str] = ()) -> str:
    """The column that a user's name means. `also` lists the other words that would be right."""
    key = _ALIASES.get(key, key)
    endings = [name for name in table if name.endswith(f".{key}")]
    if key in table or len(endings) == 1:
        return key if key in table else endings[0]
    close = endings or difflib.get_close_matches(key, [*map(short, table), *also], 3)
    choices = {
        "Settings that varied": varied(table) or ["none"],
        "All settings": [*settings_of(table), *REPEATS],
        "Measures": [short(name) for name in table if is_measure(name) or name in OUTCOMES],
        "Options": also,
    }
    guess = f" Did you mean {' or '.join(close)}?" if close else ""
    lists = "".join(f" {kind}: {', '.join(names)}." for kind, names in choices.items() if names)
    raise UserError(f"there is no key {key!r}.{guess}{lists}")


def of_a_problem(table: pd.DataFrame, across: str) -> list[str]:
    """The keys that trials must share to be compared `across` another.

    Where that one brings its own tolerance or machine, they are still compared, with a note.
    """
    found = [key for key in varied(table, [across]) if not key.startswith(f"{across}.")]
    if across == "solver":
        unsure = ("solver", *_CONDITIONS, *VERSIONS, *DESCRIPTIONS)
        found += [key for key in settings_of(table) if key.partition(".")[0] not in unsure]
    return list(dict.fromkeys([*found, "seed"]))


def varied(table: pd.DataFrame, given: Sequence[str] = (), along: Sequence[str] = ()) -> list[str]:
    """The fewest further settings that tell the trials apart, beyond those `given`.

    One that only follows another, as `solver.method` follows `solver`, is left out. Keys `along`
    a line count as given too, but never excuse joining two solvers, data sets or commits.
    """
    found: list[str] = []
    for key in settings_of(table):
        known = [*given, *found, *(() if key in _NEVER_JOINED else along)]
        rows = table
        if key in ("checksum", "source"):  # a case that was not set up has none
            known, rows = [*known, "seed"], table[table[key] != ""]
        if key in (*given, *along, *DESCRIPTIONS) or rows[key].nunique() < 2:
            continue
        if not known or rows.groupby(known, sort=False, dropna=False)[key].nunique().max() > 1:
            found.append(key)
    return found


def fixed(table: pd.DataFrame) -> str:
    """What all the trials share, without the settings that a reader would assume."""
    assumed = {"", "false", "memory", "uniform", 0.0}
    wanted = [
        key for key in settings_of(table) if key in _FIRST or key.startswith(("loss.", "bounds."))
    ]
    wanted += ["source", "dataset.target", "dataset.preprocess", "dataset.constraints"]
    shared = {
        key: table[key].iloc[0] for key in wanted if key in table and table[key].nunique() == 1
    }
    told = {k: v for k, v in shared.items() if v not in assumed or (v == 0 and "bounds." in k)}
    return ", ".join(f"{key} = {shown(v)}" for key, v in told.items())


def is_numeric(values: pd.Series) -> bool:
    return not any(isinstance(value, str | bool) for value in values.unique().tolist())


def levels(values: pd.Series) -> list[Any]:
    """Numbers in order, and then names as they first appear."""
    distinct = values.dropna().unique().tolist()
    return sorted(distinct, key=lambda v: (True, 0) if isinstance(v, str) else (False, v))
