"""The paper's sets, and any other set that ucimlrepo serves."""

import dataclasses
import functools
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from qsc_datasets import fetch, synthetic
from qsc_datasets.cache import cached_arrays, file_hash
from qsc_datasets.catalog import CATALOG, CLOCK_FEATURES, Entry, training_rows
from qsc_datasets.clock import clock_columns
from qsc_datasets.dataset import (
    DataError,
    Dataset,
    Source,
    require_choice,
    require_memory,
    row_count,
    whole_number,
)
from qsc_datasets.files import load_file
from qsc_datasets.files.cells import Columns
from qsc_datasets.files.design import stacked
from qsc_datasets.files.loading import listed, readable
from qsc_datasets.files.sheets import Reading, read_sheet
from qsc_datasets.files.table import Table
from qsc_datasets.files.totals import leave_out_totals

_PARSER_VERSION = 1  # part of the cache key


def load_paper_set(
    name: str,
    n: Any = None,
    source: str = "uci",
    preprocess: str = "paper",
    verify: bool = True,
    date_order: str | None = None,
    seed: int = 0,
) -> Dataset:
    entry = CATALOG[name]
    require_choice("dataset.source", source, "uci", "resampled", "synthetic", "auto")
    require_choice("dataset.preprocess", preprocess, "paper", "standardize", "raw")
    require_choice("dataset.date_order", date_order or "dmy", "dmy", "mdy")
    count = row_count(n, entry.paper_rows, entry.rows)
    if source == "synthetic":
        require_memory(count, len(entry.features))
        random = np.random.default_rng([seed, entry.uci_id])
        A, b = _prepared(*synthetic.heavy_tailed(count, len(entry.features), random), preprocess)
        note = f"a heavy-tailed stand-in with the shape of {name}; it holds no real data"
        return Dataset(name, "synthetic", A, b, entry.features, entry.target, notes=(note,))
    real = _real_rows(entry, preprocess, verify, date_order)
    if source == "uci" or (source == "auto" and real.source != "uci-partial"):
        return real.sample(training_rows(len(real.b)) if n is None else n, seed)
    A, b = synthetic.resample(real.A, real.b, count, seed)
    note = f"{count:,} rows drawn, with jitter, from {len(real.b):,} real ones"
    return dataclasses.replace(real, source="resampled", A=A, b=b, notes=(*real.notes, note))


def _real_rows(entry: Entry, preprocess: str, verify: bool, date_order: str | None) -> Dataset:
    path = fetch.find(entry, verify)
    try:
        parsed = _parsed_once(entry, path, date_order)
    except DataError:
        with readable(path):
            damaged = fetch.discard_if_damaged(entry, path)
        if not damaged:
            raise
        path = fetch.find(entry, verify)
        parsed = _parsed_once(entry, path, date_order)
    A, b, notes = parsed["A"], parsed["b"], parsed["notes"].tolist()
    source: Source = "uci"
    if len(b) < entry.rows:
        source = "uci-partial"
        notes.append(f"{path.name} has {len(b):,} of the set's {entry.rows:,} complete rows")
    elif parsed["sha256"] != entry.member_sha256 and not path.name.startswith("ucimlrepo"):
        source = "file"
        notes.append(f"{path.name} does not have UCI's checksum; it is used, labelled 'file'")
    if preprocess != "raw":
        with np.errstate(all="ignore"):
            b, original = entry.paper_target(b), b
        if not np.isfinite(b).all():
            raise DataError(
                f"{path.name}: {entry.target} = {original[~np.isfinite(b)][0]:g} is outside the "
                "range of the paper's log transform; correct it or use dataset.preprocess=raw"
            )
    A, b = _prepared(A, b, preprocess)
    return Dataset(entry.name, source, A, b, entry.features, entry.target, notes=tuple(notes))


def _parsed_once(entry: Entry, path: Path, date_order: str | None) -> dict[str, Any]:
    key = f"{entry.name}-{_PARSER_VERSION}-{date_order}-{file_hash(path)[:32]}"
    with readable(path):
        return cached_arrays(key, lambda: parse(entry, path, date_order))


def _prepared(A: Any, b: Any, preprocess: str) -> tuple[Any, Any]:
    """Centre, or also scale, in place."""
    for array in (A, b) if preprocess != "raw" else ():
        array -= array.mean(axis=0)
        if preprocess == "standardize":
            spread = array.std(axis=0)
            array /= np.where(spread > 0, spread, 1.0)
    return A, b


def parse(entry: Entry, path: Path, date_order: str | None = None) -> dict[str, Any]:
    """A set's file as the arrays that the cache keeps."""
    power, measured = entry.name == "power", functools.partial(_measured, entry)
    reading = Reading(missing="drop" if power else "error")
    target = None if entry.name == "song" else entry.target
    sheet = read_sheet(path, reading, target, measured, hashed=True)
    used = measured(sheet)
    table = Table(sheet, used, reading)
    if not power:  # there a total is refused for its date
        leave_out_totals(table)
    table.settle()
    with ThreadPoolExecutor(1) as pool:
        values = pool.map(table.values, used)
        clock = clock_columns(sheet, table.kept, date_order) if power else []
        b, *columns = values
    return {
        "A": stacked(clock + columns, len(b)),
        "b": b.copy(),
        "sha256": sheet.sha256 or file_hash(path),
        "notes": np.array([note for note in table.notes if "no header" not in note], dtype=str),
    }


def _measured(entry: Entry, table: Columns) -> list[int]:
    """The target's column, and then those of the features but for the clock's."""
    names = [entry.target, *(name for name in entry.features if name not in CLOCK_FEATURES)]
    if entry.name != "song":
        return list(map(table.position, names))
    if len(table.names) != len(names):  # it has no header
        raise DataError(f"{table.path.name} has {len(table.names)} columns; the song set has 91")
    return list(range(len(names)))


def load_by_id(id: Any, target: Any = None, **options: Any) -> Dataset:
    """Any set that ucimlrepo serves, read as a user's table would be."""
    uci_id = whole_number("dataset.id", id, 1)
    for entry in CATALOG.values():
        if entry.uci_id == uci_id and not entry.in_ucimlrepo:
            raise DataError(f"ucimlrepo does not serve set {uci_id}; use dataset={entry.name}")
    path = fetch.from_ucimlrepo(uci_id)
    roles = pd.read_csv(fetch.ucimlrepo_roles_path(uci_id), dtype=str, keep_default_na=False)
    # ucimlrepo reads with pandas, which calls a second column x "x.1".
    repeat = roles.groupby("name").cumcount()
    roles["name"] += np.where(repeat > 0, "." + repeat.astype(str), "")
    targets = roles["name"][roles["role"] == "Target"].tolist()
    if target is None:
        if len(targets) != 1:
            names = ", ".join(targets or roles["name"])
            raise DataError(
                f"set {uci_id} has no single target; set dataset.target to one of {names}"
            )
        target = targets[0]
    if options.get("columns") is None:
        options["columns"] = roles["name"][roles["role"] == "Feature"].tolist()
        vectors = [options.get(role) for role in ("weight", "offset", "exposure")]
        taken = [name for name in vectors if name is not None]
        options["exclude"] = listed(options.get("exclude")) + taken
    data = load_file(path, target, **options)
    return dataclasses.replace(data, name=f"uci-{uci_id}", source="uci")
