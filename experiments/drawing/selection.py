"""The trials of one figure: from its experiments, at their newest, and through its filters."""

import difflib
import json
import operator
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.drawing import keys, measures, style, variants
from experiments.drawing.options import LOOKS, OPTIONS, ROLES, Figure, Word, listed, number
from experiments.drawing.points import ordered
from experiments.progress import say
from experiments.recording.histories import read_histories
from experiments.recording.records import plan_key, read_folder
from experiments.settings import COUNTER, UserError, one_of

_NARROWEST_PANEL = 1.3  # inches
_ORDERS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}


class NothingToDraw(UserError):
    """The records have no trial, or no number, for a figure."""


@dataclass
class Collection:
    """The records of some folders, as `read_folder` gives them."""

    trials: pd.DataFrame
    context: dict[str, Any]

    @staticmethod
    def of(*folders: Path) -> "Collection":
        return Collection(*read_folder(*folders))

    @cached_property
    def table(self) -> pd.DataFrame:
        table = keys.flatten(self.trials, self.context["machines"])
        counted = [key for key in self.steps if key not in table and key != "iteration"]
        return table.assign(**dict.fromkeys(counted, float("nan")))

    @cached_property
    def current(self) -> pd.DataFrame:
        """The rows of `table` that are still planned, and whose code has not been edited."""
        return self.table[self.trials["planned"] & ~self.trials["superseded"]]

    @cached_property
    def steps(self) -> pd.DataFrame:
        """The recorded iterates, by the index of their trials."""
        steps = read_histories(self.trials, self.context["places"])
        return steps.rename(columns=lambda key: key if keys.is_measure(key) else COUNTER + key)


@dataclass
class Selection:
    figure: Figure  # with its keys spelled as the table's columns are
    table: pd.DataFrame
    collection: Collection
    joined: list[str]  # the keys that need not set trials apart, since only the newest are left
    notes: list[str] = field(default_factory=list)

    @cached_property
    def looks(self) -> dict[str, dict[str, Any]]:
        return self.figure.looks(self.collection.context["styles"])

    def solver_looks(self) -> dict[str, style.Look]:
        """A solver looks the same in every figure of the records, if the palette has room."""
        current, own = self.collection.current, ordered(self.table["solver"], self.order)
        has_room = current["solver"].nunique() <= style.PALETTE_SIZE
        others = keys.levels(variants.named(current)) if has_room else []
        looks = style.solver_looks([*others, *own], self.looks)
        return {name: looks[name] for name in own}

    @property
    def order(self) -> list[str]:
        return [*self.figure.order, *self.figure.sources]

    def varied(self, given: list[str], along: list[str] | None = None) -> list[str]:
        return keys.varied(self.table.drop(columns=self.joined), given, along or [])

    def note_if_narrow(self, columns: int) -> None:
        if (width := self.figure.width) and width < columns * _NARROWEST_PANEL:
            self.notes.append(
                f"{columns} panels are crowded in {width:g} inches; give this figure its own width"
            )

    def require_counted(self, wanted: list[str], lines: Sequence[str] | None) -> None:
        """Some trial must have one of them. A figure notes those of its `lines` that do not."""
        answered = self.table[self.table["seconds"].notna()]
        absent = [key for key in wanted if len(answered) and answered[key].isna().all()]
        if absent and (lines is not None or absent == wanted):
            if absent[0] in measures.RATIOS:
                raise NothingToDraw("no baseline has a time for a right answer")
            raise NothingToDraw(f"no trial recorded {keys.short(absent[0])}")
        for solver, rows in answered.groupby("solver", sort=False) if lines is not None else ():
            for key in (key for key in wanted if keys.is_count(key) and rows[key].isna().all()):
                self.notes.append(f"{solver} has {keys.short(key)} not counted")


def require_known_values(figure: Figure, table: pd.DataFrame, shared: bool = False) -> None:
    """A name or a colour for something that no trial has is surely misspelt. A style may be
    `shared` among papers, so there it is a mistake only if it is close to a right word."""
    solvers = list(dict.fromkeys([*table["solver"], *variants.named(table)]))
    values = [*solvers, *table, *map(keys.short, table), "iteration"]
    values += [value for key in keys.settings_of(table) for value in keys.levels(table[key])]
    for option in (*LOOKS, "order"):
        for word in getattr(figure, option):
            if any(keys.means(word, value) for value in values):
                continue
            text = f"{option}.{word}: no line or panel has that value"
            if not shared or difflib.get_close_matches(
                word, {n.split()[0] for n in solvers}, 1, 0.75
            ):
                raise UserError(f"{text}; the solvers are {', '.join(solvers)}")
            say(f"warning: {text}")


def select(collection: Collection, figure: Figure) -> Selection:
    """A figure `from` experiments shows the newest trials of their last plan. Any other shows all
    that were recorded, side by side."""
    trials, table, notes = collection.trials, collection.table, []
    if figure.sources:
        recorded = [name for name in trials["experiment"].unique() if name]
        for source in figure.sources if figure.strict else ():
            one_of("from", source, recorded, also=[""])
        table = table[trials["experiment"].isin(figure.sources) & trials["planned"]]
    old = trials["superseded"][table.index]
    if old.any() and not figure.superseded:
        table = table[~old]
        notes.append(f"{old.sum()} trial(s) of code that has been edited since are left out")
    if table.empty:
        raise NothingToDraw("no trial of the present settings and code is on record")

    roles = {role: _resolved(table, getattr(figure, role)) for role in ROLES}
    figure, used = figure.replaced(**roles), [k for r in roles.values() for k in r]
    everyone = collection.table.loc[table.index.union(collection.current.index)]
    table = table.assign(solver=variants.named(everyone, used))
    joined = [key for key in keys.VERSIONS if key not in used] if any(figure.sources) else []
    if joined and not figure.superseded:
        table = _newest(table, trials, [key for key in used if key.startswith("solver.")], joined)
    filters = [(keys.resolve(table, key, OPTIONS), *rest) for key, *rest in figure.filters]
    table = measures.with_derived(table, figure, [*used, *(word[0] for word in filters)])
    for word in filters:
        table = _filtered(table, word, figure.strict)  # type: ignore[arg-type]
    if {*measures.RATIOS} & {*used} and table["speedup"][table["seconds"].notna()].isna().any():
        notes.append("a ratio is left out where no baseline has a time for a right answer")
    return Selection(figure, table, collection, joined, notes)


def _resolved(table: pd.DataFrame, names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name if name == "iteration" else keys.resolve(table, name) for name in names)


def _newest(
    table: pd.DataFrame, trials: pd.DataFrame, options: list[str], versions: list[str]
) -> pd.DataFrame:
    """For each case and solver, the trials of the latest version in which it could be set up."""
    case = trials["settings"][table.index].map(lambda text: plan_key(json.loads(text)))
    apart = [key for key in keys.VERSIONS if key not in versions]
    slots = [case, *(table[key] for key in ("experiment", "solver", *options, *apart))]
    version = table[versions].astype(str).agg(" ".join, axis=1)
    ran = version.where(trials["machine"][table.index] != "")
    latest = ran.groupby(slots).transform("last").fillna(version.groupby(slots).transform("last"))
    return table[version == latest]


def _filtered(table: pd.DataFrame, word: Word, strict: bool) -> pd.DataFrame:
    key, sign, text = word
    values, levels = table[key], keys.levels(table[key])
    choices = ", ".join(
        str(level) if isinstance(level, str | bool) else f"{level:.12g}" for level in levels[:30]
    )
    if sign in _ORDERS:
        kept = _ORDERS[sign](pd.to_numeric(values, errors="coerce"), number(text))
    else:
        meant = {word: [v for v in levels if _matches(word, v, key)] for word in listed(text)}
        if strict and (absent := [word for word, found in meant.items() if not found]):
            raise NothingToDraw(f"no trial has {key}={absent[0]}; the values are {choices}")
        kept = values.isin([value for found in meant.values() for value in found]) == (sign == "=")
    if not kept.any():
        raise NothingToDraw(f"no trial has {key}{sign}{text}; the values are {choices}")
    return table[kept]


def _matches(word: str, value: Any, key: str) -> bool:
    """A solver's name stands for all its variants, and a commit may be given at any length."""
    if key == "commit" and len(word) >= 4:
        return value.startswith(word.rstrip("+")[:8]) and (value.endswith("+") or word[-1] != "+")
    return keys.means(word, value) or (key == "solver" and variants.split(value)[0] == word)
