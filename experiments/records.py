"""The files of a run: trials.csv, run.json and solution.csv. docs/experiments.md has the format."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.settings import UserError
from qsc_datasets import atomic_path, locked

FORMAT_VERSION = 1
TRIALS, MANIFEST, SOLUTION = "trials.csv", "run.json", "solution.csv"
COLUMNS = (
    "dataset source n d solver p mu eps trial seconds objective gap gap_bound status iterations "
    "linear_solves loss rtol seed within_eps reference_gap_bound passes oracle_calls "
    "oracle_solves lewis_solves irls_solves peak_bytes client_bytes backend threads shared_machine "
    "stolen_seconds message experiment settings solver_settings checksum machine commit recorded "
    "history format_version"
).split()
TEXT_COLUMNS = (
    "dataset source solver status loss backend message experiment settings solver_settings "
    "checksum machine commit recorded history"
).split()
IDENTITY = ["experiment", "settings", "solver_settings", "checksum", "machine"]
"""Rows may be averaged only if they agree in all of these."""

NOT_RUN = ("missing", "invalid")  # statuses of a case that could not be set up; it is tried again
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "'")


def as_text(value: Any) -> Any:
    """Keep a spreadsheet from running a name as a formula. `from_text` undoes it."""
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def from_text(cell: str) -> str:
    return cell.removeprefix("'")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    with atomic_path(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(as_text, header))
        writer.writerows(map(as_text, row) for row in rows)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as partial:
        partial.write_text(text, encoding="utf-8")


class Records:
    """One output folder. Each change is made whole or not at all, under a lock."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.trials()  # refuse a damaged or newer folder before anything is written to it
        self.manifest()

    def trials(self) -> pd.DataFrame:
        return read_trials(self.folder / TRIALS)

    def manifest(self) -> dict[str, Any]:
        return read_manifest(self.folder / MANIFEST)

    def add(self, row: Mapping[str, Any]) -> None:
        path, cells = self.folder / TRIALS, {**row, "format_version": FORMAT_VERSION}
        with locked(path):
            header, rows = _read_cells(path)
            header += [name for name in COLUMNS if name not in header]
            rows = [
                old
                for old in rows
                if old["status"] not in NOT_RUN
                or any(
                    old[key] != row[key] for key in ("experiment", "settings", "solver_settings")
                )
            ]
            with (
                atomic_path(path) as partial,
                partial.open("w", newline="", encoding="utf-8") as file,
            ):
                writer = csv.DictWriter(file, header, lineterminator="\n")
                writer.writeheader()
                writer.writerows([*rows, {key: as_text(value) for key, value in cells.items()}])

    def describe(self, **entries: Any) -> None:
        """Update run.json. The `machines` and `data` that earlier rows refer to are kept."""
        path = self.folder / MANIFEST
        with locked(path):
            manifest = self.manifest()
            for key in ("machines", "data"):
                entries[key] = {**manifest[key], **entries.get(key, {})}
            write_text(
                path, json.dumps({**manifest, **entries}, indent=1, ensure_ascii=False) + "\n"
            )


def _read_cells(path: Path) -> tuple[list[str], list[dict[str, str]]]:
    if not path.exists():
        return list(COLUMNS), []
    csv.field_size_limit(2**30)  # a long solve's history
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.DictReader(file, strict=True)
            header, rows = list(reader.fieldnames or []), list(reader)
    except (UnicodeError, csv.Error) as error:
        raise UserError(f"{path} is damaged ({error}); move it away to go on") from None
    if absent := [name for name in COLUMNS if name not in header]:
        raise UserError(f"{path} is not as this project wrote it: it has no column {absent[0]!r}")
    for number, row in enumerate(rows, start=1):
        if None in row or None in row.values():
            raise UserError(f"{path}, record {number} has the wrong number of cells")
        _require_known(path, row["format_version"])
    return header, rows


def _require_known(path: Path, version: Any) -> None:
    if str(version) != str(FORMAT_VERSION):
        raise UserError(
            f"{path} has format version {version!r}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade qsc-lewis"
        )


def read_trials(path: Path) -> pd.DataFrame:
    header, rows = _read_cells(path)
    columns: dict[str, Any] = {}
    for name in header:
        cells = [row[name] for row in rows]
        if name in TEXT_COLUMNS or name not in COLUMNS:
            columns[name] = pd.Series(map(from_text, cells), dtype=object)
        elif name in ("within_eps", "shared_machine"):
            columns[name] = pd.Series([cell.lower() == "true" for cell in cells], dtype=bool)
        else:
            try:
                columns[name] = pd.Series([float(cell or "nan") for cell in cells], dtype=float)
            except ValueError as error:
                raise UserError(f"{path}, column {name!r}: {error}") from None
    return pd.DataFrame(columns)


def read_manifest(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {"format_version": FORMAT_VERSION, "machines": {}, "data": {}}
    try:
        manifest = json.loads(path.read_bytes())
        _require_known(path, manifest["format_version"])
        return {**manifest, "machines": dict(manifest["machines"]), "data": dict(manifest["data"])}
    except (ValueError, KeyError, TypeError) as error:
        raise UserError(f"{path} is damaged ({error!r}); move it away to go on") from None


def read_folder(folder: Path) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Every trial under a run or multirun folder, oldest first, with their machines and data."""
    paths = [folder / TRIALS] if (folder / TRIALS).exists() else sorted(folder.rglob(TRIALS))
    tables = [table for table in map(read_trials, paths) if len(table)]
    if not tables:
        raise UserError(f"there are no records ({TRIALS}) under {folder}")
    context: dict[str, Any] = {"machines": {}, "data": {}}
    for path in paths:
        manifest = read_manifest(path.with_name(MANIFEST))
        for key, known in context.items():
            known.update(manifest[key])
    return pd.concat(tables).sort_values("recorded", kind="stable", ignore_index=True), context
