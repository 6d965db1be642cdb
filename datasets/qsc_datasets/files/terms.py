"""Which column of a table plays which part in the fit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qsc_datasets.dataset import DataError, Dataset, row_terms
from qsc_datasets.files import labels
from qsc_datasets.files.cells import Columns, listing
from qsc_datasets.files.design import design
from qsc_datasets.files.sheets import Reading, Sheet
from qsc_datasets.files.table import Table
from qsc_datasets.files.totals import leave_out_totals


@dataclass(frozen=True)
class Terms:
    """Columns by name or number, as the user gave them."""

    target: Any
    columns: Sequence[Any] | None = None
    exclude: Sequence[Any] = ()
    categorical: Sequence[Any] = ()
    vectors: dict[str, Any] = field(default_factory=dict)  # weight, offset and exposure
    optional_target: bool = False  # whether a row may lack it

    def features(self, table: Columns, taken: Sequence[int] = ()) -> list[int]:
        every = range(len(table.names))
        chosen = every if self.columns is None else map(table.position, self.columns)
        left_out = {*taken, *map(table.position, self.exclude)}
        return [k for k in dict.fromkeys(chosen) if k not in left_out]

    def measured(self, table: Columns) -> set[int]:
        """The columns that may hold numbers to fit."""
        named = {self.target_in(table), *map(table.position, self.vectors.values())}
        return {*named, *self.features(table)} - set(map(table.position, self.categorical))

    def target_in(self, table: Columns) -> int:
        if self.target is None:
            raise DataError(
                f"set dataset.target to one of {table.path.name}'s columns: {table.listed()}"
            )
        return table.position(self.target)


def intercept_name(features: Sequence[str]) -> str:
    return "(intercept)" if "intercept" in features else "intercept"


def from_sheet(sheet: Sheet, terms: Terms, reading: Reading, intercept: bool) -> Dataset:
    if sheet.one_short:
        labels.align_short_header(sheet, terms.exclude, reading.header is not None)
    target = terms.target_in(sheet)
    if target in sheet.stored_index and isinstance(terms.target, int):
        raise DataError(
            f"{sheet.path.name}: column {terms.target} is the stored index {sheet.label(target)}; "
            "give dataset.target by name"
        )
    vectors = {role: sheet.position(name) for role, name in terms.vectors.items()}
    categorical = set(map(sheet.position, terms.categorical))
    # An exposure, say, is also a feature only if dataset.columns names it.
    chosen = terms.features(sheet, [target, *(vectors.values() if terms.columns is None else ())])
    chosen = labels.without_labels(
        sheet, chosen, categorical if terms.columns is None else {*chosen}
    )
    if idle := (categorical - {target, *chosen}) | (categorical & {*vectors.values()}):
        raise DataError(
            f"dataset.categorical names {sheet.label(min(idle))}, which is not a feature"
        )
    levels = ({*sheet.coded} & {*chosen}) | ({*sheet.worded} & {target, *chosen})
    categorical |= levels - {*vectors.values()}
    names = {k: sheet.names[k] or f"x{k + 1}" for k in chosen}
    if twice := [name for name, count in Counter(names.values()).items() if count > 1]:
        sheet.notes.append(f"more than one column is named {listing(twice)}; each is used")

    optional = [target] if terms.optional_target else []
    table = Table(sheet, [target, *chosen, *vectors.values()], reading, categorical, optional)
    leave_out_totals(table, reading.totals)
    factors = table.settle({*chosen} - {*vectors.values()}, target)
    values = {k: table.values(k) for k in table.columns if k not in factors}
    table.notes += [
        f"column {sheet.label(k)} holds {kind}, and was read as numbers"
        + ("; dataset.categorical makes dummies of it" if k in names else "")
        for k, kind in (sheet.types or {}).items()
        if k in values and not table.columns[k].truths
    ]
    numeric = [k for k in chosen if k in values]
    table.notes += labels.identifier_notes(
        [names[k] for k in numeric], [values[k] for k in numeric]
    )
    rows = int(np.count_nonzero(table.kept))
    ones = [(intercept_name(list(names.values())), np.broadcast_to(1.0, rows))] if intercept else []
    columns = [(names[k], factors[k] if k in factors else values[k]) for k in chosen]
    A, features, notes = design(ones + columns, rows, intercept)
    classes = factors.get(target)
    return Dataset(
        sheet.path.name,
        "file",
        A,
        table.target(target, classes),
        features,
        sheet.names[target] or "b",
        notes=(*table.notes, *notes),
        intercept=intercept,
        classes=tuple(classes.levels) if classes else None,
        **row_terms(
            {role: values[k] for role, k in vectors.items()},
            lambda role, row: sheet.place(vectors[role], np.flatnonzero(table.kept)[row]),
        ),
    )
