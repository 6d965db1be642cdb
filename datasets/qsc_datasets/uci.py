"""The paper's sets, and any other set that ucimlrepo serves."""

import dataclasses
import hashlib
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
from qsc_datasets.files.loading import readable
from qsc_datasets.files.sheets import Reading, open_sheet
from qsc_datasets.files.table import read_columns
from qsc_datasets.files.text import open_bytes
from qsc_datasets.files.workbook import is_workbook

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
    key = f"{entry.name}-{_PARSER_VERSION}-{date_order}-{file_hash(path)[:32]}"
    with readable(path):
        parsed = cached_arrays(key, lambda: _parse(entry, path, date_order))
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


def _prepared(A: Any, b: Any, preprocess: str) -> tuple[Any, Any]:
    """Centre, or also scale, in place."""
    for array in (A, b) if preprocess != "raw" else ():
        array -= array.mean(axis=0)
        if preprocess == "standardize":
            spread = array.std(axis=0)
            array /= np.where(spread > 0, spread, 1.0)
    return A, b


def _parse(entry: Entry, path: Path, date_order: str | None) -> dict[str, Any]:
    reading = Reading(missing="drop" if entry.name == "power" else "error")
    sheet = open_sheet(path, reading, None if entry.name == "song" else entry.target)
    measured = [name for name in entry.features if name not in CLOCK_FEATURES]
    if entry.name == "song":  # it has no header
        if len(sheet.names) != len(measured) + 1:
            raise DataError(f"{path.name} has {len(sheet.names)} columns; the song set has 91")
        columns = list(range(len(sheet.names)))
    else:
        columns = [sheet.position(name) for name in (entry.target, *measured)]
    clock = [sheet.position("Date"), sheet.position("Time")] if entry.name == "power" else []
    table = read_columns(sheet, columns, reading, text_columns=clock)
    A = table.numbers[:, 1:]
    if clock:
        dates, times = table.texts
        A = np.hstack([clock_columns(path, dates, times, table.lines, date_order), A])
    with path.open("rb") if is_workbook(path) else open_bytes(path) as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return {
        "A": np.ascontiguousarray(A),
        "b": table.numbers[:, 0].copy(),
        "sha256": digest,
        "notes": np.array([note for note in table.notes if "no header" not in note], dtype=str),
    }


def load_by_id(id: Any, target: Any = None, **options: Any) -> Dataset:
    """Any set that ucimlrepo serves, read as a user's table would be."""
    uci_id = whole_number("dataset.id", id, 1)
    for entry in CATALOG.values():
        if entry.uci_id == uci_id and not entry.in_ucimlrepo:
            raise DataError(f"ucimlrepo does not serve set {uci_id}; use dataset={entry.name}")
    path = fetch.from_ucimlrepo(uci_id)
    roles = pd.read_csv(fetch.ucimlrepo_roles_path(uci_id), dtype=str, keep_default_na=False)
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
    data = load_file(path, target, **options)
    return dataclasses.replace(data, name=f"uci-{uci_id}", source="uci")
